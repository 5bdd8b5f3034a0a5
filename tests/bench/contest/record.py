"""The figures behind docs/comparison.md. The whole suite takes a day, so a part of it replaces
only the figures that it has measured."""

import dataclasses
import json
from pathlib import Path

from lab import BUILD

from .match import Match
from .standing import Result, Standing

RECORD = BUILD.parent / "docs/comparison.json"


def key_of(match: Match) -> str:
    return f"{match.name} {match.kernel}"


def merged(then: Standing, now: Standing) -> Standing:
    """Runs that were kept here can be older than figures that came with the source."""
    fresh = {name: result for name, result in now.results.items()
             if max(result.boots) >= max(then.results.get(name, result).boots)}
    return Standing(now.match, then.results | fresh, then.pools_mib | {
        name: pool for name, pool in now.pools_mib.items()
        if name in fresh or name not in now.results})


def update(standings: list[Standing], file: Path = RECORD) -> list[Standing]:
    """What was recorded for a scenario that has since been edited is dropped."""
    kept = json.loads(file.read_text()) if file.exists() else {}

    def recorded(match: Match) -> Standing:
        entry = kept.get(key_of(match), {})
        if entry.get("inputs") != match.inputs:
            return Standing(match, {}, {})
        return Standing(match, {name: Result(**fields)
                                for name, fields in entry["results"].items()}, entry["pools_mib"])

    standings = [merged(recorded(now.match), now) for now in standings]
    file.write_text(json.dumps({key_of(standing.match): {
        "inputs": standing.match.inputs,
        "results": {name: dataclasses.asdict(result) for name, result in standing.results.items()},
        "pools_mib": standing.pools_mib,
    } for standing in standings if standing.results}, indent=1) + "\n")
    return standings
