"""Run the named benchmarks, or all. Fails if any figure misses its target."""

import argparse
import functools
import sys
from typing import Callable, Iterable, NamedTuple

from lab import LabError, images

from . import (Row, agent_cost, control, elastic, hot_sets, overhead, placement, rebalancing,
               reports, safety, scale, soak, traces, what_if, what_if_summary)
from .contest import reaction, suite


class Benchmark(NamedTuple):
    headings: list[str]
    measure: Callable[[str], Iterable[Row]]
    kernels: list[str] = list(images.KERNELS)
    summarise: Callable[[list[list[str]]], list[str]] | None = None


BENCHMARKS = {
    **{name: Benchmark(rebalancing.HEADINGS, functools.partial(rebalancing.measure, name))
       for name in rebalancing.TARGETS},
    **{name: Benchmark(control.HEADINGS, measure) for name, measure in control.TRIALS.items()},
    "agent": Benchmark(agent_cost.HEADINGS, agent_cost.measure),
    "overhead": Benchmark(overhead.HEADINGS, overhead.measure),
    "what-if": Benchmark(what_if.HEADINGS, what_if.measure, summarise=what_if_summary.summarise),
    "hot-sets": Benchmark(hot_sets.HEADINGS, hot_sets.measure, hot_sets.KERNELS),
    "faults": Benchmark(safety.FAULT_HEADINGS, safety.faults),
    "surge": Benchmark(safety.SURGE_HEADINGS, safety.surge),
    "hog": Benchmark(safety.HOG_HEADINGS, safety.hog, ["6.12"]),
    "scale": Benchmark(scale.HEADINGS, scale.measure, ["None"]),
    "soak": Benchmark(soak.HEADINGS, soak.measure, ["6.12"]),
    "placement": Benchmark(placement.HEADINGS, placement.measure, ["6.12"]),
    "elastic": Benchmark(elastic.SQUEEZE_HEADINGS, elastic.squeezes),
    "severity": Benchmark(elastic.HEADINGS, elastic.trials),
    "donor": Benchmark(elastic.HEADINGS, elastic.donor, ["6.12"]),
    "memnice": Benchmark(elastic.HEADINGS, elastic.hog),
    "right-sizes": Benchmark(reports.SIZE_HEADINGS, reports.right_sizes),
    "migration": Benchmark(reports.MOVE_HEADINGS, reports.migration),
    "report-speed": Benchmark(reports.SPEED_HEADINGS, reports.speed, ["None"]),
    "reaction": Benchmark(reaction.HEADINGS, reaction.measure),
    "trace-speed": Benchmark(traces.SPEED_HEADINGS, traces.speed, ["None"]),
    "trace-samples": Benchmark(traces.SAMPLE_HEADINGS, traces.sampling, ["None"]),
}
NAMES = [*BENCHMARKS, *suite.NAMES]


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench ONLY=", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--kernel", choices=[*images.KERNELS, images.PAGE_IDLE],
                        help="default: each in turn")
    suite.add_options(parser)
    options = parser.parse_args()
    for name in set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark '{name}': use {', '.join(NAMES)}")

    misses = 0
    table = None
    for name in options.names or NAMES:
        if name in suite.NAMES:
            misses += not suite.run(name, options)
            continue
        headings, measure, kernels, summarise = BENCHMARKS[name]
        cells = []
        if headings != table:
            table = headings
            print()
            print_row(["Kernel", *headings, "Met"])
            print_row(["---"] * (len(headings) + 2))
        for kernel in [kernel for kernel in kernels if options.kernel in (None, kernel)]:
            for row in measure(kernel):
                cells.append([kernel, *row.cells])
                print_row([*cells[-1], "yes" if row.meets_target else "**no**"])
                misses += not row.meets_target
        if summarise:
            print("", *summarise(cells), sep="\n")
    return 1 if misses else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except LabError as failure:
        sys.exit(f"bench: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
