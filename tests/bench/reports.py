"""A report's advice, carried out on real guests, and its speed on generated ones."""

import json
import math
import random
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Iterator

from lab import BUILD, MIB, generated
from lab.controllers import Aerostat
from lab.experiment import Stopwatch
from lab.fleet import two_hosts
from lab.host import Host
from lab.machine import Machine, boot
from lab.prometheus import Prometheus
from lab.scenario import GuestSpec

from . import Row

SIZE_HEADINGS = ["Guest", "Allowed", "RAM and right size, MiB", "Promised", "Measured",
                 "By balloon"]
MOVE_HEADINGS = ["Advice", "Predicted gain", "Measured gain", "The other host's guest"]
SPEED_HEADINGS = ["Generated", "Figure", "Measured", "Target"]

WATCH_S = 180
SETTLE_S = 40
MEASURE_S = 30

# The last is the first one's twin, so its speed with ample memory is known.
GUESTS = [GuestSpec("random", phases=["random set=240M think=10"]),
          GuestSpec("skewed", phases=["zipf set=320M think=10"]),
          GuestSpec("anonymous", swap=512 * MIB, phases=["random anonymous set=240M think=10"]),
          GuestSpec("too-small", 288 * MIB, phases=["random set=240M think=10"])]


def throughputs(machines: list[Machine], settle_s: float) -> list[float]:
    for machine in machines:
        machine.wait_until_warm()
    time.sleep(settle_s)
    watch = Stopwatch(machines)
    time.sleep(MEASURE_S)
    return watch.throughputs()


def by_balloon(machines: list[Machine], advice: dict[str, Any]) -> list[float]:
    """As the curves were measured: with the kernel that it booted for all of its old RAM."""
    for machine in machines:
        machine.resize(min(advice[machine.spec.name]["right_size_bytes"], machine.spec.max))
    return throughputs(machines, SETTLE_S / 2)


def follow(host: Host, machines: list[Machine], advice: dict[str, Any]) -> None:
    for machine in machines:
        host.wait_ok(["sh", "-c", advice[machine.spec.name]["command"] or ":"])
        machine.domain.destroy()
        machine.domain.create()
    for machine in machines:
        machine.wait_until_booted()
        machine.start_workload(machine.spec.phases[0])


def right_sizes(kernel: str) -> Iterator[Row]:
    with Host() as host:
        machines, daemon = boot(host, GUESTS, kernel), Aerostat()
        for machine in machines:
            machine.start_workload(machine.spec.phases[0])
        daemon.start(host, sum(spec.max for spec in GUESTS), machines)
        time.sleep(WATCH_S)
        reports = {allowed: json.loads(daemon.report("1min", "--slowdown", allowed, "--json"))
                   for allowed in ("5%", "25%")}
        assert daemon.process
        daemon.process.stop()
        ample = throughputs(machines, 0)
        ample[-1] = ample[0]

        advice = {allowed: {guest["name"]: guest for guest in report["guests"]}
                  for allowed, report in reports.items()}
        ballooned = {allowed: by_balloon(machines, advice[allowed]) for allowed in advice}
        for allowed in advice:
            follow(host, machines, advice[allowed])
            for spec, full, now, squeezed in zip(GUESTS, ample, throughputs(machines, SETTLE_S),
                                                 ballooned[allowed]):
                guest, measured = advice[allowed][spec.name], full / now - 1
                size = guest["right_size_bytes"]
                yield Row([spec.name, allowed, f"{spec.max // MIB}, {size // MIB}",
                           f"{guest['slowdown']:.1%}", f"{measured:.1%}",
                           f"{full / squeezed - 1:.1%}" if size <= spec.max else ""],
                          abs(measured - guest["slowdown"]) <= 0.05)


def migration(kernel: str) -> Iterator[Row]:
    with two_hosts(kernel) as fleet:
        before = throughputs(fleet.machines, WATCH_S - 2 * MEASURE_S)
        move, = fleet.report("1min")["moves"]
        fleet.carry_out(move)
        *ours, other = (now / then for now, then
                        in zip(throughputs(fleet.machines, 2 * SETTLE_S), before))
        gain = statistics.geometric_mean(ours) - 1
        yield Row([f"Move {move['name']}", f"{move['gain']:.0%}", f"{gain:.0%}",
                   f"{other - 1:+.1%}"], abs(gain / move["gain"] - 1) <= 0.2)


def timed_report(*arguments: str | Path) -> tuple[float, str]:
    began_s = time.monotonic()
    output = subprocess.check_output([BUILD / "aerostat", "report", *arguments], text=True)
    return time.monotonic() - began_s, output


def month(folder: Path) -> Iterator[Row]:
    title, history = "A month of 200 guests", folder / "history.db"
    subprocess.run([BUILD / "make-history", history, "200", "31"], check=True)
    size = history.stat().st_size
    yield Row([title, "The file", f"{size / MIB:.0f} MiB", "200 MiB"], size <= 200 * MIB)

    took_s = max(timed_report("all", "--state-dir", folder, form)[0]
                 for form in ("--slowdown=5%", "--json", "--csv", "--html"))
    yield Row([title, "The slowest form of report", f"{took_s:.2f} s", "2 s"], took_s <= 2)


def generate_host(name: str, draw: random.Random) -> generated.Host:
    """From half full to a third over."""
    def make_guest(index: int) -> generated.Guest:
        ram, share, phase = 2048 << draw.randrange(4), draw.uniform(0.2, 0.9), draw.uniform(0, 7)
        return generated.Guest(f"{name}-{index}", ram, throughput=draw.uniform(0.5, 1), need=(
            lambda at_s: ram * share * (0.8 + 0.2 * math.sin(phase + at_s / 600))))

    guests = [make_guest(index) for index in range(50)]
    load = draw.uniform(0.5, 1.3)
    return generated.Host(name, int(sum(guest.need(0) or 0 for guest in guests) / load), guests)


def thousand(folder: Path) -> Iterator[Row]:
    draw, end_s = random.Random(1), int(time.time()) // 7200 * 7200 - 600
    generated.write_past(folder / "past", [generate_host(f"h{n}", draw) for n in range(1000)],
                         range(end_s - 4210, end_s, 600))
    with Prometheus(past=folder / "past") as server:
        took_s, output = timed_report("80min", f"--until=@{end_s}", "--json", "--prometheus",
                                      server.url)
    report = json.loads(output)
    advice_s = took_s - report["reading_s"]
    yield Row([f"{len(report['hosts']):,} hosts and {len(report['guests']):,} guests",
               f"Advice of {len(report['moves']):,} moves, after {report['reading_s']:.0f} s of "
               "reading", f"{advice_s:.1f} s", "10 s"], advice_s <= 10)


def speed(_: str) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from month(Path(folder))
        yield from thousand(Path(folder))
