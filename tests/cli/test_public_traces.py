"""Other people's traces and counts, where TRACES names a folder of them with an expected.tsv."""

import csv
import os
from pathlib import Path

import pytest

from running import ROOT, ask

FOLDER = Path(os.environ.get("TRACES", ROOT.parent / "shared/traces"))
POLICIES = ["lru", "lirs", "mru", "opt"]


@pytest.mark.skipif(not (FOLDER / "expected.tsv").exists(), reason="TRACES has no expected.tsv")
def test_every_published_count():
    with open(FOLDER / "expected.tsv") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    assert rows

    for name in {row["file"] for row in rows}:
        expected = {int(row["pages"]): row for row in rows if row["file"] == name}
        flags = FOLDER / name, "--pages", ",".join(map(str, expected))
        replay = ask("replay", *flags, "--policy", ",".join(POLICIES))

        assert {row["references"] for row in expected.values()} == {str(replay["references"])}
        assert len(replay["runs"]) == len(POLICIES) * len(expected)
        for run in replay["runs"]:
            assert expected[run["pages"]][run["policy"]] in (str(run["misses"]), "-")
        assert {point["pages"]: str(point["misses"]) for point in ask("mrc", *flags)["points"]} == {
            pages: row["lru"] for pages, row in expected.items()}
