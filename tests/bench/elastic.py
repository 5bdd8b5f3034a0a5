"""Programs that give memory up, against the same programs in the same squeeze that do not."""

import statistics
import time
from dataclasses import dataclass
from typing import Iterator

from lab import MIB
from lab.controllers import Aerostat
from lab.elastic import FULL, JVM_ACTION, RECLAIM, REDIS_ACTION, ElasticGuest
from lab.experiment import Experiment, Stopwatch
from lab.host import Host
from lab.scenario import GuestSpec, Scenario
from lab.waiting import wait_for

from . import Row

SQUEEZE_HEADINGS = ["Program", "Swapped in, MiB", "Less by", "Throughput, of its own at first",
                    "Gain", "Its MiB at first, squeezed and after"]
HEADINGS = ["Trial", "Without", "With", "Target"]

SQUEEZED = 256 * MIB
MISS_MS = 1
WARM_S = 20
SETTLE_S = 15
MEASURE_S = 30
REGROW_S = 60
REFILL_S = 90

# The process that has the memory, its workload without and with, and the agent's configuration.
PROGRAMS = {
    "A cache": ("cache", f"cache plain 256 {MISS_MS}", f"cache own 256 {MISS_MS}", ""),
    "Redis": ("redis-server", *[f"redis_cache 256 {MISS_MS}"] * 2, REDIS_ACTION),
    "A JVM": ("java", *["sessions 48"] * 2, JVM_ACTION),
}


@dataclass
class Squeeze:
    swapped_in: int
    before: float
    during: float
    sizes: list[int]


def throughput(guest: ElasticGuest, settle_s: float = SETTLE_S, span_s: float = MEASURE_S) -> float:
    guest.wait_until_warm()
    time.sleep(settle_s)
    watch = Stopwatch([guest])
    time.sleep(span_s)
    return watch.throughputs()[0]


def squeeze(guest: ElasticGuest, process: str, workload: str, config: str) -> Squeeze:
    """Swap-ins count from before the daemon is told."""
    guest.start_afresh(config)
    guest.start_workload(workload)
    before = throughput(guest, WARM_S, 10)
    sizes = [guest.own_bytes(process)]
    pages = guest.vmstat("pswpin")

    guest.have_daemon_resize(SQUEEZED)
    during = throughput(guest)
    swapped_in = (guest.vmstat("pswpin") - pages) * 4096
    sizes.append(guest.own_bytes(process))

    guest.have_daemon_resize(FULL)
    end_s = time.monotonic() + REGROW_S
    while guest.own_bytes(process) < 0.95 * sizes[0] and time.monotonic() < end_s:
        time.sleep(2)
    return Squeeze(swapped_in, before, during, [*sizes, guest.own_bytes(process)])


