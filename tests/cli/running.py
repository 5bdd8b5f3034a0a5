"""Runs aerostat under the sanitizers, and knows a trace's right answers by brute force."""

import json
import random
import struct
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = 4096
SIZES = [1, 7, 40, 150, 1000]


def run(*arguments, stdin=b"", program="aerostat"):
    result = subprocess.run([ROOT / "build/sanitized" / program, *map(str, arguments)], input=stdin,
                            capture_output=True, timeout=120)
    result.stdout, result.stderr = result.stdout.decode(), result.stderr.decode()
    assert "Sanitizer" not in result.stderr and "runtime error" not in result.stderr
    return result


def ask(*arguments, stdin=b""):
    result = run(*arguments, "--json", stdin=stdin)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments, code=1, **more):
    result = run(*arguments, **more)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (code, "", 1)
    return result.stderr


def counts(trace, *flags):
    curve = ask("mrc", "-", "--pages", ",".join(map(str, SIZES)), *flags,
                stdin=trace.encode() if isinstance(trace, str) else trace)
    return curve["references"], [point["misses"] for point in curve["points"]]


def lru_misses(pages, size):
    resident, misses = {}, 0
    for page in pages:
        misses += not resident.pop(page, False)
        resident[page] = True
        if len(resident) > size:
            del resident[next(iter(resident))]
    return misses


def true_counts(pages):
    return len(pages), [lru_misses(pages, size) for size in SIZES]


def seeded_pages(n=600, span=200, seed=1):
    draw = random.Random(seed)
    return [1000 + int(span * draw.random() ** 2) for _ in range(n)]


def as_blocks(pages):
    return "".join(f"{page}\n" for page in pages)


def as_oracle_general(pages):
    following, records = {}, []
    for at, page in reversed(list(enumerate(pages))):
        records.append(struct.pack("<IQIq", at // 10, page, PAGE, following.get(page, -1)))
        following[page] = at + 1
    return b"".join(reversed(records))
