"""The what-if table in a few lines, and as a plot of predicted against measured runtime."""

import statistics
from dataclasses import dataclass

from lab import BUILD

PLOT = BUILD / "what-if.svg"
COLOURS = {"6.1": "#0072b2", "6.12": "#d55e00"}
REAL_CHANGE = 0.2

# The plot's square, in pixels, and the runtime at its far edge.
LEFT, TOP, SIDE = 50, 10, 360
LONGEST = 1.25


@dataclass
class Point:
    kernel: str
    measured: float
    predicted: float
    low: float
    high: float
    naive: float

    def error(self, predicted: float) -> float:
        return abs(predicted - self.measured) / max(self.measured, 1)


def read_points(table: list[list[str]]) -> list[Point]:
    return [Point(kernel, float(measured), float(predicted), float(span.split()[0]),
                  float(span.split()[-1]), float(naive))
            for kernel, _, _, measured, predicted, span, _, naive in table if span]


def x(runtime: float) -> float:
    return round(LEFT + SIDE * runtime / LONGEST, 1)


def y(runtime: float) -> float:
    return round(TOP + SIDE * (1 - runtime / LONGEST), 1)


def draw(points: list[Point]) -> str:
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{x(LONGEST) + 20}" '
             f'height="{y(0) + 45}" font-family="sans-serif" font-size="12" text-anchor="middle">',
             '<rect width="100%" height="100%" fill="white"/>',
             f'<path d="M{x(0)} {TOP}V{y(0)}H{x(LONGEST)}" fill="none" stroke="black"/>',
             f'<path d="M{x(0)} {y(0)}L{x(LONGEST)} {TOP}" stroke="#999"/>',
             f'<text x="{x(LONGEST / 2)}" y="{y(0) + 36}">Measured runtime</text>',
             f'<text transform="translate(12 {y(LONGEST / 2)}) rotate(-90)">'
             'Predicted runtime, with its range</text>']
    for tick in 0, 0.25, 0.5, 0.75, 1, LONGEST:
        parts += [f'<text x="{x(tick)}" y="{y(0) + 16}">{tick}</text>',
                  f'<text x="{LEFT - 16}" y="{y(tick) + 4}">{tick}</text>']
    for row, (kernel, colour) in enumerate(COLOURS.items(), 1):
        parts += [f'<text x="{LEFT + 50}" y="{TOP + 18 * row}" fill="{colour}">'
                  f'Linux {kernel}</text>']
    for point in points:
        at, colour = x(point.measured), COLOURS[point.kernel]
        parts += [f'<path d="M{at} {y(point.low)}V{y(point.high)}" stroke="{colour}"/>',
                  f'<circle cx="{at}" cy="{y(point.predicted)}" r="3" fill="{colour}"/>']
    return "\n".join([*parts, "</svg>\n"])


def spread(errors: list[float]) -> str:
    return f"median {statistics.median(errors):.0%}, worst {max(errors):.0%}" if errors else "none"


def summarise(table: list[list[str]]) -> list[str]:
    points = read_points(table)
    changed = [p for p in points if abs(p.measured - 1) >= REAL_CHANGE]
    PLOT.write_text(draw(points))
    return [f"Error at the {len(changed)} points that change: "
            + spread([p.error(p.predicted) for p in changed]),
            "The same for I/O time alone: " + spread([p.error(p.naive) for p in changed]),
            "Change predicted where it is under 5%: "
            + spread([abs(p.predicted - 1) for p in points if abs(p.measured - 1) < 0.05]),
            f"Inside the range: {sum(p.low <= p.measured <= p.high for p in points)} of "
            f"{len(points)}, and {len(table) - len(points)} beyond the evidence",
            "Half the range, over the prediction: "
            + spread([(p.high - p.low) / 2 / p.predicted for p in points]),
            f"Plot: {PLOT}"]