def compare(guest: ElasticGuest, name: str) -> Row:
    process, plain, elastic, config = PROGRAMS[name]
    without, heeding = squeeze(guest, process, plain, ""), squeeze(guest, process, elastic, config)
    less = 1 - heeding.swapped_in / max(without.swapped_in, 1)
    gain = heeding.during / without.during
    return Row([name, f"{without.swapped_in / MIB:.0f}, {heeding.swapped_in / MIB:.1f}",
                f"{100 * less:.1f}%",
                ", ".join(f"{run.during / run.before:.2f}" for run in (without, heeding)),
                f"{gain:.1f}", ", ".join(str(size // MIB) for size in heeding.sizes)],
               less >= 0.9 and gain >= 2 and heeding.sizes[2] >= 0.9 * heeding.sizes[0]
               and guest.oom_kills() == 0)


def squeezes(kernel: str) -> Iterator[Row]:
    with Host() as host:
        guest = ElasticGuest(host, kernel, programs=True)
        guest.start_daemon(Aerostat())
        for name in PROGRAMS:
            yield compare(guest, name)


def fragments(guest: ElasticGuest) -> Row:
    sizes = []
    for preload in "", "LD_PRELOAD=/bin/libaerostat-trim.so":
        guest.start_afresh()
        guest.start_command(f"{preload} fragments 256")
        guest.wait_until_warm()
        guest.have_daemon_resize(SQUEEZED)
        time.sleep(5)
        sizes.append((guest.own_bytes("fragments"), guest.bytes_of("fragments", "VmSwap")))
        guest.have_daemon_resize(FULL)
    return Row(["A heap of 256 MiB with 16 MiB in use: MiB kept, and swapped",
                *(f"{own / MIB:.0f}, {swapped / MIB:.0f}" for own, swapped in sizes),
                "Gives it back"], sizes[1][0] < 32 * MIB)


def true_age(guest: ElasticGuest, title: str, workload: str, cycle: str) -> Row:
    """Pages that are used once in a cycle are as old, when they go, as it takes the workload to
    get through those that are resident."""
    guest.start_afresh()
    guest.start_workload(workload)
    guest.wait_until_warm()
    pages = guest.vmstat("pgsteal_kswapd")
    wait_for("evictions", lambda: guest.vmstat("pgsteal_kswapd") > pages, every_s=1)
    time.sleep(MEASURE_S)

    watch, told = Stopwatch([guest]), []
    for _ in range(MEASURE_S):
        told.append(guest.severity_s())
        time.sleep(1)
    resident = guest.meminfo(cycle)
    age_s, told_s = resident / (watch.throughputs()[0] * 65536), statistics.median(told)
    return Row([f"Severity, {title}: the true age, and the median told", f"{age_s:.1f} s",
                f"{told_s:.1f} s ({min(told):.1f} to {max(told):.1f})", "Within a factor of 2"],
               0.5 <= told_s / age_s <= 2)


def cpu_share(guest: ElasticGuest, processes: str, span_s: float = 60) -> float:
    def clocks() -> tuple[float, float]:
        uptime, *threads = guest.run(
            f"cat /proc/uptime; for pid in $(pidof {processes}); do "
            "cat /proc/$pid/task/*/schedstat; done").splitlines()
        return float(uptime.split()[0]), sum(int(line.split()[0]) for line in threads) / 1e9

    start_s, used_s = clocks()
    time.sleep(span_s)
    end_s, now_used_s = clocks()
    return (now_used_s - used_s) / (end_s - start_s)


def calm(guest: ElasticGuest) -> Row:
    """The programs beside it are idle, so all of their time counts too, but for the servers'."""
    shares = []
    for config, preload in ("", ""), (RECLAIM + REDIS_ACTION + JVM_ACTION, "libaerostat-trim.so"):
        guest.start_afresh(config)
        guest.start_workload(f"redis_cache 16 {MISS_MS}")
        guest.wait_until_warm()
        guest.stop("cache")
        guest.run("program sessions 4 >/dev/null 2>&1 & "
                  f"LD_PRELOAD={preload and '/bin/' + preload} fragments 1 >/dev/null &")
        time.sleep(MEASURE_S)
        shares.append(cpu_share(guest, "aerostat-agent aerostat-action fragments"))
    return Row(["No pressure: CPU of the agent, two actions and a preloaded program",
                *(f"{100 * share:.2f}%" for share in shares), "0.5%"], shares[1] < 0.005)


def trials(kernel: str) -> Iterator[Row]:
    with Host() as host:
        guest = ElasticGuest(host, kernel, programs=True)
        guest.start_daemon(Aerostat())
        yield calm(guest)
        yield fragments(guest)
        guest.have_daemon_resize(SQUEEZED)
        yield true_age(guest, "a fast stream", "stream think=25", "Buffers")
        yield true_age(guest, "a slow stream", "stream think=150", "Buffers")
        yield true_age(guest, "a loop that swaps", "loop anonymous set=256M think=25", "AnonPages")


def donor(kernel: str) -> Iterator[Row]:
    """The daemon decides by itself, between a cache whose misses are cheap and a starved guest."""
    runs = []
    for kind in "plain", "own":
        guests = [GuestSpec("cache", swap=512 * MIB, elastic=True,
                            phases=[f"cache {kind} 256 0.1"]),
                  GuestSpec("starved", phases=["random set=400M"])]
        with Host() as host:
            runs.append(Experiment(Scenario(880 * MIB, 60, 20, guests), kernel, Aerostat(),
                                   lambda _: None).run(host))
    for without, heeding in zip(*runs):
        yield Row([f"The {without.name} guest: its MiB, and its throughput against equal shares",
                   *(f"{run.sizes[0] // MIB}, {run.after[0] / run.before:.2f}"
                     for run in (without, heeding)), "0.9"],
                  heeding.after[0] >= 0.9 * heeding.before)


def beside_a_hog(guest: ElasticGuest, neighbour: str, prefix: str) -> tuple[float, float]:
    """Its throughput alone, and then beside it."""
    guest.stop("eater")
    guest.start_afresh(RECLAIM)
    guest.start_workload(neighbour)
    alone = throughput(guest, 5, SETTLE_S)
    guest.allocate("random dirty set=256M think=0", prefix)
    guest.allocated_in_s()
    return alone, throughput(guest)


def hog_row(title: str, without: float, niced: float) -> Row:
    return Row([title, *(f"{100 * (1 - kept):.0f}%" for kept in (without, niced)),
                "30% or more, to 10%"], without <= 0.7 and niced >= 0.9)


def hog(kernel: str) -> Iterator[Row]:
    """Each has a vCPU, and the neighbour's set fits in the guest with room to spare."""
    with Host() as host:
        guest = ElasticGuest(host, kernel, cpus=2)
        guest.resize(352 * MIB)
        for kind in "anonymous", "file":
            neighbour = f"random {'anonymous' * (kind == 'anonymous')} set=160M think=25"
            alone, beside = beside_a_hog(guest, neighbour, "")
            without = beside / alone
            guest.run("aerostat-agent memnice 14 -p $(pidof eater)")
            yield hog_row(f"A hog's cost to {kind} pages, reniced", without,
                          throughput(guest, REFILL_S) / alone)

            alone, beside = beside_a_hog(guest, neighbour, "aerostat-agent memnice 14")
            yield hog_row(f"A hog's cost to {kind} pages, started niced", without, beside / alone)
