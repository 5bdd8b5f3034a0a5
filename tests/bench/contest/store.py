"""Measurements that are kept between runs of the suite, so that it can resume."""

import hashlib
import json
from pathlib import Path
from typing import Any


def digest(*files: Path) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


class Store:
    """A file for each. One that was measured with other files than today's is not found."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _file(self, name: str, inputs: list[Path]) -> Path:
        return self.folder / f"{name}.{digest(*inputs)}.json"

    def get(self, name: str, inputs: list[Path]) -> Any:
        file = self._file(name, inputs)
        return json.loads(file.read_text()) if file.exists() else None

    def put(self, name: str, inputs: list[Path], value: Any) -> None:
        file = self._file(name, inputs)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.with_suffix(".part").write_text(json.dumps(value))
        file.with_suffix(".part").rename(file)
