"""The smallest pool in which a controller scores 0.95."""

from lab import MIB

from .match import AMPLE, Entrant, Match

WANTED = 0.95
HALVINGS = 4


def least_pool(match: Match, entrant: Entrant) -> int | None:
    """By bisection, between a quarter of the guests' RAM and all of it, and then along the line
    between the two nearest runs. None while the store lacks a run."""
    ample = match.run(AMPLE, 0)
    ram = sum(spec.max for spec in match.scenario.guests)
    (low, low_score), (high, high_score) = (ram // 4, 0.0), (ram, 1.0)
    for _ in range(HALVINGS):
        pool = (low + high) // 2 // MIB * MIB
        run = match.run(entrant, 0, pool)
        if not ample or not run:
            return None
        if (score := run.score(ample)) >= WANTED:
            high, high_score = pool, score
        else:
            low, low_score = pool, score
    return round(low + (high - low) * (WANTED - low_score) / (high_score - low_score))
