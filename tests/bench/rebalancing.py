"""Each guest's throughput under Aerostat, over its workload's under equal shares in that run."""

from lab import MIB, SOURCE, scenario
from lab.controllers import Aerostat
from lab.experiment import Experiment
from lab.host import Host

from . import Row

HEADINGS = ["Scenario", "Guest", "MiB", "Settled", "Whole phase", "OOM kills", "Target"]

# For each phase and guest: the least ratio, and the guest that ran this workload in the baseline.
ONE_STARVED = [[(2.0, 0), (0.95, 1), (0.95, 2)]]
TARGETS = {
    "starved": ONE_STARVED,
    "swapping": ONE_STARVED,
    "agentless": ONE_STARVED,
    "roles": ONE_STARVED + [[(0.95, 1), (2.0, 0), (0.95, 2)]],
    "rivals": [[(0.9, 0), (0.9, 1)]],
}


def measure(name: str, kernel: str) -> list[Row]:
    plan = scenario.load(SOURCE / f"scenarios/{name}.ini")
    with Host() as host:
        outcomes = Experiment(plan, kernel, Aerostat(), lambda _: None).run(host)

    rows = []
    for phase, targets in enumerate(TARGETS[name]):
        for outcome, (least, baseline) in zip(outcomes, targets):
            settled = outcome.after[phase] / outcomes[baseline].before
            whole = outcome.whole_phase[phase] / outcomes[baseline].before
            rows.append(Row([name + (", swapped" if phase else ""), outcome.name,
                             str(outcome.sizes[phase] // MIB), f"{settled:.2f}", f"{whole:.2f}",
                             str(outcome.oom_kills), f"{least:.2f}"],
                            settled >= least and outcome.oom_kills == 0))
    return rows
