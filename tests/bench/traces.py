"""The trace tools, whole process against whole process.

TRACES names the folder of the public traces, and PEER that of libCacheSim's programs."""

import array
import json
import lzma
import os
import re
import statistics
import struct
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple

from lab import BUILD, MIB

from . import Row

SPEED_HEADINGS = ["Trace", "Job", "Against", "ms", "Its ms", "Speed", "MiB", "Its MiB", "Target"]
SAMPLE_HEADINGS = ["Trace", "References", "Pages", "Sampled", "State, KiB", "Mean error",
                   "Most error", "Target"]
AEROSTAT = BUILD / "aerostat"
REPEATS = 7


def read_words(path: Path) -> list[int]:
    return array.array("I", lzma.decompress(path.read_bytes())).tolist()


def read_arc(path: Path) -> list[int]:
    rows = (line.split() for line in subprocess.check_output(["zstdcat", path]).splitlines())
    return [int(row[0]) + i for row in rows for i in range(int(row[1]))]


def read_cloudphysics(path: Path) -> list[int]:
    rows = (line.split(b",") for line in lzma.decompress(path.read_bytes()).splitlines()[1:])
    return [page for *_, size, sector in rows
            for page in range(int(sector) // 8, (512 * int(sector) + int(size) - 1) // 4096 + 1)]


READERS: dict[str, Callable[[Path], list[int]]] = {
    "cloudphysics-w106.trace.xz": read_words,
    "cloudPhysicsIO.csv.xz": read_cloudphysics,
    "arc-OLTP.lis.zst": read_arc,
}


def public_traces() -> Iterator[Path]:
    if "TRACES" not in os.environ:
        print("Skipped: TRACES is not set.")
        return
    yield from (Path(os.environ["TRACES"]).resolve() / name for name in READERS)


def as_oracle_general(pages: list[int]) -> bytes:
    following: dict[int, int] = {}
    records = []
    for at in reversed(range(len(pages))):
        records.append(struct.pack("<IQIq", at // 100, pages[at], 1, following.get(pages[at], -1)))
        following[pages[at]] = at + 1
    return b"".join(reversed(records))


class Cost(NamedTuple):
    seconds: float
    memory: int
    output: str


def run(folder: Path, command: list[Any]) -> Cost:
    """Under time(1), since a child of this process would inherit its peak memory."""
    began_s = time.perf_counter()
    result = subprocess.run(["time", "-f", " %M", *map(str, command)], cwd=folder, check=True,
                            capture_output=True, text=True)
    return Cost(time.perf_counter() - began_s, 1024 * int(result.stderr.split()[-1]), result.stdout)


def race(folder: Path, *commands: list[Any]) -> list[Cost]:
    """The medians, with the commands taking turns."""
    rounds = [[run(folder, command) for command in commands] for _ in range(REPEATS)]
    return [Cost(statistics.median(cost.seconds for cost in costs),
                 max(cost.memory for cost in costs), costs[0].output) for costs in zip(*rounds)]


def compare(cells: list[str], ours: Cost, other: Cost, speed: float, memory: float) -> Row:
    return Row([*cells, f"{1000 * ours.seconds:.0f}", f"{1000 * other.seconds:.0f}",
                f"{other.seconds / ours.seconds:.2f}x", f"{ours.memory / MIB:.1f}",
                f"{other.memory / MIB:.1f}", f"{speed:.2g}x"],
               other.seconds >= speed * ours.seconds and ours.memory <= memory * other.memory)


def race_peer(folder: Path, peer: Path, name: str, size: int) -> Iterator[Row]:
    ours, theirs = race(folder, [AEROSTAT, "mrc", "once", "--csv"],
                        [peer / "distUtil", "once", "oracleGeneral", "stack_dist", "binary", "out"])
    yield compare([name, "mrc", "distUtil"], ours, theirs, 5, 1)

    for policy in "lru", "lirs":
        ours, theirs = race(
            folder, [AEROSTAT, "replay", "once", "--policy", policy, "--pages", size, "--json"],
            [peer / "cachesim", "once", "oracleGeneral", policy, size, "--ignore-obj-size", 1])
        ratios = (json.loads(ours.output)["runs"][0]["miss_ratio"],
                  float(re.findall(r"miss ratio ([\d.]+)", theirs.output)[0]))
        assert abs(ratios[0] - ratios[1]) < (0.0001 if policy == "lru" else 0.02), ratios
        yield compare([name, policy, "cachesim"], ours, theirs, 4, 1)


def speed(_: str) -> Iterator[Row]:
    for path in public_traces():
        name, pages = path.name.split(".")[0], READERS[path.name](path)
        size = len(set(pages)) // 10
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            (folder / "once").write_bytes(as_oracle_general(pages))
            (folder / "tenfold").write_bytes((folder / "once").read_bytes() * 10)
            (folder / "text").write_text("".join(f"{page}\n" for page in pages))
            os.sync()

            if "PEER" in os.environ:
                yield from race_peer(folder, Path(os.environ["PEER"]).resolve(), name, size)

            text, binary = race(folder, *([AEROSTAT, "mrc", file] for file in ("text", "once")))
            yield compare([name, "mrc of text", "oracleGeneral"], text, binary, 1 / 2, 1.1)
            for command, *flags in ["mrc"], ["replay", "--policy=lru,lirs", f"--pages={size}"]:
                long, short = race(folder, *([AEROSTAT, command, file, *flags]
                                             for file in ("tenfold", "once")))
                yield compare([name, f"{command}, tenfold", "Once"], long, short, 1 / 11, 1.1)


def draw_curve(*arguments: Any) -> Any:
    return json.loads(subprocess.check_output([AEROSTAT, "mrc", "--json", *arguments]))


def sampling(_: str) -> Iterator[Row]:
    for path in public_traces():
        pages = draw_curve(path, "--pages=1")["distinct_pages"]
        sizes = "--pages=" + ",".join(str(pages * step // 200) for step in range(1, 201))
        exact = draw_curve(path, sizes)
        for budget in "1M", "128K":
            sample = draw_curve(path, sizes, "--sample-budget", budget)
            errors = [abs(point["miss_ratio"] - truth["miss_ratio"])
                      for point, truth in zip(sample["points"], exact["points"], strict=True)]
            yield Row([path.name.split(".")[0], f"{exact['references']:,}", f"{pages:,}",
                       f"{sample['sample_rate']:.1%}", f"{sample['state_bytes'] / 1024:.0f}",
                       f"{statistics.mean(errors):.4f}", f"{max(errors):.4f}",
                       "0.005" if budget == "1M" else "None"],
                      budget != "1M" or (statistics.mean(errors) <= 0.005
                                         and sample["state_bytes"] <= MIB))
