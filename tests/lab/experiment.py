"""One run of a scenario: a baseline under equal shares, then each phase under a controller."""

import time
from dataclasses import dataclass, field
from typing import Callable

from . import MIB
from .controllers import Controller
from .host import Host
from .machine import Machine, boot
from .scenario import Scenario

PROGRESS_EVERY_S = 5.0


@dataclass
class Outcome:
    """One guest's run. Throughput is in operations a second; lists have an entry a phase."""
    name: str
    size_before: int
    before: float
    sizes: list[int] = field(default_factory=list)
    after: list[float] = field(default_factory=list)
    whole_phase: list[float] = field(default_factory=list)
    oom_kills: int = 0


def set_up(host: Host, scenario: Scenario, kernel: str) -> list[Machine]:
    """Boot the guests, give them equal shares and warm their first workloads up."""
    machines = boot(host, scenario.guests, kernel)
    for machine, share in zip(machines, scenario.equal_shares()):
        machine.resize(share)
        machine.start_workload(machine.spec.phases[0])
    for machine in machines:
        machine.wait_until_warm()
    return machines


def enter_phase(machines: list[Machine], phase: int) -> None:
    """A guest with no new workload for this phase carries on with its last."""
    for machine in machines:
        if machine.spec.workload(phase) != machine.spec.workload(phase - 1):
            machine.start_workload(machine.spec.workload(phase))


class Stopwatch:
    def __init__(self, machines: list[Machine]) -> None:
        self.machines = machines
        self.start = [machine.wait_until_warm() for machine in machines]

    def throughputs(self) -> list[float]:
        ends = [machine.wait_until_warm() for machine in self.machines]
        return [(ops - ops0) / (seconds - seconds0) if seconds > seconds0 else 0.0
                for (seconds0, ops0), (seconds, ops) in zip(self.start, ends)]


class Experiment:
    def __init__(self, scenario: Scenario, kernel: str, controller: Controller,
                 say: Callable[[str], None]) -> None:
        self.scenario = scenario
        self.kernel = kernel
        self.controller = controller
        self.say = say

    def _watch(self, duration_s: float) -> list[float]:
        """Let time pass, showing progress. Returns the throughputs over that time."""
        whole = Stopwatch(self.machines)
        end = time.monotonic() + duration_s
        while (left_s := end - time.monotonic()) > 1:
            lap = Stopwatch(self.machines)
            time.sleep(min(left_s, PROGRESS_EVERY_S))
            self.controller.check_alive()
            self.say(f"{time.monotonic() - self.began:5.0f} s" + "".join(
                f" | {machine.spec.name} {machine.size() // MIB:4} MiB {rate:5.0f}/s"
                for machine, rate in zip(self.machines, lap.throughputs())))
        return whole.throughputs()

    def _run_phase(self, outcomes: list[Outcome]) -> None:
        whole = Stopwatch(self.machines)
        self._watch(self.scenario.phase - self.scenario.measure)
        settled = self._watch(self.scenario.measure)
        for outcome, machine, after, overall in zip(outcomes, self.machines, settled,
                                                    whole.throughputs()):
            outcome.sizes.append(machine.size())
            outcome.after.append(after)
            outcome.whole_phase.append(overall)

    def run(self, host: Host) -> list[Outcome]:
        self.began = time.monotonic()
        self.say(f"Booting {len(self.scenario.guests)} guests on Linux {self.kernel}, "
                 f"{'with KVM' if host.has_kvm else 'emulated'}, and filling their caches")
        self.machines = set_up(host, self.scenario, self.kernel)

        self.say(f"Equal shares of {self.scenario.pool // MIB} MiB")
        self._watch(self.scenario.measure / 2)
        outcomes = [Outcome(machine.spec.name, machine.size(), rate) for machine, rate
                    in zip(self.machines, self._watch(self.scenario.measure))]

        self.say("Starting the controller")
        self.controller.start(host, self.scenario.pool, self.machines)
        self._run_phase(outcomes)
        for phase in range(1, self.scenario.n_phases):
            self.say(f"Phase {phase + 1}")
            enter_phase(self.machines, phase)
            self._run_phase(outcomes)

        for outcome, machine in zip(outcomes, self.machines):
            outcome.oom_kills = machine.oom_kills()
        return outcomes
