"""The best sizes for a scenario, from each workload's measured throughput at every size."""

import math
import statistics
import time

from lab import MIB, LabError
from lab.controllers import Controller
from lab.host import Host
from lab.machine import Machine
from lab.scenario import Scenario
from lab.waiting import wait_for

from .arena import Arena

STEP_MIB = 32
LEAST_MIB = 128
SHRINK_S = 20
SETTLE_S = 2
MEASURE_S = 4
GUARANTEE = 0.9

# Below this share of its best a guest is squeezed no further, once it is under its equal share.
HOPELESS = 0.5

# A cliff is a step down to below this share. A loop that keeps its pages on the way down to a size
# can need some steps more to get them back on the way up.
CLIFF = 0.8
CLIMB_STEPS = 2

# A guest's throughput at LEAST_MIB and at each step above it, or 0 where it was not tried.
Profile = list[float]


def step_of(size: int) -> int:
    return (size // MIB - LEAST_MIB) // STEP_MIB


def size_at(step: int) -> int:
    return (LEAST_MIB + step * STEP_MIB) * MIB


def spare_bytes(machine: Machine) -> int:
    """What its kernel can free or swap out."""
    return machine.meminfo("MemAvailable") + min(map(machine.meminfo, ["AnonPages", "SwapFree"]))


def reaches(machine: Machine, size: int, must: bool) -> bool:
    """Its kernel may not fit, and then it stays where it was. Trying is not enough to find out,
    since the balloon can take so much that the guest kills its processes."""
    was = machine.size()
    if not must and was - size > spare_bytes(machine):
        return False
    machine.domain.setMemory(size // 1024)
    try:
        wait_for("its size", lambda: abs(machine.size() - size) < MIB, SHRINK_S)
    except LabError:
        if must:
            raise
        machine.resize(was)
        return False
    return True


def measure_profiles(arena: Arena, phase: int) -> list[Profile]:
    """All guests at once, and downwards, so that none has to refill."""
    tops = [step_of(spec.max) for spec in arena.scenario.guests]
    shares = [step_of(share) for share in arena.scenario.equal_shares()]
    profiles = [[0.0] * (top + 1) for top in tops]
    arena.reset([size_at(top) for top in tops], phase)
    wait_until_full(arena)

    for step in reversed(range(max(tops) + 1)):
        trying = [guest for guest, profile in enumerate(profiles) if step <= tops[guest] and (
            step >= shares[guest] or profile[step + 1] >= HOPELESS * max(profile))]
        trying = [guest for guest in trying
                  if reaches(arena.machines[guest], size_at(step), must=step >= shares[guest])]
        time.sleep(SETTLE_S)
        rates = arena.throughputs(MEASURE_S, trying)
        for guest in trying:
            profiles[guest][step] = rates[guest]
    return profiles


def wait_until_full(arena: Arena) -> None:
    """A cold workload speeds up until its set is in."""
    then = arena.throughputs(2 * MEASURE_S)
    for _ in range(15):
        now = arena.throughputs(2 * MEASURE_S)
        if all(new <= 1.03 * old for old, new in zip(then, now)):
            return
        then = now


def smoothed(profile: Profile) -> Profile:
    """The nearest that never falls with size, as shares of its top: neighbours out of order are
    pooled."""
    pools: list[list[float]] = []
    for rate in profile:
        pools.append([rate])
        while len(pools) > 1 and statistics.mean(pools[-2]) > statistics.mean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    return [statistics.mean(pool) / statistics.mean(pools[-1]) for pool in pools for _ in pool]


def on_the_way_up(profile: Profile, share: int) -> Profile:
    """With each cliff above the guest's share moved up."""
    feet = [step for step in range(step_of(share), len(profile) - 1)
            if profile[step] < CLIFF * profile[step + 1]]
    return [min([rate, *(profile[foot] for foot in feet if 0 < step - foot <= CLIMB_STEPS)])
            for step, rate in enumerate(profile)]


def best_splits(profiles: list[Profile], leasts: list[float]) -> dict[int, tuple[float, list[int]]]:
    """For each number of steps that is handed out, the largest sum of the rates' logarithms, and
    each guest's steps. Exact, by dynamic programming."""
    best: dict[int, tuple[float, list[int]]] = {0: (0, [])}
    for profile, least in zip(profiles, leasts):
        then, best = best, {}
        for used, (value, steps) in then.items():
            for step, rate in enumerate(profile):
                if rate > 0 and rate >= least:
                    choice = (value + math.log(rate), [*steps, step])
                    best[used + step] = max(best.get(used + step, choice), choice)
    return best


def best_sizes(profiles: list[Profile], scenario: Scenario) -> list[int]:
    room = (scenario.pool // MIB - LEAST_MIB * len(profiles)) // STEP_MIB
    splits = best_splits(profiles, [GUARANTEE * profile[step_of(share)]
                                    for profile, share in zip(profiles, scenario.equal_shares())])
    _, _, steps = max((value, used, steps) for used, (value, steps) in splits.items()
                      if used <= room)
    return list(map(size_at, steps))


def least_pool(phases: list[list[Profile]], score: float) -> int:
    """In which every phase has this score, if moves cost nothing and no guest has a guarantee."""
    def least(profiles: list[Profile]) -> int:
        splits = best_splits(list(map(smoothed, profiles)), [0] * len(profiles))
        return min(sum(map(size_at, steps)) for value, steps in splits.values()
                   if value >= len(profiles) * math.log(score))

    return max(map(least, phases))


def schedules(phases: list[list[Profile]], scenario: Scenario) -> dict[str, list[list[int]]]:
    """Sizes for each phase. Following the phases costs refills, so staying put is tried too. So is
    keeping clear of cliffs, since the profiles were measured on the way down."""
    phases = [[smoothed(profile) for profile in profiles] for profiles in phases]
    following = [best_sizes(profiles, scenario) for profiles in phases]
    means = [[statistics.mean(rates) * all(rates) for rates in zip(*profiles)]
             for profiles in zip(*phases)]
    staying = [best_sizes(means, scenario)] * len(phases)
    roomy = [best_sizes(list(map(on_the_way_up, profiles, scenario.equal_shares())), scenario)
             for profiles in phases]

    plans = {"following": following}
    for name, sizes in ("staying", staying), ("roomy", roomy):
        if sizes not in plans.values():
            plans[name] = sizes
    return plans


class Schedule(Controller):
    """Grants memory only once it has been released, as any controller must."""

    def __init__(self, sizes: list[list[int]]) -> None:
        self.sizes = sizes

    def start(self, host: Host, pool: int, machines: list[Machine]) -> None:
        self.machines = machines

    def enter_phase(self, phase: int) -> None:
        moves = [(size - machine.size(), machine, size)
                 for machine, size in zip(self.machines, self.sizes[phase])]
        for change, machine, size in moves:
            if change < 0:
                machine.domain.setMemory(size // 1024)
        for _, machine, size in sorted(moves, key=lambda move: move[0]):
            machine.resize(size)
