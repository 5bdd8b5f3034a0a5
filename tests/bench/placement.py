"""Packing, on real KVM guests whose pages start spread over four nodes. Energy is modelled."""

import json
import math
import subprocess
import time
from typing import Iterator

from lab import BUILD, MIB
from lab.host import Host
from lab.numa import NODE_BYTES, NODES, NumaHost, Spread, node_of
from lab.waiting import wait_for

from . import Row

HEADINGS = ["Figure", "Measured", "Target"]
GUESTS = ["left", "right"]
SIZE, HOT, SETTLE_S, WINDOW_S = 384 * MIB, 96 * MIB, 240, 60


def throughputs(numa: NumaHost) -> list[float]:
    def ticks() -> list[list[float]]:
        return [[float(number) for number in numa.run(
            f"grep '^tick [0-9.]* [0-9]*.$' /tmp/{name}.console | tail -n 1").split()[1:]]
            for name in GUESTS]

    before = ticks()
    time.sleep(WINDOW_S)
    return [(now[1] - then[1]) / (now[0] - then[0]) for now, then in zip(ticks(), before)]


def compare(when: str, numa: NumaHost, base: list[float]) -> Row:
    ratios = [now / then for now, then in zip(throughputs(numa), base)]
    return Row([f"Each guest's throughput against no daemon, {when}",
                ", ".join(f"{ratio:.3f}" for ratio in ratios), "0.97"], min(ratios) >= 0.97)


def in_mib(sizes: list[int]) -> str:
    return ", ".join(str(round(size / MIB)) for size in sizes)


def energy_rows(before: Spread, after: Spread, offline: set[int]) -> Iterator[Row]:
    """A node is one rank: ready with hot pages, powered down with cold ones, and else lowest."""
    def watts(spread: Spread, empty: set[int]) -> float:
        return sum(ready if spread.hot[node] else lowest if node in empty and not spread.all[node]
                   else down for node in range(NODES))

    fewest = math.ceil(sum(after.hot) / NODE_BYTES)
    for part in "ddr4-2400", "ddr5-4800":
        replay = subprocess.check_output(
            [BUILD / "aerostat", "replay", "-", "--dram", part, "--json"], input=b"1\n")
        states = {state["name"]: float(state["watts"]) for state in json.loads(replay)["states"]}
        ready, down, lowest = states["standby"], states["power-down"], min(states.values())
        figures = [watts(before, set()), watts(after, {node_of(block) for block in offline}),
                   fewest * ready + (NODES - fewest) * lowest]
        yield Row([f"Modelled joules a minute on {part}: without, with, and the bound",
                   ", ".join(f"{60 * figure:.1f} ({figure / figures[0] - 1:+.1%})"
                             for figure in figures), "None"])


def is_packed(numa: NumaHost) -> bool:
    ranks = numa.ranks()
    return not ranks["unmoved"] and all(domain["state"] == domain["plan"]
                                        for domain in ranks["domains"])


def pack(numa: NumaHost) -> Iterator[Row]:
    before = numa.spread(GUESTS, HOT)
    base = throughputs(numa)
    numa.start_packing(GUESTS, "[guest *]\nmin = 100%\n")
    numa.run("aerostat --socket /tmp/control pause")
    time.sleep(WINDOW_S / 2)
    yield compare("with the daemon paused, and DAMON on", numa, base)

    began_s = time.monotonic()
    numa.run("aerostat --socket /tmp/control resume")
    wait_for("the packing", lambda: is_packed(numa), 420, every_s=5)
    took_s = time.monotonic() - began_s

    time.sleep(WINDOW_S / 2)
    yield compare("packed, at its full size", numa, base)
    offline, after = numa.offline(), numa.spread(GUESTS, HOT)
    share = max(after.hot) / sum(after.hot)
    empty = {node_of(block) for block in offline if not after.all[node_of(block)]}
    yield Row(["Hot MiB in each node, before", in_mib(before.hot), "Spread"], min(before.hot) > 0)
    yield Row([f"The same after {took_s:.0f} s", f"{in_mib(after.hot)}: {share:.1%} in one",
               "95%"], share >= 0.95)
    yield Row(["All the guests' MiB, before and after",
               f"{in_mib(before.all)}; {in_mib(after.all)}", "None"])
    yield Row(["Nodes with no guest page and blocks offline",
               f"{len(empty)}, with {len(offline)} blocks", "1"], len(empty) > 0)
    yield from energy_rows(before, after, offline)

    numa.run("sed -i /^min/d /tmp/conf; killall -HUP aerostatd")
    time.sleep(SETTLE_S)
    sizes = [numa.guest(name)["size_bytes"] for name in GUESTS]
    yield compare(f"once the balloons may move, at {in_mib(sizes)} MiB", numa, base)


def demand(numa: NumaHost) -> Iterator[Row]:
    took_s = numa.take_all_at_once()
    yield Row(["Until every block is back, when the host takes all that is free",
               f"{took_s:.1f} s", "5 s"], took_s <= 5)

    wait_for("blocks to go again", lambda: len(numa.offline()) > 2, every_s=3)
    online = numa.meminfo("MemAvailable")
    numa.allocate(f"set={online + 128 * MIB}B think=1000")
    has_survived = numa.allocated_in_s() is not None
    numa.stop("eater")
    yield Row(["OOM kills, with a hog that needs more than is online", str(numa.oom_kills()), "0"],
              has_survived and numa.oom_kills() == 0)


def crash(numa: NumaHost) -> Iterator[Row]:
    """While a block with a pinned page is on its way, after others have gone."""
    numa.stop("aerostatd")
    for block in 8, 14, 20:
        numa.pin(block)
    numa.start_packing(GUESTS, "", "--sampler=none")
    numa.run("until grep -Eq '^(8|14|20) ' /tmp/state/offline-blocks; do sleep 0.3; done; "
             "killall -KILL aerostatd; while pidof aerostatd; do sleep 0.1; done")
    left = len(numa.offline())
    numa.start_daemon(0, GUESTS, "--state-dir=/tmp/state")
    yield Row(["Blocks offline after kill -9 during a move, and after the restart",
               f"{left}, {len(numa.offline())}", "0"], left > 0 and not numa.offline())


def measure(kernel: str) -> Iterator[Row]:
    with Host() as host:
        numa = NumaHost(host, kernel)
        numa.use_huge_pages(False)
        for name in GUESTS:
            numa.start_guest(name, SIZE, f"loop set={HOT}B stale=180M think=50")
        for name in GUESTS:
            numa.wait_until_guest_is_warm(name)
            numa.scatter(name)

        yield from pack(numa)
        yield from demand(numa)
        yield from crash(numa)
        errors = numa.run("cat /tmp/*.console | grep -c 'wrong data'; true")
        yield Row(["Wrong data that the guests read", errors, "0"],
                  errors == "0" and min(throughputs(numa)) > 0)
