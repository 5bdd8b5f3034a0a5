"""What measuring costs a guest in throughput.

Two guests run side by side, so that the machine's own drift hits both. They take turns at having
the agent and the daemon's statistics, which cancels the difference between them."""

import math
import statistics
import time
from typing import Iterator

from lab import MIB
from lab.controllers import Aerostat
from lab.experiment import Stopwatch
from lab.host import Host
from lab.machine import Machine, boot
from lab.scenario import GuestSpec

from . import Row

HEADINGS = ["Guest", "Slowdown, %", "Standard error", "Target"]
MOST_SLOWDOWN = 0.02
SIZE = 288 * MIB

# A new agent first spends what it has saved up, once.
SETTLE_S = 7
TURN_S = 12
PAIRS_OF_TURNS = 3

LOADS = [("thrashing", "random set=400M"),
         ("reading its cache flat out", "random set=128M think=0")]


def log_ratio(measured: Machine, spared: Machine) -> float:
    spared.stop("aerostat-agent")
    spared.domain.setMemoryStatsPeriod(0)
    measured.domain.setMemoryStatsPeriod(1)
    measured.start_agent()
    time.sleep(SETTLE_S)
    watch = Stopwatch([measured, spared])
    time.sleep(TURN_S)
    with_agent, without = watch.throughputs()
    return math.log(without / with_agent)


def measure(kernel: str) -> Iterator[Row]:
    with Host() as host:
        left, right = machines = boot(
            host, [GuestSpec(name, 512 * MIB, agent=False) for name in ("left", "right")], kernel)
        for machine in machines:
            machine.resize(SIZE)
        Aerostat("--dry-run").start(host, 2 * SIZE, machines)

        for title, workload in LOADS:
            for machine in machines:
                machine.start_workload(workload)
            for machine in machines:
                machine.wait_until_warm()
            pairs = [(log_ratio(left, right) + log_ratio(right, left)) / 2
                     for _ in range(PAIRS_OF_TURNS)]
            slowdown = math.expm1(statistics.mean(pairs))
            error = statistics.stdev(pairs) / math.sqrt(len(pairs))
            yield Row([title, f"{100 * slowdown:.1f}", f"{100 * error:.1f}", "2%"],
                      slowdown <= MOST_SLOWDOWN)
