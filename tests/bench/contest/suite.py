"""Plays the matches that are asked for, and writes up all that has been measured."""

import argparse
from pathlib import Path

from lab import BUILD, LabError, images

from . import pages, record
from .match import AMPLE, EQUAL, OURS, OWN_NAMES, SCENARIOS, Entrant, Match, find_peers
from .pools import least_pool
from .standing import standing

NAMES = ["contest", "pools"]
PAGE = BUILD.parent / "docs/comparison.md"
MOST_REPEATS = 20


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for contest and pools")
    group.add_argument("--scenario", action="append", choices=SCENARIOS, help="default: each")
    group.add_argument("--entrant", action="append", metavar="NAME",
                       help="a policy or a peer; default: each")
    group.add_argument("--repeats", type=int, default=3, choices=range(MOST_REPEATS + 1),
                       metavar="N", help="default: 3; 0 only writes the page")
    group.add_argument("--peers", type=Path, help="a folder of outside controllers")


def choose(entrants: list[Entrant], names: list[str] | None) -> list[Entrant]:
    known = [entrant.name for entrant in entrants]
    for name in set(names or []) - set(known):
        raise LabError(f"there is no entrant '{name}': use {', '.join(known)}")
    return [entrant for entrant in entrants if entrant.name in (names or known)]


def write_up(peers: list[Entrant]) -> bool:
    matches = [Match(name, kernel) for name in SCENARIOS for kernel in images.KERNELS]
    standings = record.update([standing(match, OURS + peers, MOST_REPEATS) for match in matches])
    names = sorted({name for row in standings for name in row.results} - set(OWN_NAMES))
    scores, are_scores_met = pages.scores(standings, names)
    pools, are_pools_met = pages.pools(standings, names)

    for name, text in ("scores", scores), ("policies", pages.policies(standings)), ("pools", pools):
        pages.fill_in(PAGE, name, text)
        print(f"\n{text}")
    PAGE.with_suffix(".svg").write_text(pages.plot(standings, names))
    return are_scores_met and are_pools_met


def play(match: Match, entrants: list[Entrant], repeat: int) -> None:
    """Every other repeat goes backwards, so that no entrant always has the freshest guests."""
    order = [AMPLE, EQUAL, *match.schedules(), *entrants]
    for entrant in order[::-1] if repeat % 2 else order:
        match.run(entrant, repeat)


def run(name: str, options: argparse.Namespace) -> bool:
    """Whether the targets are met. Each repeat goes through every match, so that an early end
    leaves a whole table."""
    peers = find_peers(options.peers)
    entrants = choose((OURS if name == "contest" else OURS[:1]) + peers, options.entrant)
    matches = [Match(scenario, kernel) for kernel in images.KERNELS
               for scenario in options.scenario or SCENARIOS if options.kernel in (None, kernel)]

    for repeat in range(options.repeats if name == "contest" else min(options.repeats, 1)):
        for match in matches:
            with match.playing():
                if name == "contest":
                    play(match, entrants, repeat)
                else:
                    for entrant in entrants:
                        least_pool(match, entrant)
    return write_up(peers)
