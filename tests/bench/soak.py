"""An hour with real guests under steady load: what the daemon holds, and how much it moves."""

import os
import time
from pathlib import Path
from typing import Iterator

from lab import MIB
from lab.controllers import Aerostat
from lab.experiment import set_up
from lab.host import Host
from lab.scenario import GuestSpec, Scenario

from . import Row, resident_bytes

HEADINGS = ["Figure", "Measured", "Target"]
POOL = 1100 * MIB
SETTLE_MINUTES, MINUTES = 3, 60

GUESTS = [GuestSpec("starved", phases=["random set=640M think=100"]),
          GuestSpec("stream", phases=["stream think=250"]),
          GuestSpec("agentless", agent=False, phases=["random set=64M stale=200M think=100"])]


def measure(kernel: str) -> Iterator[Row]:
    with Host() as host:
        machines = set_up(host, Scenario(POOL, guests=GUESTS), kernel)
        daemon = Aerostat()
        daemon.start(host, POOL, machines)
        assert daemon.process
        pid = daemon.process.pid
        sizes = [machine.size() for machine in machines]
        minutes = []

        for _ in range(SETTLE_MINUTES + MINUTES):
            moved, descriptors = 0, []
            end_s = time.monotonic() + 60
            while time.monotonic() < end_s:
                time.sleep(0.5)
                was, sizes = sizes, [machine.size() for machine in machines]
                moved += sum(max(now - then, 0) for now, then in zip(sizes, was))
                descriptors.append(len(os.listdir(Path(f"/proc/{pid}/fd"))))
            daemon.ask("what-if", "starved")
            daemon.status()
            minutes.append((resident_bytes(pid), min(descriptors), moved / POOL))

        memory, files, moves = zip(*minutes[SETTLE_MINUTES:])
        yield Row(["Memory, at the start, after half an hour and at the end",
                   ", ".join(f"{memory[i] / MIB:.2f}" for i in (0, MINUTES // 2, -1)) + " MiB",
                   "Flat"], memory[-1] <= 1.02 * memory[MINUTES // 2])
        yield Row(["Descriptors, the same", f"{files[0]}, {files[MINUTES // 2]}, {files[-1]}",
                   "Flat"], files[-1] <= files[MINUTES // 2])
        yield Row(["Share of the pool that moves in a minute: mean, and most",
                   f"{sum(moves) / MINUTES:.2%}, {max(moves):.2%}", "Under 1%"],
                  sum(moves) / MINUTES < 0.01)
        kills = sum(machine.oom_kills() for machine in machines)
        yield Row(["OOM kills", str(kills), "0"], kills == 0)
