"""mrc and replay, from their flags to what they print."""

import csv

import pytest

from running import ROOT, as_blocks, ask, lru_misses, refusal, run, seeded_pages

PAGES = seeded_pages(40000, 3000)


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace"
    path.write_text(as_blocks(PAGES))
    return path


def test_the_table_the_csv_and_the_json_agree(trace):
    misses = lru_misses(PAGES, 256)
    points = ask("mrc", trace)["points"]
    rows = list(csv.DictReader(run("mrc", trace, "--csv").stdout.splitlines()))

    assert [int(row["misses"]) for row in rows] == [point["misses"] for point in points]
    assert [point for point in points if point["pages"] <= 256][-1]["misses"] == misses
    assert [float(row["miss_ratio"]) for row in rows] == pytest.approx(
        [point["misses"] / len(PAGES) for point in points], rel=1e-5)
    assert points[-1]["misses"] == len(set(PAGES))
    assert f"{misses:,}" in run("mrc", trace, "--pages", "1M").stdout
    assert "Miss ratio under LRU" in run("mrc", trace).stdout


@pytest.mark.parametrize("flags", [("--sample", "20%"), ("--sample-budget", "32K")])
def test_a_sample_says_that_it_is_one(trace, flags):
    curve = ask("mrc", trace, "--pages", 1000, *flags)
    assert not curve["exact"] and curve["sample_rate"] < 0.5
    assert curve["points"][0]["misses"] == pytest.approx(lru_misses(PAGES, 1000), rel=0.1)
    assert "Estimated" in run("mrc", trace, *flags).stdout


def test_policies_side_by_side_are_as_each_alone(trace):
    runs = ask("replay", "-", "--policy", "all", "--pages", "100,900",
               stdin=trace.read_bytes())["runs"]
    misses = {(row["policy"], row["pages"]): row["misses"] for row in runs}

    assert len(misses) == 12 and misses["lru", 900] == lru_misses(PAGES, 900)
    for (policy, pages), n in misses.items():
        assert n == ask("replay", trace, "--policy", policy, "--pages", pages)["misses"]
        assert n > misses["opt", pages] or policy == "opt"


def test_opt_sees_across_batches():
    """On a loop it misses each round only what does not fit, to within one page."""
    misses = ask("replay", "-", "--policy", "opt", "--pages", 15000,
                 stdin=as_blocks(list(range(20000)) * 3).encode())["misses"]
    assert misses == pytest.approx(20000 + 2 * 5000, abs=2)


def test_prefetchers_and_observers_report_their_costs(trace):
    none, *others = ask("replay", trace, "--prefetch", "all", "--pages", 500)["runs"]
    assert none["reads"] == lru_misses(PAGES, 500) and len(others) == 2
    assert all(row["reads"] == row["misses"] + row["prefetched"] > none["reads"] for row in others)

    monitor, tracker, path, agent = ask("replay", trace, "--observer", "all", "--set",
                                        "monitor_group=1")["observers"]
    assert (monitor["mean_error"], monitor["seen"]) == (0, 1)
    assert tracker["traps_per_1000"] > path["traps_per_1000"] > agent["traps_per_1000"] == 0


def test_guests_share_a_pool_and_their_names_stay_text(trace, tmp_path, monkeypatch):
    other = '=cmd,"x"\x1b[2J'
    (tmp_path / other).write_text(as_blocks(PAGES))
    monkeypatch.chdir(tmp_path)

    static = ask("replay", trace, other, "--pages", 1000, "--policy", "static")
    assert static["modelled"]
    assert static["misses"] == pytest.approx(2 * lru_misses(PAGES, 500), abs=2)
    assert "\x1b" not in run("replay", trace, other, "--pages", 1000).stdout

    table = run("replay", trace, other, "--pages", 1000, "--csv").stdout
    rows = list(csv.DictReader(table.splitlines()))
    assert len({row["policy"] for row in rows}) == 6
    assert rows[1]["trace"].startswith('\'=cmd,"x"')


@pytest.mark.parametrize("part", sorted((ROOT / "conf/dram").iterdir()), ids=lambda path: path.stem)
def test_a_part_is_the_same_built_in_and_as_people_save_it(trace, part, tmp_path):
    def replay(name):
        return ask("replay", trace, "--pages", 1024, "--power", "all", "--dram", name)

    built_in = replay(part.stem)
    joules = {row["power"]: row["joules"] for row in built_in["runs"]}
    assert built_in["modelled"] and joules["dynamic"] < joules["always-on"]
    assert "Modelled" in run("replay", trace, "--dram", part.stem).stdout

    copy = tmp_path / "part.ini"
    copy.write_bytes(part.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert replay(copy) == built_in


def test_a_ranks_power_follows_from_its_currents(trace):
    states = ask("replay", trace, "--pages", 64, "--dram", "ddr4-2400")["states"]
    refreshing = (0.250 - 0.043) * 350 / 7800
    assert [state["watts"] for state in states] == pytest.approx(
        [8 * 1.2 * amperes for amperes in
         (0.043 + refreshing, 0.034 + refreshing, 0.025 + refreshing, 0.030)], abs=1e-3)


@pytest.mark.parametrize("text, words", [
    ("[part]\nacess = 1 ns\n", ":2: unknown key 'acess'"),
    ("[part]\naccess = 60\n", ":2: access: '60' is not a number of s"),
    ("[part]\naccess = 60 ns\n[state active]\ndraw = 5 mA\n", "lacks the supply"),
    ("", "it needs [part]"),
])
def test_a_bad_part_is_refused(trace, tmp_path, text, words):
    (tmp_path / "part").write_text(text)
    assert words in refusal("replay", trace, "--dram", tmp_path / "part", code=2)


@pytest.mark.parametrize("command, flags, words", [
    ("mrc", "--pages 0", "--pages"),
    ("mrc", "--pages 12Q", "12Q"),
    ("mrc", "--sample 2", "not a share"),
    ("mrc", "--sample-budget 1K", "32 KiB"),
    ("mrc", "--format mrs", "msr"),
    ("mrc", "--columns time,size", "one column must be"),
    ("mrc", "--page-size 3000", "--page-size"),
    ("replay", "--policy lurs", "lirs"),
    ("replay", "--set ranks=0", "from 1 to 256"),
    ("replay", "--power static", "--dram"),
    ("replay", "--dram ddr9", "ddr5-4800"),
    ("replay", "- ", "--pages"),
])
def test_a_bad_flag_is_refused(trace, command, flags, words):
    assert words in refusal(command, trace, *flags.split(), code=2)
