"""The figures behind docs/comparison.md. The whole suite takes a day, so a part of it replaces
only the figures that it has measured."""

import dataclasses
import json
import subprocess
from pathlib import Path

from lab import BUILD

from .match import Match
from .standing import Result, Standing

RECORD = BUILD.parent / "docs/comparison.json"


def present_commit() -> str:
    try:
        return subprocess.run(["git", "log", "-1", "--format=%h"], cwd=BUILD.parent, text=True,
                              capture_output=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def key_of(match: Match) -> str:
    return f"{match.name} {match.kernel}"


def merged(then: Standing, now: Standing, commit: str) -> Standing:
    """A result that is written up again keeps the commit that it was first written up at."""
    fresh = {name: dataclasses.replace(result, commit=commit)
             for name, result in now.results.items()
             if name not in then.results or then.results[name].scores != result.scores}
    return Standing(now.match, then.results | fresh, then.pools_mib | now.pools_mib)


def update(standings: list[Standing], commit: str, file: Path = RECORD) -> list[Standing]:
    """What was recorded for a scenario that has since been edited is dropped."""
    kept = json.loads(file.read_text()) if file.exists() else {}

    def recorded(match: Match) -> Standing:
        entry = kept.get(key_of(match), {})
        if entry.get("inputs") != match.inputs:
            return Standing(match, {}, {})
        return Standing(match, {name: Result(**fields)
                                for name, fields in entry["results"].items()}, entry["pools_mib"])

    standings = [merged(recorded(now.match), now, commit) for now in standings]
    file.write_text(json.dumps({key_of(standing.match): {
        "inputs": standing.match.inputs,
        "results": {name: dataclasses.asdict(result) for name, result in standing.results.items()},
        "pools_mib": standing.pools_mib,
    } for standing in standings if standing.results}, indent=1) + "\n")
    return standings
