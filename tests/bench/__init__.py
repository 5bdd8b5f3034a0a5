"""Measures the figures in docs/results.md, and prints them as its tables."""

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Row:
    cells: list[str]
    meets_target: bool = True


def resident_bytes(pid: int, field: str = "VmRSS") -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(rf"^{field}:\s+(\d+)", status, re.M)[0]) * 1024
