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

from . import Row

HEADINGS = ["Workload", "MiB", "Measured", "Predicted", "Range", "Error, %", "I/O time alone"]
MOST_ERROR = 0.1

# As in the paper, the set is twice what the guest has room for at first.
SET = "set=256M"
FIRST_SIZE = 224 * MIB
SIZES = [288 * MIB, 416 * MIB]
LONGEST_WATCH_S = 60
SETTLE_S = 12
MEASURE_S = 10


@dataclass
class Load:
    title: str
    workload: str
    cpus: int = 1


LOADS = [Load("FS sequential", "loop"),
         Load("VM sequential", "loop anonymous dirty"),
         Load("FS random", "random"),
         Load("VM random", "random anonymous dirty"),
         Load("FS sequential, 4 threads", "loop threads=4"),
         Load("Zipf", "zipf"),
         Load("FS random, 8 threads", "random threads=8"),
         Load("FS random, 8 threads, 2 vCPUs", "random threads=8", cpus=2)]


def reading_s(machine: Machine) -> float:
    return sum(map(int, machine.run("awk '/ vd/ {print $7}' /proc/diskstats").split())) / 1000


def throughput(machine: Machine) -> float:
    watch = Stopwatch([machine])
    time.sleep(MEASURE_S)
    return watch.throughputs()[0]


def compare(load: Load, answer: Any, measured: float, reading_share: float) -> Row:
    cells = [load.title, str(answer["size_bytes"] // MIB), f"{measured:.2f}"]
    if (predicted := answer["runtime_ratio"]) is None:
        return Row([*cells, "beyond the evidence", "", "", ""], False)

    error = (predicted - measured) / max(measured, 1)
    naive = 1 - reading_share * (1 - answer["miss_ratio"])
    return Row([*cells, f"{predicted:.2f}",
                f"{answer['runtime_ratio_low']:.2f} to {answer['runtime_ratio_high']:.2f}",
                f"{100 * error:+.0f}", f"{naive:.2f}"], abs(error) <= MOST_ERROR)


def wait_until_sure(daemon: Aerostat) -> None:
    """Until the ghost queue has seen the whole set, as the answer itself says."""
    for _ in range(LONGEST_WATCH_S - MEASURE_S):
        time.sleep(1)
        answer = json.loads(daemon.ask("what-if", "guest", "--json").stdout or "{}")
        if (answer.get("enough_bytes") or 0) > FIRST_SIZE:
            return


def measure_load(machine: Machine, load: Load) -> list[Row]:
    machine.stop("workload")
    machine.run("echo 3 >/proc/sys/vm/drop_caches")
    machine.resize(FIRST_SIZE)
    machine.start_workload(f"{load.workload} {SET}")
    machine.wait_until_warm()

    daemon = Aerostat("--dry-run")
    daemon.start(machine.host, machine.spec.max, [machine])
    wait_until_sure(daemon)
    read_s, start_s = reading_s(machine), time.monotonic()
    before = throughput(machine)
    reading_share = (reading_s(machine) - read_s) / (time.monotonic() - start_s)
    answers = [json.loads(daemon.ask("what-if", "guest", f"{size}B", "--json").stdout)
               for size in SIZES]
    assert daemon.process
    daemon.process.stop()

    rows = []
    for answer in answers:
        machine.resize(answer["size_bytes"])
        time.sleep(SETTLE_S)
        rows.append(compare(load, answer, before / throughput(machine), reading_share))
    return rows


def measure(kernel: str) -> Iterator[Row]:
    for cpus in sorted({load.cpus for load in LOADS}):
        with Host() as host:
            machine, = boot(host, [GuestSpec("guest", 512 * MIB, 1024 * MIB, cpus)], kernel)
            for load in LOADS:
                if load.cpus == cpus:
                    yield from measure_load(machine, load)
