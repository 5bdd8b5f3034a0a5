"""A stand-in for the agent's board, on which a test sets the pressure."""

import contextlib
import math
import mmap
import os
import signal
import struct
import subprocess
import time

import pytest


class Guest:
    """Its programs run here, and end with the test."""

    def __init__(self, folder):
        self.folder = folder
        self.env = {**os.environ, "AEROSTAT_RUNTIME_DIR": str(folder)}
        self.processes = []
        with open(folder / "board", "w+b") as file:
            file.truncate(16384)
            self.board = mmap.mmap(file.fileno(), 0)
        self.post(math.inf, 1 << 40)

    def post(self, severity_s, room):
        """It wakes nobody, so readers take up to two seconds."""
        struct.pack_into("=ddqd", self.board, 8, time.monotonic() + 1000, severity_s, room, 0.01)

    def start(self, *argv, **env):
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(list(map(str, argv)), stdout=file, stderr=file,
                                       cwd=self.folder, env={**self.env, **env},
                                       start_new_session=True)
        process.output = log.read_text
        self.processes.append(process)
        return process


@pytest.fixture
def guest(tmp_path_factory):
    guest = Guest(tmp_path_factory.mktemp("guest"))
    yield guest
    for process in reversed(guest.processes):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print(process.output()[-2000:])
        assert "Sanitizer" not in process.output() and "runtime error" not in process.output()
