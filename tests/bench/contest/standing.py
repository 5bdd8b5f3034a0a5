"""What a match's runs add up to."""

import math
import statistics
from dataclasses import dataclass

from lab import MIB

from .arena import Run
from .hindsight import GUARANTEE
from .match import AMPLE, EQUAL, Entrant, Match

# A mean of sizes above the pool by less than this is the sampling of a move.
OVERDRAFT = 1.01

# What two runs of the same controller differ by.
NOISE = 0.03


@dataclass
class Result:
    scores: list[float]
    # The least of any guest's throughput over its own under equal shares.
    worst_share: float
    # The mean of the sum of the sizes, over the pool.
    used: float
    oom_kills: int

    @property
    def score(self) -> float:
        return statistics.mean(self.scores)

    @property
    def spread(self) -> float:
        return (max(self.scores) - min(self.scores)) / 2

    @property
    def is_lawful(self) -> bool:
        return self.worst_share >= GUARANTEE and self.used <= OVERDRAFT and not self.oom_kills

    def is_below(self, other: "Result") -> bool:
        """Repeat by repeat, since both scores move with that repeat's ample run."""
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
    shares = zip(*(run.shares_of(equal) for run, _, equal in runs))
    return Result([run.score(ample) for run, ample, _ in runs],
                  min(statistics.fmean(guest) for guest in shares),
                  statistics.mean(run.mean_mib() for run, _, _ in runs) * MIB
                  / match.scenario.pool, sum(run.oom_kills for run, _, _ in runs))


@dataclass
class Standing:
    match: Match
    results: dict[str, Result]
    planned: list[str]

    def hindsight(self) -> str | None:
        """Whose schedule was best: a planned one, or any controller's that kept the rules."""
        if not self.planned:
            return None
        return max((name for name, result in self.results.items()
                    if name in self.planned or result.is_lawful),
                   key=lambda name: self.results[name].score)

    def of_hindsight(self, name: str) -> float | None:
        best = self.hindsight()
        if not best or name not in self.results:
            return None
        return self.results[name].score / self.results[best].score


def standing(match: Match, entrants: list[Entrant], repeats: int) -> Standing:
    planned = match.schedules()
    results = {entrant.name: result for entrant in [EQUAL, *planned, *entrants]
               if (result := judge(match, entrant, repeats))}
    return Standing(match, results, [plan.name for plan in planned if plan.name in results])
