"""Predict first, then resize and measure, as MemRx 5.1 does."""

import json
import time
from dataclasses import dataclass
from typing import Any, Iterator

from lab import MIB
from lab.controllers import Aerostat
from lab.experiment import Stopwatch
from lab.host import Host
from lab.machine import Machine, boot
from lab.scenario import GuestSpec
from lab.waiting import wait_for

from . import Row

HEADINGS = ["Workload", "Evidence", "From", "To", "Measured", "Predicted", "Range", "Error, %",
            "I/O time alone"]
PAGING, UNPAGED, AGENTLESS = "agent", "never paged", "no agent"
MOST_ERROR = 0.1

SETTLE_S = 11
MEASURE_S = 9


@dataclass
class Load:
    title: str
    workload: str
    cpus: int = 1
    # In MiB: room for all, for about three quarters, and for half as in the paper.
    sizes: tuple[int, int, int] = (416, 288, 224)


LOADS = [Load("FS sequential", "loop set=256M"),
         Load("VM sequential", "loop anonymous dirty set=256M"),
         Load("FS random", "random set=256M"),
         Load("VM random", "random anonymous dirty set=256M"),
         Load("FS sequential, 4 threads", "loop threads=4 set=256M"),
         Load("Zipf", "zipf set=256M"),
         Load("FS random, 8 threads", "random threads=8 set=256M"),
         Load("FS random, 8 threads, 2 vCPUs", "random threads=8 set=256M", cpus=2),
         Load("PostgreSQL", "pgbench"),
         Load("PostgreSQL, with pauses", "pgbench think=2"),
         Load("Redis", "redis"),
         Load("Compilers", "compile", sizes=(320, 224, 192))]


@dataclass
class Stop:
    """One size: the throughput there, and what was then said of the sizes to come."""
    mib: int
    throughput: float
    reading_share: float
    answers: dict[tuple[str, int], Any]


def reading_s(machine: Machine) -> float:
    return sum(map(int, machine.run("awk '/ vd/ {print $7}' /proc/diskstats").split())) / 1000


def visit(machine: Machine, mib: int, daemons: dict[str, Aerostat], later: list[int]) -> Stop:
    machine.resize(mib * MIB)
    time.sleep(SETTLE_S if later else 1)
    read_s, start_s, watch = reading_s(machine), time.monotonic(), Stopwatch([machine])
    time.sleep(MEASURE_S)
    return Stop(mib, watch.throughputs()[0],
                (reading_s(machine) - read_s) / (time.monotonic() - start_s),
                {(evidence, size): json.loads(
                    daemon.ask("what-if", "guest", f"{size}M", "--json").stdout or "{}")
                 for evidence, daemon in daemons.items() for size in [mib, *later]})


def io_time_alone(start: Stop, evidence: str, mib: int) -> str:
    """The disk's busy time, scaled by the reloads that Aerostat predicts."""
    now, then = (start.answers[evidence, size]["miss_ratio"] for size in (start.mib, mib))
    return f"{1 + start.reading_share * (then / now - 1):.2f}" if evidence == PAGING and now else ""


def compare(load: Load, evidence: str, start: Stop, end: Stop) -> Row:
    answer = start.answers[evidence, end.mib]
    measured = start.throughput / end.throughput
    cells = [load.title, evidence, str(start.mib), str(end.mib), f"{measured:.2f}"]
    if (predicted := answer.get("runtime_ratio")) is None:
        return Row([*cells, "beyond the evidence", "", "", ""], evidence == AGENTLESS)

    error = (predicted - measured) / max(measured, 1)
    return Row([*cells, f"{predicted:.2f}",
                f"{answer['runtime_ratio_low']:.2f} to {answer['runtime_ratio_high']:.2f}",
                f"{100 * error:+.0f}", io_time_alone(start, evidence, end.mib)],
               abs(error) <= MOST_ERROR)


def start_daemons(machine: Machine) -> tuple[Aerostat, Aerostat]:
    """A channel takes one client, so the second daemon sees a guest with no agent."""
    daemons = Aerostat("--dry-run"), Aerostat("--dry-run")
    daemons[0].start(machine.host, machine.spec.max, [machine])
    wait_for("the agent", lambda: bool(daemons[0].guest("guest").get("evidence") == "agent"))
    daemons[1].start(machine.host, machine.spec.max, [machine])
    return daemons


def start_afresh(machine: Machine, load: Load) -> None:
    """With ample memory. Warming up takes seconds, where refilling at random can take minutes."""
    machine.stop_workload()
    machine.run("echo 3 >/proc/sys/vm/drop_caches")
    machine.resize(load.sizes[0] * MIB)
    machine.start_workload(load.workload)
    machine.wait_until_warm()


def measure_load(machine: Machine, load: Load) -> Iterator[Row]:
    ample, short, half = load.sizes
    machine.stop("aerostat-agent")
    start_afresh(machine, load)
    machine.start_agent()

    seeing, blind = start_daemons(machine)
    stops = [visit(machine, ample, {UNPAGED: seeing, AGENTLESS: blind}, [short, half]),
             visit(machine, short, {PAGING: seeing, AGENTLESS: blind}, [half, ample]),
             visit(machine, half, {PAGING: seeing, AGENTLESS: blind}, [ample])]
    start_afresh(machine, load)
    stops.append(visit(machine, ample, {}, []))
    for daemon in blind, seeing:
        assert daemon.process
        daemon.process.stop()

    for i, start in enumerate(stops):
        for evidence, mib in start.answers:
            if mib != start.mib:
                yield compare(load, evidence, start, next(s for s in stops[i:] if s.mib == mib))


def measure(kernel: str) -> Iterator[Row]:
    for cpus in sorted({load.cpus for load in LOADS}):
        with Host() as host:
            spec = GuestSpec("guest", 512 * MIB, 1024 * MIB, cpus, agent=False, programs=True)
            machine, = boot(host, [spec], kernel)
            for load in LOADS:
                if load.cpus == cpus:
                    yield from measure_load(machine, load)
