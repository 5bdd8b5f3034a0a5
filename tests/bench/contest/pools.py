"""The smallest pool in which a controller scores 0.95."""

from lab import MIB

from .match import AMPLE, Entrant, Match

WANTED = 0.95
RUNS = 4


def least_pool(match: Match, entrant: Entrant) -> int | None:
    """By bisection from the scenario's own pool, between a quarter of the guests' RAM and all of
    it, and then along the line between the two nearest runs. None while the store lacks a run."""
    ample = match.run(AMPLE, 0)
    ram = sum(spec.max for spec in match.scenario.guests)
    (low, low_score), (high, high_score) = (ram // 4, 0.0), (ram, 1.0)
    pool = match.scenario.pool
    for _ in range(RUNS):
        run = match.run(entrant, 0, pool)
        if not ample or not run:
            return None
        if (score := run.score(ample)) >= WANTED:
            high, high_score = pool, score
        else:
            low, low_score = pool, score
        pool = (low + high) // 2 // MIB * MIB
    return round(low + (high - low) * (WANTED - low_score) / (high_score - low_score))
