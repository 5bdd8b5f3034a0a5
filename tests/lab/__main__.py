"""Run a scenario on real guests, and print each guest's throughput before and after."""

import argparse
import dataclasses
import json
import signal
import sys
from pathlib import Path

import libvirt

from . import MIB, LabError, images, scenario
from .controllers import Aerostat, Command, Controller, Fixed
from .experiment import Experiment, Outcome
from .host import Host


def choose_controller(text: str, guests: list[scenario.GuestSpec]) -> Controller:
    kind, _, detail = text.partition(":")
    if kind == "aerostat":
        return Aerostat(*detail.split())
    if kind == "command" and detail:
        return Command(detail)
    if kind != "fixed":
        raise LabError(f"--controller: '{text}' is not aerostat, fixed[:SIZES] or command:COMMAND")
    try:
        sizes = [scenario.size(size) for size in detail.split(",") if size]
    except ValueError as error:
        raise LabError(f"--controller: {error}") from None
    if len(sizes) not in (0, len(guests)) or any(s > g.max for s, g in zip(sizes, guests)):
        raise LabError(f"--controller: give {len(guests)} sizes, each within its guest's max")
    return Fixed(sizes)


def print_table(outcomes: list[Outcome]) -> None:
    for phase in range(len(outcomes[0].after)):
        print(f"\n{f'PHASE {phase + 1}':<12} {'MiB before':>10} {'after':>6} "
              f"{'ops/s before':>14} {'after':>6} {'ratio':>7}")
        for o in outcomes:
            ratio = f"{o.after[phase] / o.before:.2f}x" if o.before and not phase else "-"
            print(f"{o.name:<12} {o.size_before // MIB:10} {o.sizes[phase] // MIB:6} "
                  f"{o.before:14.0f} {o.after[phase]:6.0f} {ratio:>7}")
    print(f"\nOOM kills: {sum(outcome.oom_kills for outcome in outcomes)}")


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/lab/run", description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--kernel", choices=images.KERNELS, default="6.1")
    parser.add_argument("--controller", default="aerostat",
                        help="aerostat[:FLAGS] (the default), fixed[:SIZE,...] or command:COMMAND")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--log", action="store_true", help="print the controller's output too")
    parser.add_argument("--report", type=Path, help="write Aerostat's report to this HTML file")
    options = parser.parse_args()

    plan = scenario.load(options.scenario)
    controller = choose_controller(options.controller, plan.guests)
    if options.report and not isinstance(controller, Aerostat):
        raise LabError("--report needs Aerostat as the controller")
    with Host() as host:
        outcomes = Experiment(plan, options.kernel, controller, say).run(host)
        if options.log and controller.process:
            say(controller.process.output())
        if isinstance(controller, Aerostat):
            say("\n$ aerostat status\n" + controller.ask("status").stdout.rstrip())
            if options.report:
                options.report.write_text(controller.report("--html"))
    if options.json:
        print(json.dumps([dataclasses.asdict(outcome) for outcome in outcomes], indent=2))
    else:
        print_table(outcomes)
    if options.report:
        say(f"\nIts report is in {options.report}")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except (LabError, libvirt.libvirtError) as failure:
        sys.exit(f"lab: {failure}")
    except KeyboardInterrupt:
        say("lab: interrupted")
        sys.exit(130)
