"""The real daemon's cost, with modelled guests behind real sockets."""

import random
import resource
import statistics
import time
from typing import Iterator, NamedTuple

from lab import MIB
from lab.controllers import Aerostat
from lab.host import Host
from lab.stand_ins import Crowd, StandIn
from lab.waiting import wait_for

from . import Row, resident_bytes

HEADINGS = ["Guests", "Plan, ms: median and most", "Share of a core", "Peak memory, MiB",
            "Against 100 guests of 4 GiB", "Target"]
GIB = 1024 * MIB
SETTLE_S, WATCH_S, PLANS = 20, 30, 15


class Cost(NamedTuple):
    plan_ms: float
    cpu: float
    memory: int
    longest_plan_ms: float


def cpu_s(pid: int) -> float:
    """As clock_getcpuclockid(3), which Python lacks."""
    return time.clock_gettime(~pid << 3 | 2)


def measure_crowd(n_guests: int, ram: int) -> Cost:
    """Each has half its RAM at first. A third need more, and all together more than the pool."""
    needs = random.Random(1)
    with Host() as host, Crowd([
        StandIn(host.folder / f"guest-{i}", ram // 2, ram,
                int(ram * (needs.uniform(0.6, 1) if i % 3 == 0 else needs.uniform(0.2, 0.5))))
        for i in range(n_guests)
    ]) as crowd:
        daemon = Aerostat(*crowd.flags)
        daemon.start(host, n_guests * ram // 2, [])
        assert daemon.process
        pid = daemon.process.pid
        wait_for("every agent", lambda: [guest["evidence"] for guest in daemon.status()["guests"]]
                 == ["agent"] * n_guests, every_s=2)
        time.sleep(SETTLE_S)

        used_s = cpu_s(pid)
        time.sleep(WATCH_S)
        cpu = (cpu_s(pid) - used_s) / WATCH_S
        plans = []
        for _ in range(PLANS):
            time.sleep(1)
            plans.append(daemon.status()["step_ms"])
        return Cost(statistics.median(plans), cpu, resident_bytes(pid, "VmHWM"), max(plans))


def measure(_: str) -> Iterator[Row]:
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    base = None
    for n_guests, ram in (100, 4 * GIB), (1000, 4 * GIB), (100, 4096 * GIB):
        cost = measure_crowd(n_guests, ram)
        base = base or cost
        ratios = [now / then for now, then in zip(cost[:3], base)]
        allowed = 1.25 * n_guests / 100
        yield Row([f"{n_guests} of {ram // GIB} GiB",
                   f"{cost.plan_ms:.2f}, {cost.longest_plan_ms:.2f}", f"{cost.cpu:.2%}",
                   f"{cost.memory / MIB:.1f}", ", ".join(f"{ratio:.1f}x" for ratio in ratios),
                   f"5 ms, 5%, 64 MiB, {n_guests // 100}x"],
                  cost.plan_ms <= 5 and cost.cpu <= 0.05 and cost.memory <= 64 * MIB
                  and max(ratios) <= allowed)
