"""What moves the balloons in a run: Aerostat, nothing, or an outside command."""

import json
import os
import signal
import subprocess
import uuid
from pathlib import Path
from typing import Any

from . import BUILD, LabError
from .host import Host, Process
from .machine import Machine
from .waiting import wait_for

UNSCHEDULED = {"warming-up", "unseen", "paused", "stuck", "held", "limited", "contested",
               "opted-out", "unmanaged"}


class Controller:
    """Leaves the guests as they are."""

    process: Process | None = None

    def start(self, host: Host, pool: int, machines: list[Machine]) -> None:
        pass

    def enter_phase(self, phase: int) -> None:
        """Only hindsight is told."""

    def stop(self) -> None:
        if self.process:
            self.process.stop()

    def check_alive(self) -> None:
        if self.process and (code := self.process.exit_code()):
            last_words = self.process.output().strip().rpartition("\n")[2]
            raise LabError(f"the controller ended with status {code}: {last_words}")


class Fixed(Controller):
    def __init__(self, sizes: list[int]) -> None:
        self.sizes = sizes

    def start(self, host: Host, pool: int, machines: list[Machine]) -> None:
        for machine, size in zip(machines, self.sizes):
            machine.resize(size)


class Command(Controller):
    def __init__(self, command: str) -> None:
        self.command = command

    def start(self, host: Host, pool: int, machines: list[Machine]) -> None:
        self.process = host.spawn(["sh", "-c", self.command], as_caller=True, env={
            "LAB_POOL_BYTES": str(pool),
            "LAB_GUESTS": " ".join(machine.spec.name for machine in machines)})


class Aerostat(Controller):
    def __init__(self, *flags: str, program: Path = BUILD / "aerostatd", config: str = "") -> None:
        self.first_config = config
        self.flags = flags
        self.program = program

    def start(self, host: Host, pool: int, machines: list[Machine]) -> None:
        self.host = host
        self.socket = host.folder / f"control-{uuid.uuid4().hex[:8]}"
        self.state = self.socket.with_suffix(".state")
        self.config = self.socket.with_suffix(".conf")
        self.config.write_text(self.first_config)
        self.config.chmod(0o644)
        self.argv = [str(host.share(self.program)), "--config", str(self.config),
                     *["--pool", f"{pool}B"] * (pool > 0), "--socket", str(self.socket),
                     "--state-dir", str(self.state), *self.flags]
        self.start_again()

    def start_again(self) -> None:
        """With the state that the last one left."""
        self.process = self.host.spawn(self.argv)
        wait_for("aerostatd", lambda: self.ask("status").returncode == 0)

    def reload(self, config: str) -> None:
        def reloads() -> int:
            assert self.process
            return self.process.output().count("reloaded")

        before = reloads()
        self.config.write_text(config)
        assert self.process
        os.kill(self.process.pid, signal.SIGHUP)
        wait_for("the reload", lambda: reloads() > before)

    def ask(self, *arguments: str) -> "subprocess.CompletedProcess[str]":
        self.check_alive()
        return subprocess.run([BUILD / "aerostat", "--socket", self.socket, *arguments],
                              text=True, capture_output=True)

    def report(self, *arguments: str) -> str:
        done = self.ask("report", *arguments)
        if done.returncode != 0:
            raise LabError(done.stderr.strip())
        return done.stdout

    def status(self) -> Any:
        return json.loads(self.ask("status", "--json").stdout)

    def schedules(self, name: str) -> bool:
        return self.guest(name).get("state", "unseen") not in UNSCHEDULED

    def guest(self, name: str) -> Any:
        """A guest's status, which is empty while the daemon does not know the guest."""
        return next((guest for guest in self.status()["guests"] if guest["name"] == name), {})
