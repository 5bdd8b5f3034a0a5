"""How soon a guest whose need jumps is noticed, grown and at full speed."""

import statistics
import time
from typing import Iterator, NamedTuple

from lab import MIB
from lab.controllers import Aerostat, Controller
from lab.experiment import enter_phase
from lab.machine import Machine

from .. import Row
from . import hindsight
from .arena import Arena
from .match import Match

HEADINGS = ["Its neighbour", "Controller", "First reloads, s after the jump",
            "Starts to grow, s after those", "Has 90% of its grant, s after those", "Grant, MiB",
            "Full speed, s after the jump"]

BEFORE_S = 40
AFTER_S = 90
FULL_SPEED = 0.95
SPEED_OVER_S = 3

# In the guest's kernel, whatever the agent sees. One MiB of them, since a few come at any time.
RELOADS = "awk '/^workingset_refault/ { n += $2 } END { print n }' /proc/vmstat"
RELOADED_PAGES = 256


class Moment(NamedTuple):
    at_s: float
    has_reloaded: bool
    size: int
    progress: tuple[float, int]


def follow(machine: Machine, began_s: float, reloads: int) -> list[Moment]:
    moments: list[Moment] = []
    has_reloaded = False
    while (at_s := time.monotonic() - began_s) < AFTER_S:
        has_reloaded = has_reloaded or int(machine.run(RELOADS)) > reloads + RELOADED_PAGES
        moments.append(Moment(at_s, has_reloaded, machine.domain.info()[2] * 1024,
                              machine.wait_until_warm()))
        time.sleep(0.25)
    return moments


def full_speed_s(moments: list[Moment], full: float) -> float | None:
    """The middle of the first span that is as fast."""
    ticks = sorted({moment.progress: moment.at_s for moment in reversed(moments)}.items())
    for ((then_s, then), at_s), ((now_s, now), _) in zip(ticks, ticks[SPEED_OVER_S:]):
        if (now - then) / (now_s - then_s) >= FULL_SPEED * full:
            return at_s + (now_s - then_s) / 2
    return None


def kept_from_s(moments: list[Moment], size: float, until_s: float) -> float:
    """When it last reached this size before then. A grant that is taken back does not count."""
    return max(now.at_s for then, now in zip([None, *moments], moments)
               if now.at_s <= until_s and now.size >= size and (not then or then.size < size))


def jump(arena: Arena, controller: Controller, full: float,
         is_swap: bool = True) -> tuple[list[float | None], int]:
    """The table's times, and the grant."""
    plan, machine = arena.scenario, arena.machines[1]
    arena.reset(plan.equal_shares(), with_agents=isinstance(controller, Aerostat))
    if not is_swap:
        enter_phase(arena.machines[:1], 1)
    controller.start(arena.host, plan.pool, arena.machines)
    controller.enter_phase(0)
    time.sleep(BEFORE_S)

    first, reloads = machine.size(), int(machine.run(RELOADS))
    enter_phase(arena.machines if is_swap else [machine], 1)
    began_s = time.monotonic()
    controller.enter_phase(1)
    moments = follow(machine, began_s, reloads)
    controller.stop()

    full_s = full_speed_s(moments, full)
    grant = max(moment.size for moment in moments if moment.at_s <= (full_s or AFTER_S)) - first
    reloaded_s = next((moment.at_s for moment in moments if moment.has_reloaded), None)
    if reloaded_s is None or grant < MIB:
        return [reloaded_s, None, None, full_s], grant
    starts_s = next(moment.at_s for moment in moments if moment.size - first >= MIB)
    has_s = kept_from_s(moments, first + 0.9 * grant, full_s or AFTER_S)
    return [reloaded_s, starts_s - reloaded_s, has_s - reloaded_s, full_s], grant


def row(titles: list[str], times: list[float | None], grant: int, is_judged: bool) -> Row:
    """A guest that has its grant without ever reloading has met the targets."""
    reloaded, starts, has, full = ("Never" if at_s is None else f"{at_s:.1f}" for at_s in times)
    is_prompt = times[3] is not None and (times[1] or 0) <= 2 and (times[2] or 0) <= 10
    return Row([*titles, reloaded, starts, has, str(grant // MIB), full],
               is_prompt or not is_judged)


def measure(kernel: str) -> Iterator[Row]:
    """The second guest of `roles`, when they swap, and beside one that has long needed little."""
    match = Match("roles", kernel)
    with match.playing():
        phases = match.phases()
        sizes = hindsight.schedules(phases, match.scenario)
        full = statistics.median(phases[1][1][-3:])
        arena = match.arena()
        schedule = hindsight.Schedule(sizes["following"])
        yield row(["Swaps roles", "Hindsight"], *jump(arena, schedule, full), False)
        yield row(["Swaps roles", "Aerostat"], *jump(arena, Aerostat(), full), True)
        yield row(["Has a stale cache", "Aerostat"], *jump(arena, Aerostat(), full, False), True)
