"""A host's report, from generated histories. They are written here in the file's first format, as
docs/reports.md has it, so that a release which cannot read that fails."""

import csv
import io
import math
import shlex
import sqlite3
import struct
import subprocess
import time
from html.parser import HTMLParser

import pytest
from running import ROOT, ask, refusal, run

from lab import MIB
from lab.generated import Guest, needs

HOUR, DAY = 3600, 86400
END = int(time.time()) // HOUR * HOUR
URI = "qemu:///system"
SCHEMA = """
PRAGMA application_id = 1095062095; PRAGMA user_version = 1;
CREATE TABLE origin (host, uri);
CREATE TABLE guests (guest INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, name TEXT NOT NULL,
    settable INTEGER NOT NULL, last_s INTEGER NOT NULL);
CREATE TABLE readings (span_s, at_s, guest, seen_s, size_mib, stall, throughput, fixed_throughput,
    trust, with_agent, open_ended, ram_mib, floor_mib, least_mib, most_mib, needs,
    PRIMARY KEY (span_s, at_s, guest)) WITHOUT ROWID;
CREATE TABLE host (span_s, at_s, seen_s, pool_mib, observing, modelled_s, joules, saved_joules,
    PRIMARY KEY (span_s, at_s)) WITHOUT ROWID;
CREATE TABLE moves (at_ms, guest, from_bytes, to_bytes, predicted, measured, reason,
    PRIMARY KEY (at_ms, guest)) WITHOUT ROWID;
"""


def write(folder, pool, guests, days=14, then=""):
    db = sqlite3.connect(folder / "history.db")
    db.executescript(SCHEMA + f"INSERT INTO origin VALUES ('generated', '{URI}');")
    hours = range(END - days * DAY, END, HOUR)
    db.executemany("INSERT INTO host VALUES (3600, ?, 3600, ?, 0, 0, 0, 0)",
                   [(at, pool) for at in hours])
    for number, guest in enumerate(guests, 1):
        db.execute("INSERT INTO guests VALUES (?, ?, ?, 1, ?)",
                   (number, guest.uuid, guest.name, END))
        db.executemany(
            "INSERT INTO readings VALUES (3600, ?, ?, 3600, ?, 0, 1, ?, 1, 1, 0, ?, 100, 0, ?, ?)",
            [(at, number, guest.ram, guest.throughput, guest.ram, guest.ram,
              struct.pack("<13I", *needs(guest.need(at)))) for at in hours if guest.need(at)])
    db.executescript(then)
    db.close()
    return "report", "--state-dir", folder


def busy_at(hour, high, low):
    return lambda at: high if at % DAY // HOUR == hour else low


def caveats(report):
    """But for the part of this hour that has passed."""
    return [text for text in report["caveats"] if "in the last" not in text]


def by_name(report):
    return {guest["name"]: guest for guest in report["guests"]}


