"""The tables and the plot of docs/comparison.md."""

import re
import statistics
from pathlib import Path
from xml.sax.saxutils import escape

from .match import EQUAL, PLANNED, POLICIES, Match
from .standing import Standing

MEAN_TARGET, LEAST_TARGET, POOL_TARGET = 0.95, 0.90, 0.35
DEFAULT = POLICIES[0]

COLOURS = ["#999999", "#e69f00", "#cc79a7", "#009e73"]
OUR_COLOUR = "#0072b2"
LEFT, WIDTH, BAR, GAP = 130, 480, 9, 12


def table(headings: list[str], rows: list[list[str]]) -> str:
    if not rows:
        return "Not measured."
    return "\n".join(f"| {' | '.join(cells)} |"
                     for cells in [headings, ["---"] * len(headings), *rows])


def marked(text: str, is_miss: bool) -> str:
    return f"**{text}**" if is_miss else text


def title(match: Match) -> str:
    return match.name + ", held out" * match.is_held_out


def cell(standing: Standing, name: str) -> str:
    """In italics if it is from other sittings than the default policy's."""
    if not (result := standing.results.get(name)):
        return ""
    text = (f"{result.score:.2f}" + f" ± {result.spread:.2f}" * (len(result.scores) > 1)
            + " †" * (not result.is_lawful) + " ‡" * (not result.is_steady))
    ours = standing.results.get(DEFAULT, result)
    return text if set(result.boots) <= set(ours.boots) else f"_{text}_"


def losses(standing: Standing, peers: list[str]) -> list[str]:
    ours = standing.results.get(DEFAULT)
    return [name for name in (EQUAL.name, *peers)
            if ours and name in standing.results and ours.is_below(standing.results[name])]


def scores(standings: list[Standing], peers: list[str]) -> tuple[str, bool]:
    """And whether every target is met."""
    rows, ratios, is_met = [], [], True
    for standing in standings:
        if not (ours := standing.results.get(DEFAULT)):
            continue
        is_lost = bool(losses(standing, peers))
        against_hindsight = ["", ""]
        is_met &= not is_lost
        if best := standing.hindsight():
            ratio = ours.score / standing.results[best].score
            ratios.append(ratio)
            is_met &= ratio >= LEAST_TARGET
            against_hindsight = [cell(standing, best) + f" (`{best}`)" * (best != PLANNED),
                                 marked(f"{ratio:.2f}", ratio < LEAST_TARGET)]
        rows.append([title(standing.match), standing.match.kernel,
                     *(cell(standing, name) for name in (EQUAL.name, *peers)),
                     marked(cell(standing, DEFAULT), is_lost), *against_hindsight,
                     f"{ours.worst_share:.2f}", f"`{ours.commit}`"])
    if ratios:
        mean = statistics.mean(ratios)
        is_met &= mean >= MEAN_TARGET
        rows.append(["Mean", *[""] * (len(peers) + 4), marked(f"{mean:.2f}", mean < MEAN_TARGET),
                     "", ""])
    return table(["Scenario", "Kernel", "Equal", *peers, "Aerostat", "Hindsight",
                  "Aerostat over hindsight", "Its worst guest, over equal shares", "Commit"],
                 rows), is_met and bool(ratios)


def policies(standings: list[Standing]) -> str:
    return table(["Scenario", "Kernel", *(f"`{name}`" for name in POLICIES[1:])],
                 [[title(standing.match), standing.match.kernel,
                   *(cell(standing, name) for name in POLICIES[1:])]
                  for standing in standings if set(POLICIES[1:]) & set(standing.results)])


def pools(standings: list[Standing], peers: list[str]) -> tuple[str, bool]:
    rows, savings = [], []
    for standing in standings:
        match, least = standing.match, standing.pools_mib
        if peers and set(least) >= {DEFAULT, *peers}:
            theirs = min(least[name] for name in peers)
            savings.append(1 - least[DEFAULT] / theirs)
            bound = (f"{least[PLANNED]}, {1 - least[PLANNED] / theirs:.0%}"
                     if PLANNED in least else "")
            rows.append([title(match), match.kernel,
                         *(str(least[name]) for name in (*peers, DEFAULT)),
                         f"{savings[-1]:.0%}", bound])
    is_met = not savings or statistics.mean(savings) >= POOL_TARGET
    if savings:
        rows.append(["Mean", *[""] * (len(peers) + 2),
                     marked(f"{statistics.mean(savings):.0%}", not is_met), ""])
    return table(["Scenario", "Kernel", *peers, "Aerostat", "Smaller by", "The least, modelled"],
                 rows), is_met


def plot(standings: list[Standing], peers: list[str]) -> str:
    colours = {**dict(zip([EQUAL.name, *peers], COLOURS)), DEFAULT: OUR_COLOUR}
    parts = [f'<text x="{LEFT + 100 * n}" y="16" fill="{colour}" font-weight="bold">'
             f'{"Aerostat" if name == DEFAULT else escape(name)}</text>'
             for n, (name, colour) in enumerate(colours.items())]
    parts += [f'<text x="{LEFT + WIDTH}" y="16" text-anchor="end">| hindsight</text>']
    y = 28
    unit = WIDTH / max([1, *(result.score for row in standings for result in row.results.values())])
    for standing in standings:
        if not (best := standing.hindsight()) or DEFAULT not in standing.results:
            continue
        top = y
        for name, colour in colours.items():
            if result := standing.results.get(name):
                parts += [f'<rect x="{LEFT}" y="{y}" width="{unit * result.score:.1f}" '
                          f'height="{BAR - 1}" fill="{colour}"/>']
                y += BAR
        parts += [f'<text x="{LEFT - 8}" y="{(top + y) // 2 + 4}" text-anchor="end">'
                  f'{standing.match.name}, {standing.match.kernel}</text>',
                  f'<path d="M{LEFT + unit * standing.results[best].score:.1f} {top - 2}V{y + 1}" '
                  'stroke="black" stroke-width="2"/>']
        y += GAP
    parts += [f'<text x="{LEFT + unit * tick:.0f}" y="{y + 6}" text-anchor="middle">{tick}</text>'
              for tick in (0, 0.25, 0.5, 0.75, 1)]
    parts += [f'<text x="{LEFT + WIDTH // 2}" y="{y + 24}" text-anchor="middle">'
              'Throughput, as a share of that with ample memory (emulated guests)</text>']
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 30}" '
                      f'height="{y + 34}" font-family="sans-serif" font-size="12">',
                      '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"])


def fill_in(page: Path, name: str, text: str) -> None:
    """Between <!-- NAME --> and <!-- end -->."""
    page.write_text(re.sub(f"(?s)(<!-- {name} -->\n).*?(<!-- end -->)",
                           lambda found: f"{found[1]}\n{text}\n\n{found[2]}", page.read_text(), 1))
