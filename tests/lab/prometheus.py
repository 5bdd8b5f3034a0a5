"""Debian's Prometheus on loopback. It is unpacked, since installing it would start a service."""

import json
import shutil
import socket
import subprocess
import tempfile
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any

from . import LabError, images, output_of, packages
from .waiting import wait_for


def program(name: str) -> Path:
    def download(server: Path) -> None:
        with tempfile.TemporaryDirectory(dir=images.CACHE) as scratch:
            (packages.unpack("prometheus", Path(scratch)) / "usr/bin").rename(server.parent)

    return images.cached("prometheus", "prometheus", download).with_name(name)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def fetch(url: str) -> bytes:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        return bytes(reply.read())


class Prometheus:
    """A context manager. targets maps an address to its labels, and past is an OpenMetrics file."""

    def __init__(self, targets: dict[str, dict[str, str]] | None = None, past: Path | None = None,
                 web: dict[str, Any] | None = None) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="aerolab-"))
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        self._past = past
        (self.folder / "web.yml").write_text(json.dumps(web or {}))
        (self.folder / "prometheus.yml").write_text(json.dumps({"scrape_configs": [{
            "job_name": "aerostat", "scrape_interval": "2s", "static_configs": [
                {"targets": [address], "labels": labels}
                for address, labels in (targets or {}).items()]}]}))

    def __enter__(self) -> "Prometheus":
        if self._past:
            output_of([str(program("promtool")), "tsdb", "create-blocks-from", "openmetrics",
                       "--max-block-duration=500h", str(self._past), "data"], self.folder)
        with (self.folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                ["setpriv", "--pdeathsig=KILL", program("prometheus"), "--storage.tsdb.path=data",
                 "--storage.tsdb.retention.time=100y", "--config.file=prometheus.yml",
                 "--web.config.file=web.yml", f"--web.listen-address={self.address}"],
                cwd=self.folder, stdout=log, stderr=log)
        wait_for("Prometheus", self._is_ready)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self.folder)

    def _is_ready(self) -> bool:
        log = (self.folder / "log").read_text()
        if self._process.poll() is not None:
            raise LabError(f"Prometheus ended: {log[-400:]}")
        return "Server is ready" in log

    def ask(self, query: str) -> Any:
        answer = fetch(f"{self.url}/api/v1/query?{urllib.parse.urlencode({'query': query})}")
        return json.loads(answer)["data"]["result"]
