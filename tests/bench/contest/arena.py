"""A scenario's guests, which run it afresh under one controller after another."""

import dataclasses
import statistics
import subprocess
import threading
import time
from dataclasses import dataclass, field
from typing import Sequence

from lab import BUILD, MIB
from lab.controllers import Aerostat, Controller
from lab.experiment import Stopwatch, enter_phase
from lab.host import Host
from lab.machine import boot
from lab.scenario import Scenario

from . import pace

SETTLE_S = 5
LOOK_EVERY_S = 0.25
MOST_SPANS = 4


@dataclass
class Run:
    """`rates` has each phase's throughputs, and `sizes` the second and the MiB of each change.
    `booted` is when its sitting began, and `pace` the machine's mean speed, or 0 if unknown."""
    rates: list[list[float]] = field(default_factory=list)
    sizes: list[tuple[float, list[int]]] = field(default_factory=list)
    length_s: float = 0
    oom_kills: int = 0
    commit: str = ""
    booted: str = ""
    pace: float = 0

    def shares_of(self, other: "Run") -> list[float]:
        """Each guest's throughput over its own in `other`, with all phases counting alike."""
        return [statistics.mean(ours[guest] / theirs[guest]
                                for ours, theirs in zip(self.rates, other.rates))
                for guest in range(len(self.rates[0]))]

    def score(self, ample: "Run") -> float:
        shares = self.shares_of(ample)
        return statistics.geometric_mean(shares) if min(shares) > 0 else 0

    def mean_mib(self) -> float:
        """Of the sum of the sizes, over time."""
        ends = [at_s for at_s, _ in self.sizes[1:]] + [self.length_s]
        return sum(sum(sizes) * (end_s - at_s) for (at_s, sizes), end_s
                   in zip(self.sizes, ends)) / (self.length_s - self.sizes[0][0])


def present_commit() -> str:
    try:
        return subprocess.run(["git", "log", "-1", "--format=%h"], cwd=BUILD.parent, text=True,
                              capture_output=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


class Arena:
    def __init__(self, host: Host, scenario: Scenario, kernel: str, sitting: str) -> None:
        self.host = host
        self.scenario = scenario
        self.booted = sitting
        self.machines = boot(host, [dataclasses.replace(spec, agent=False)
                                    for spec in scenario.guests], kernel)

    def reset(self, sizes: list[int], phase: int = 0, with_agents: bool = False) -> None:
        """Only Aerostat's runs pay for the agents, and for the balloons' statistics if it asks."""
        for machine, spec, size in zip(self.machines, self.scenario.guests, sizes):
            machine.stop_workload()
            machine.stop("aerostat-agent")
            machine.run("sync; echo 3 >/proc/sys/vm/drop_caches")
            machine.domain.setMemoryStatsPeriod(0)
            machine.resize(size)
            if with_agents and spec.agent:
                machine.start_agent()
        for machine in self.machines:
            machine.start_workload(machine.spec.workload(phase))
        for machine in self.machines:
            machine.wait_until_warm()
        time.sleep(SETTLE_S)

    def throughputs(self, span_s: float, awaited: Sequence[int] = ()) -> list[float]:
        """For longer where one of the awaited guests has yet to finish a piece of work."""
        watch = Stopwatch(self.machines)
        for _ in range(MOST_SPANS):
            time.sleep(span_s)
            rates = watch.throughputs()
            if all(rates[guest] for guest in awaited):
                break
        return rates

    def _oom_kills(self) -> int:
        return sum(machine.oom_kills() for machine in self.machines)

    def _follow_sizes(self, run: Run, began_s: float, ended: threading.Event) -> None:
        domains = [machine.domain for machine in self.machines]
        while not ended.is_set():
            sizes = [domain.info()[2] * 1024 // MIB for domain in domains]
            if not run.sizes or sizes != run.sizes[-1][1]:
                run.sizes.append((round(time.monotonic() - began_s, 2), sizes))
            ended.wait(LOOK_EVERY_S)

    def run(self, controller: Controller, scenario: Scenario, sizes: list[int]) -> Run:
        """From these sizes. `scenario` is the arena's own, or that with another pool."""
        self.reset(sizes, with_agents=isinstance(controller, Aerostat))
        run = Run(commit=present_commit(), booted=self.booted)
        kills, ended = self._oom_kills(), threading.Event()
        began_s = time.monotonic()
        paces: list[float] = []
        followers = [threading.Thread(target=self._follow_sizes, args=(run, began_s, ended)),
                     threading.Thread(target=pace.follow, args=(paces, ended))]
        for follower in followers:
            follower.start()
        try:
            for phase in range(scenario.n_phases):
                if phase > 0:
                    enter_phase(self.machines, phase)
                watch = Stopwatch(self.machines)
                if phase == 0:
                    controller.start(self.host, scenario.pool, self.machines)
                controller.enter_phase(phase)
                time.sleep(max(began_s + (phase + 1) * scenario.phase - time.monotonic(), 0))
                run.rates.append(watch.throughputs())
                controller.check_alive()
        finally:
            ended.set()
            for follower in followers:
                follower.join()
        run.length_s = time.monotonic() - began_s
        run.pace = statistics.mean(paces)
        controller.stop()
        run.oom_kills = self._oom_kills() - kills
        return run
