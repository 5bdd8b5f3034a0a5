"""What-if and curves on a real guest. make bench measures how true the runtimes are."""

import csv
import json
import re

import pytest

from lab import MIB
from lab.host import Host
from lab.machine import boot
from lab.scenario import GuestSpec
from lab.waiting import wait_for

SIZE = 256 * MIB
MAX = 448 * MIB
SET = 192 * MIB


@pytest.fixture(scope="module")
def guest():
    with Host() as host:
        machine, = boot(host, [GuestSpec("db", MAX)], "6.1")
        machine.resize(SIZE)
        machine.start_workload(f"random set={SET}B")
        machine.wait_until_warm()
        yield machine


def size_that_holds_the_set(guest):
    return SIZE + SET - guest.meminfo("Buffers")


def ask(daemon, *arguments):
    return json.loads(daemon.ask(*arguments, "--json").stdout or "{}")


def test_a_dry_run_answers(guest, start_daemon):
    daemon = start_daemon(guest.host, MAX, "--dry-run")

    def is_sure():
        answer = ask(daemon, "what-if", "db", "+50%")
        return answer.get("enough_bytes") and answer["trust"] > 0.7 and answer

    answer = wait_for("an answer", is_sure)
    assert answer["size_bytes"] == 1.5 * SIZE == 1.5 * guest.size()
    assert answer["enough_bytes"] == pytest.approx(size_that_holds_the_set(guest), rel=0.06)
    assert answer["runtime_ratio_low"] < answer["runtime_ratio"] < answer["runtime_ratio_high"] < 1
    assert answer["miss_ratio"] < 0.05
    assert ask(daemon, "what-if", "db", "256M")["runtime_ratio"] == 1

    smaller = wait_for("a smaller size", lambda: (a := ask(daemon, "what-if", "db", "-20%"))[
        "runtime_ratio"] and a)
    assert 1 < smaller["runtime_ratio_low"] < smaller["runtime_ratio"]
    assert 0 < daemon.guest("db")["severity_s"] < 120
    assert re.search(r"^db +256 MiB +\d+ MiB +[\d.]+ s ", daemon.ask("status").stdout, re.M)
    for size in "+2G", "-99%", "-3G":
        refusal = daemon.ask("what-if", "db", size)
        assert refusal.returncode == 1
        assert re.search(r"outside db's range, \d+ MiB to 448 MiB", refusal.stderr)

    table = daemon.ask("what-if", "db").stdout
    plots = daemon.ask("curve", "db").stdout
    print(table, plots)
    assert re.search(r"^ *384 MiB +0\.\d\dx +0\.\d\dx to 0\.\d\dx$", table, re.M)
    assert plots.count("^ now") == 2 and max(map(len, plots.splitlines())) <= 80

    rows = list(csv.DictReader(daemon.ask("curve", "db", "--csv").stdout.splitlines()))
    assert list(rows[0]) == list(ask(daemon, "curve", "db")["points"][0])
    assert int(rows[0]["size_bytes"]) == pytest.approx(answer["floor_bytes"], rel=0.1)
    assert int(rows[-1]["size_bytes"]) == MAX
    halfway = int(rows[0]["size_bytes"]) // 2 + size_that_holds_the_set(guest) // 2
    wait_for("half the misses halfway", lambda: ask(daemon, "what-if", "db", f"{halfway}B")[
        "miss_ratio"] == pytest.approx(0.5, abs=0.15))


def test_the_agent_alone_prints_the_table(guest):
    guest.stop("aerostat-agent")
    wait_for("a table with a gain", lambda: re.search(
        r"This machine has 25\d MiB.*\n *2\d\d MiB +0\.\d\dx +0\.\d\dx to",
        guest.run("aerostat-agent what-if 15"), re.S), 240)


def test_without_an_agent_it_does_not_guess(guest, start_daemon):
    guest.stop("aerostat-agent")
    daemon = start_daemon(guest.host, MAX, "--dry-run")
    answer = wait_for("an answer", lambda: ask(daemon, "what-if", "db", "+50%"))
    assert (answer["runtime_ratio"], answer["enough_bytes"]) == (None, None)
    assert "beyond the evidence" in daemon.ask("what-if", "db", "-10%").stdout
    assert "no evidence yet" in daemon.ask("curve", "db").stdout
