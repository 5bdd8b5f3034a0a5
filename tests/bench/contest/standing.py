"""What a match's runs add up to."""

import math
import statistics
from dataclasses import dataclass, field

from lab import MIB

from . import hindsight
from .arena import Run
from .match import AMPLE, EQUAL, PLANNED, Entrant, Match
from .pools import WANTED, least_pool

# A mean of sizes above the pool by less than this is the sampling of a move.
OVERDRAFT = 1.01

# What two runs of the same controller differ by.
NOISE = 0.03

# The machine was steady if its speeds in two runs are within this factor.
STEADY = 1.15


@dataclass
class Result:
    scores: list[float]
    # The least of any guest's throughput over its own under equal shares.
    worst_share: float | None
    # It kept the guarantee and the pool, and had no process killed.
    is_lawful: bool
    commit: str
    # Of each run.
    boots: list[str]
    # The machine's speed in each run over that in its ample run, where both are known.
    paces: list[float] = field(default_factory=list)

    @property
    def is_steady(self) -> bool:
        return all(1 / STEADY <= pace <= STEADY for pace in self.paces)

    @property
    def score(self) -> float:
        return statistics.mean(self.scores)

    @property
    def spread(self) -> float:
        return (max(self.scores) - min(self.scores)) / 2

    def is_below(self, other: "Result") -> bool:
        """Repeat by repeat in the same sittings, where both scores rest on one ample run."""
        if self.boots != other.boots:
            return other.score - self.score > max(self.spread, other.spread, NOISE)
        gaps = [theirs - ours for ours, theirs in zip(self.scores, other.scores)]
        noise = max((max(gaps) - min(gaps)) / 2, NOISE / math.sqrt(len(gaps)))
        return statistics.mean(gaps) > noise


def judge(match: Match, entrant: Entrant, repeats: int) -> Result | None:
    """Each run against the ample and the equal run of its own repeat."""
    runs: list[tuple[Run, Run, Run]] = [
        (run, ample, equal) for n in range(repeats)
        if (ample := match.run(AMPLE, n)) and (equal := match.run(EQUAL, n))
        and (run := match.run(entrant, n))]
    if not runs:
        return None
    worst = min(map(statistics.fmean, zip(*(run.shares_of(equal) for run, _, equal in runs))))
    used = statistics.mean(run.mean_mib() for run, _, _ in runs) * MIB / match.scenario.pool
    return Result([round(run.score(ample), 3) for run, ample, _ in runs], round(worst, 3),
                  worst >= hindsight.GUARANTEE and used <= OVERDRAFT
                  and not any(run.oom_kills for run, _, _ in runs),
                  runs[0][0].commit, [run.booted for run, _, _ in runs],
                  [round(run.pace / ample.pace, 2) for run, ample, _ in runs
                   if run.pace and ample.pace])


@dataclass
class Standing:
    match: Match
    results: dict[str, Result]
    pools_mib: dict[str, int]

    def hindsight(self) -> str | None:
        """Whose schedule was best: the planned one, or any controller's that kept the rules."""
        if PLANNED not in self.results:
            return None
        return max((name for name, result in self.results.items()
                    if name == PLANNED or result.is_lawful),
                   key=lambda name: self.results[name].score)


def standing(match: Match, entrants: list[Entrant], repeats: int) -> Standing:
    results = {entrant.name: result for entrant in [EQUAL, *entrants]
               if (result := judge(match, entrant, repeats))}
    if plans := [result for plan in match.schedules() if (result := judge(match, plan, repeats))]:
        results[PLANNED] = max(plans, key=lambda result: result.score)
    pools = {entrant.name: pool for entrant in entrants if (pool := least_pool(match, entrant))}
    if phases := match.phases():
        pools[PLANNED] = hindsight.least_pool(phases, WANTED)
    return Standing(match, results, {name: pool // MIB for name, pool in pools.items()})