def test_a_guest_is_sized_by_its_busy_hour_and_not_its_mean(tmp_path):
    command = write(tmp_path, 65536, [
        Guest("nightly", 16384, busy_at(2, 6000, 500)), Guest("tight", 2048, lambda _: 3000),
        Guest("fine", 4096, lambda _: 3900),
        Guest("once", 8192, lambda at: 8000 if at == END - 5 * DAY else 1000)])
    report = ask(*command)
    guests = by_name(report)
    assert {name: (guest["verdict"], guest["right_size_bytes"] // MIB)
            for name, guest in guests.items()} == {
        "nightly": ("too big", 6144), "tight": ("too small", 3072), "fine": ("right", 4096),
        "once": ("too big", 1024)}
    assert guests["nightly"]["command"] == (f"virsh -c {URI} setmaxmem nightly 6GiB --config && "
                                            f"virsh -c {URI} setmem nightly 6GiB --config")
    assert guests["tight"]["slowdown_with_ram"] == pytest.approx(20 * (1 - 2048 / 3000), abs=0.01)
    assert guests["fine"]["command"] is None
    assert guests["tight"]["more_fit"] == (0.95 * 65536 - 5985 - 2048 - 3890 - 998) // 2992
    assert caveats(report) == ["On rare days, these needed more than their right size: once."]

    relaxed = by_name(ask(*command, "--slowdown", "100%"))["nightly"]
    assert relaxed["right_size_bytes"] == 5888 * MIB
    assert relaxed["slowdown"] == pytest.approx(20 * (1 - 5888 / 6000), abs=0.01)


def test_no_size_is_advised_near_the_floor_or_without_a_measure(tmp_path):
    guests = by_name(ask(*write(
        tmp_path, 65536, [Guest(name, 8192, lambda _: 1000) for name in ("spike", "blind", "min")],
        then=f"UPDATE readings SET floor_mib = 4096 WHERE guest = 1 AND at_s = {END - 3 * DAY};"
             "UPDATE readings SET floor_mib = 0 WHERE guest = 2;"
             "UPDATE readings SET least_mib = 3072, with_agent = 0 WHERE guest = 3")))
    assert guests["spike"]["right_size_bytes"] == 5120 * MIB and guests["spike"]["thin"] is None
    assert (guests["blind"]["command"], guests["blind"]["thin"]) == (None, "never measured")
    assert (guests["min"]["right_size_bytes"], guests["min"]["thin"]) == (3072 * MIB, "no agent")


def test_a_time_without_a_measure_is_no_reason_to_shrink(tmp_path):
    report = ask(*write(tmp_path, 65536, [Guest("db", 8192, lambda _: 1000)],
                        then=f"UPDATE readings SET floor_mib = 0 WHERE at_s > {END - 14 * DAY}"))
    guest, = report["guests"]
    assert (guest["command"], guest["seen_s"]) == (None, HOUR)


def test_a_past_period_has_no_commands_and_a_length_counts_back_from_its_end(tmp_path):
    command = write(tmp_path, 65536, [Guest("db", 8192, lambda _: 1000)])
    report = ask(*command, "8d", f"--until=@{END - 2 * DAY}")
    assert report["seen_s"] == 8 * DAY and "no commands" in caveats(report)[0]
    assert [(guest["verdict"], guest["command"]) for guest in report["guests"]] == [
        ("too big", None)]


def test_a_damaged_reading_is_left_out_and_told(tmp_path):
    report = ask(*write(tmp_path, 4096, [Guest("db", 4096, lambda _: 2000)], then=f"""
        UPDATE readings SET needs = x'00' WHERE at_s = {END - DAY};
        UPDATE host SET pool_mib = -1 WHERE at_s = {END - 2 * DAY}"""))
    assert caveats(report) == ["The history has 2 damaged readings, left out here."]


def test_guests_that_peak_at_different_hours_share_memory(tmp_path):
    report = ask(*write(tmp_path, 20000, [Guest("day", 8192, busy_at(12, 4000, 1000)),
                                          Guest("night", 8192, busy_at(0, 6000, 1000))]),
                 "--slowdown=0", "--like", "day")
    assert report["host"]["need_bytes"] == 7000 * MIB
    assert report["savings"]["shared_bytes"] == 3000 * MIB
    assert report["fit"] == {"like": "day", "guests": (19000 - 5000) // 4000}
    assert by_name(report)["night"]["more_fit"] == (19000 - 7000) // 6000


def test_a_newcomer_counts_at_once_and_one_that_left_gets_no_command(tmp_path):
    report = ask(*write(tmp_path, 20000, [
        Guest("new", 8192, lambda at: 8000 if at >= END - HOUR else None),
        Guest("gone", 8192, lambda at: 1000 if at < END - DAY else None)], days=30),
        "--slowdown=0")
    assert report["host"]["need_bytes"] == 8000 * MIB
    assert by_name(report)["new"]["thin"] == "seen for 60 minutes"
    assert (by_name(report)["gone"]["verdict"], by_name(report)["gone"]["command"]) == (
        "stopped", None)


def test_another_pool_has_its_slowdown_and_its_price(tmp_path):
    command = write(tmp_path, 9216, [Guest(name, 8192, lambda _: 5120) for name in "ab"])
    report = ask(*command, "--pool", "+512M", "--price", "4,50 €/GiB", "--slowdown", "0")
    rows = {row["note"]: row for row in report["pools"]}
    assert [rows[note]["busy_slowdown"] for note in ("now", "as asked", "just enough")] == [2, 1, 0]
    assert (rows["as asked"]["throughput"], rows["as asked"]["cost"]) == (0.5, 2.25)
    assert report["findings"][0].startswith("The host lacks 1 GiB (about 4.50 €).")
    assert report["pools"][0]["note"] == "the guests do not fit" and report["fit"]["guests"] == 0


def test_a_growing_need_runs_out_on_time(tmp_path):
    command = write(tmp_path, 10000, [Guest("db", 16384, lambda at: 8000 + (at - END) / DAY * 100)])
    trend = ask(*command, "--slowdown=0")["trend"]
    assert trend["growth_bytes_per_day"] == pytest.approx(100 * MIB, rel=0.01)
    assert trend["days_left"] == 20
    assert trend["runs_out"] == time.strftime("%F", time.localtime(END + 20 * DAY))

    short = ask(*command, "3", "days")
    assert short["trend"]["growth_bytes_per_day"] is None and "only 3 days" in caveats(short)[0]


def test_its_record_is_of_the_time_in_which_it_acted(tmp_path):
    guests = [Guest("a", 4096, lambda _: 900, throughput=0.5), Guest("b", 4096, lambda _: 900)]
    report = ask(*write(tmp_path, 4096, guests, then=f"""
        UPDATE host SET observing = 1 WHERE at_s < {END - DAY};
        UPDATE readings SET fixed_throughput = 0.01 WHERE at_s < {END - DAY};
        UPDATE host SET modelled_s = 3600, joules = 360000, saved_joules = 36000
            WHERE at_s >= {END - 10 * HOUR};
        INSERT INTO moves VALUES ({END - 9}000, 1, 1, 2, 0.5, 0.52, ''),
            ({END - 8}000, 1, 1, 2, 1.0, 1.0, ''), ({END - 7}000, 1, 1, 2, 1.0, 2.0, ''),
            ({END - 6}000, 1, 1, 2, 1.0, NULL, '')"""))
    assert report["savings"]["throughput_gain"] == pytest.approx(math.sqrt(2) - 1, abs=0.001)
    assert report["predictions"] == {"moves": 4, "checked": 3, "median_error": 0.038, "telling": 2,
                                     "close_share": 0.667, "telling_close_share": 0.5}
    assert report["modelled_energy"] == {"modelled_s": 36000, "mean_watts": 100, "kwh": 1,
                                         "saved_kwh": 0.1}


def test_a_gap_is_told_and_is_no_zero(tmp_path):
    gap = f"WHERE at_s BETWEEN {END - 9 * DAY} AND {END - 2 * DAY - 1}"
    report = ask(*write(tmp_path, 4096, [Guest("db", 4096, lambda _: 2000)],
                        then=f"DELETE FROM host {gap}; DELETE FROM readings {gap}"), "--slowdown=0")
    assert {row["need_bytes"] for row in report["timeline"]} == {None, 2000 * MIB}
    assert "Nothing was recorded for 50%" in caveats(report)[0]
    assert report["trend"]["growth_bytes_per_day"] == 0


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.texts.append(data)


NAMES = ["<script>x</script>", "=cmd|'/c calc'!A0", " @SUM(1)", "a b'; touch $(id) #", "--all", "7",
         "red\x1b[31m\nline", 'q"uo,te', "数据库&amp;"]


def test_names_stay_text_in_every_form(tmp_path):
    guests = [Guest(name, 8192, lambda _: 1000) for name in NAMES]
    command = write(tmp_path, 65536, guests)
    report = by_name(ask(*command))
    for guest in guests:
        words = shlex.split(report[guest.name]["command"])
        assert len(words) == 15 and words[4] == words[12] == (
            guest.uuid if guest.name in ("--all", "7", NAMES[6]) else guest.name)

    assert "\x1b" not in run(*command).stdout
    cells = {row["uuid"]: row["name"]
             for row in csv.DictReader(io.StringIO(run(*command, "--csv").stdout))}
    assert [cells[guests[i].uuid] for i in (1, 2, 4, 7)] == [
        "'" + NAMES[1], "'" + NAMES[2], "'--all", NAMES[7]]

    page = Page(run(*command, "--html", "--price=<b>4").stdout)
    assert {"svg", "table"} <= page.tags and not page.tags & {"script", "b", "link", "img"}
    assert not page.attributes & {"src", "href"}
    assert {NAMES[0], NAMES[-1]} <= set(page.texts)


def test_every_form_reads_what_the_real_writer_has_thinned(tmp_path):
    subprocess.run([ROOT / "build/make-history", tmp_path / "copy", "3", "9"], check=True)
    command = "report", "--state-dir", tmp_path / "copy"
    report = ask(*command)
    assert report["seen_s"] == 9 * DAY and len(report["guests"]) == 3
    assert report["findings"][0] in " ".join(run(*command).stdout.split())
    assert run(*command, "--html").stdout.count("<svg") == 4
    for table in "guests", "pools", "timeline", "days":
        rows = list(csv.DictReader(io.StringIO(run(*command, "--csv", "--table", table).stdout)))
        assert [list(row) for row in rows] == [list(row) for row in report[table]]


@pytest.mark.parametrize("damage, words", [
    ("PRAGMA user_version = 99", "a later release"),
    ("PRAGMA application_id = 5", "another program's"),
    ("DROP TABLE moves", "no such table"),
    ("DELETE FROM host", "has nothing yet"),
])
def test_a_history_that_cannot_be_read_is_left_as_it_is(tmp_path, damage, words):
    command = write(tmp_path, 4096, [Guest("db", 4096, lambda _: 2000)], days=1, then=damage)
    before = (tmp_path / "history.db").read_bytes()
    assert words in refusal(*command)
    assert (tmp_path / "history.db").read_bytes() == before


@pytest.mark.parametrize("arguments, code, words", [
    (["3m"], 2, "minutes or months"),
    (["--since", "2099-01-01"], 2, "in the future"),
    (["--since", "today", "--until", "2020-01-01"], 2, "no later than it begins"),
    (["7d", "--since", "today"], 2, "not both"),
    (["--html", "out.html"], 2, "write >FILE"),
    (["--slowdown", "0.5"], 2, "--slowdown: '0.5' needs a percent sign"),
    (["--price", "1,500"], 2, "for thousands"),
    (["--price", "40 per TB"], 2, "not the price of a GiB"),
    (["--price", "40/TiB"], 2, "not the price of a GiB"),
    (["--pool", "lots"], 2, "--pool: 'lots'"),
    (["--csv", "--table", "guest"], 2, "did you mean guests?"),
    (["--user", "me"], 2, "goes with --prometheus"),
    (["--like", "dbb"], 1, "did you mean db?"),
    (["2020-03"], 1, "it runs from"),
    (["--state-dir", "/nonexistent"], 1, "there is no history at"),
])
def test_a_bad_question_gets_its_cause(tmp_path, arguments, code, words):
    command = write(tmp_path, 4096, [Guest("db", 4096, lambda _: 2000)], days=1)
    assert words in refusal(*command, *arguments, code=code)
