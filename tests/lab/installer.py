"""Runs aerostat agent against a lab's libvirt."""

import json
import shutil
import subprocess
from pathlib import Path
from typing import Any

from . import BUILD
from .host import Host


class Installer:
    """The command with the sanitizers, beside the agent without them."""

    def __init__(self, host: Host) -> None:
        self.folder = host.folder / "kit"
        self.folder.mkdir()
        for name in "sanitized/aerostat", "aerostat-agent", "aerostat-agent-setup":
            shutil.copy(BUILD / name, self.folder)
        self.options = ["--socket", str(host.folder / "none"), "--connect", host.uri]

    def run(self, *arguments: str) -> "subprocess.CompletedProcess[str]":
        result = subprocess.run([self.folder / "aerostat", *self.options, "agent", *arguments],
                                text=True, capture_output=True, timeout=300)
        assert "Sanitizer" not in result.stderr and "runtime error" not in result.stderr, result
        return result

    def ask(self, *arguments: str, code: int = 0) -> Any:
        result = self.run(*arguments, "--json")
        assert (result.returncode, result.stderr) == (code, ""), result
        return json.loads(result.stdout)

    def refusal(self, *arguments: str, code: int = 1) -> str:
        result = self.run(*arguments, "--json")
        assert (result.returncode, result.stdout) == (code, ""), result
        assert result.stderr.count("\n") == 1, result
        return result.stderr

    def later_agent(self) -> Path:
        """One that differs, and works the same."""
        later = self.folder / "later"
        later.write_bytes((BUILD / "aerostat-agent").read_bytes() + b"later")
        return later
