"""The what-if table in a few lines, and as a plot of predicted against measured runtime."""

import math
import statistics
from dataclasses import dataclass

from lab import BUILD

from .what_if import AGENTLESS, LOADS, PAGING, UNPAGED

PLOT = BUILD / "what-if.svg"
COLOURS = {PAGING: "#0072b2", UNPAGED: "#d55e00", AGENTLESS: "#009e73"}
REAL_CHANGE = 0.2
NO_CHANGE = 0.05

# The plot's square, in pixels, and how many doublings it shows on each side of 1.
LEFT, TOP, SIDE = 60, 10, 480
OCTAVES = 4


@dataclass
class Point:
    is_program: bool
    evidence: str
    is_smaller: bool
    measured: float
    predicted: float
    low: float
    high: float
    naive: float | None

    def error(self, predicted: float) -> float:
        return abs(predicted - self.measured) / max(self.measured, 1)


def read_points(table: list[list[str]]) -> list[Point]:
    programs = {load.title for load in LOADS if "set=" not in load.workload}
    return [Point(title in programs, evidence, int(end) < int(start), float(measured),
                  float(predicted), float(span.split()[0]), float(span.split()[-1]),
                  float(naive) if naive else None)
            for _, title, evidence, start, end, measured, predicted, span, _, naive in table
            if span]


def along(runtime: float) -> float:
    return min(max(math.log2(max(runtime, 0.01)) / OCTAVES / 2 + 0.5, 0), 1)


def x(runtime: float) -> float:
    return round(LEFT + SIDE * along(runtime), 1)


def y(runtime: float) -> float:
    return round(TOP + SIDE * (1 - along(runtime)), 1)


def draw(points: list[Point]) -> str:
    right, bottom = LEFT + SIDE, TOP + SIDE
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{right + 20}" height="{bottom + 45}" '
             'font-family="sans-serif" font-size="12" text-anchor="middle">',
             '<rect width="100%" height="100%" fill="white"/>',
             f'<path d="M{LEFT} {TOP}V{bottom}H{right}" fill="none" stroke="black"/>',
             f'<path d="M{LEFT} {bottom}L{right} {TOP}" stroke="#999"/>',
             f'<text x="{x(1)}" y="{bottom + 36}">Measured runtime</text>',
             f'<text transform="translate(14 {y(1)}) rotate(-90)">'
             'Predicted runtime, with its range</text>']
    for octave in range(-OCTAVES, OCTAVES + 1):
        label = f"{2 ** octave}" if octave >= 0 else f"1/{2 ** -octave}"
        parts += [f'<text x="{x(2 ** octave)}" y="{bottom + 16}">{label}</text>',
                  f'<text x="{LEFT - 18}" y="{y(2 ** octave) + 4}">{label}</text>']
    for row, (label, colour) in enumerate([*COLOURS.items(), ("hollow: real programs", "#333")], 1):
        parts += [f'<text x="{LEFT + 16}" y="{TOP + 18 * row}" fill="{colour}" '
                  f'text-anchor="start">{label}</text>']
    for point in points:
        at, colour = x(point.measured), COLOURS[point.evidence]
        parts += [f'<path d="M{at} {y(point.low)}V{y(point.high)}" stroke="{colour}" '
                  'opacity="0.3"/>',
                  f'<circle cx="{at}" cy="{y(point.predicted)}" r="3" stroke="{colour}" '
                  f'fill="{"white" if point.is_program else colour}"/>']
    return "\n".join([*parts, "</svg>\n"])


def spread(errors: list[float]) -> str:
    return f"{statistics.median(errors):.0%} / {max(errors):.0%}" if errors else ""


def describe(title: str, points: list[Point]) -> str:
    changed = [p for p in points if abs(p.measured - 1) >= REAL_CHANGE]
    cells = [title, str(len(changed)), spread([p.error(p.predicted) for p in changed]),
             spread([p.error(p.naive) for p in changed if p.naive is not None]),
             spread([abs(p.predicted - 1) for p in points if abs(p.measured - 1) < NO_CHANGE]),
             f"{sum(p.low <= p.measured <= p.high for p in points)} of {len(points)}",
             spread([(p.high - p.low) / 2 / p.predicted for p in points])]
    return f"| {' | '.join(cells)} |"


def summarise(table: list[list[str]]) -> list[str]:
    points = read_points(table)
    paging = [p for p in points if p.evidence == PAGING]
    micro = [p for p in paging if not p.is_program]
    groups = {"All with the agent": [p for p in points if p.evidence != AGENTLESS],
              "Microbenchmarks, larger": [p for p in micro if not p.is_smaller],
              "Microbenchmarks, smaller": [p for p in micro if p.is_smaller],
              "Real programs": [p for p in paging if p.is_program],
              "Never paged": [p for p in points if p.evidence == UNPAGED],
              "No agent": [p for p in points if p.evidence == AGENTLESS]}
    PLOT.write_text(draw(points))
    return ["| Points | That change | Error | I/O time alone | False change | Inside the range "
            "| Half the range |", "| --- " * 7 + "|",
            *(describe(*group) for group in groups.items()), "",
            f"Beyond the evidence: {len(table) - len(points)}. Plot: {PLOT}"]
