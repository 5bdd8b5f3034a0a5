"""The daemon's history and its metrics, with a real guest."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import time
import urllib.error
from contextlib import closing

import pytest

from lab import BUILD, MIB, SOURCE
from lab.controllers import Aerostat
from lab.fleet import two_hosts
from lab.host import Host
from lab.machine import boot
from lab.prometheus import Prometheus, fetch, free_port, program
from lab.scenario import GuestSpec
from lab.waiting import wait_for

NAME = '=a "b" \\<i>'
SET = 96 * MIB


@pytest.fixture(scope="module")
def daemon():
    with Host() as host:
        port = free_port()
        daemon = Aerostat(program=BUILD / "sanitized/aerostatd",
                          config=f"[host]\nmetrics = {port}\n")
        daemon.address = f"127.0.0.1:{port}"
        daemon.machine, = boot(host, [GuestSpec(NAME, 512 * MIB)], "6.12")
        daemon.machine.start_workload(f"random set={SET // MIB}M think=50")
        daemon.machine.wait_until_warm()
        daemon.start(host, 1024 * MIB, [])
        daemon.history = daemon.state / "history.db"
        yield daemon
        code = daemon.process.stop()
        assert code == 0, daemon.process.output()


def query(daemon, sql):
    with closing(sqlite3.connect(daemon.history, timeout=30)) as db:
        return db.execute(sql).fetchall()


def resize(daemon, mib):
    wait_for("it to be scheduled", lambda: daemon.schedules(NAME))
    daemon.reload(f"{daemon.first_config}[guest *]\nmax = {mib}M\n")
    wait_for("the move", lambda: daemon.machine.size() == mib * MIB)


def wait_for_problem(daemon, words):
    wait_for(words, lambda: words in (daemon.status()["history_problem"] or "no problem"))


def test_the_metrics_pass_promtool_and_feed_the_dashboard_and_a_report(daemon):
    queries = [target["expr"].replace("$host", ".*").replace("$guest", ".*")
               .replace("$slowdown", "0.05").replace("$__rate_interval", "1m")
               for panel in json.loads((SOURCE / "../../conf/grafana/dashboard.json").read_text())[
                   "panels"] for target in panel["targets"]]
    with Prometheus({daemon.address: {}}) as server:
        wait_for("every panel", lambda: all(map(server.ask, queries)))
        time.sleep(2)
        report = json.loads(daemon.report("--prometheus", server.url, "--json"))
    guest, = report["guests"]
    assert guest["name"] == NAME and SET < guest["need_bytes"] <= 512 * MIB
    assert report["hosts"][0]["advised"] and report["hosts"][0]["pool_bytes"] == 1024 * MIB
    subprocess.run([program("promtool"), "check", "metrics"], check=True,
                   input=fetch(f"http://{daemon.address}/metrics"))


def test_the_metrics_outlast_bad_clients_and_follow_the_configuration(daemon):
    host, port = daemon.address.split(":")
    with (socket.create_connection((host, port)) as silent,
          socket.create_connection((host, port)) as rude):
        silent.sendall(b"GET /met")
        rude.sendall(os.urandom(4096) + b"\r\n\r\n")
        assert b"aerostat_guests 1" in fetch(f"http://{daemon.address}/metrics")
    with pytest.raises(urllib.error.HTTPError, match="404"):
        fetch(f"http://{daemon.address}/")

    with socket.create_server((host, 0)) as taken:
        other = f"{host}:{taken.getsockname()[1]}"
        daemon.reload(f"[host]\nmetrics = {other}")
        wait_for("the refusal", lambda: "in use" in (daemon.status()["metrics_problem"] or ""))
    wait_for("the address", lambda: daemon.status()["metrics"] == other)
    daemon.reload("")
    wait_for("its end", lambda: not daemon.status()["metrics"])
    with pytest.raises(urllib.error.URLError, match="refused"):
        fetch(f"http://{other}/metrics")


def test_a_locked_history_stops_no_move_and_catches_up(daemon):
    wait_for("the history", lambda: daemon.ask("report").returncode == 0)
    with closing(sqlite3.connect(daemon.history, timeout=30)) as db:
        db.execute("BEGIN EXCLUSIVE")
        resize(daemon, 480)
        wait_for_problem(daemon, "locked")
    wait_for_problem(daemon, "no problem")
    assert query(daemon, f"SELECT from_bytes FROM moves WHERE to_bytes = {480 * MIB}")
    assert query(daemon, "SELECT max(at_s) - min(at_s) = 15 * (count(*) - 1) FROM host") == [(1,)]


def test_a_killed_daemon_leaves_all_but_a_minute_for_a_report(daemon):
    killed_s = time.time()
    daemon.process.stop(signal.SIGKILL)
    assert query(daemon, "SELECT max(at_s) FROM readings")[0][0] > killed_s - 60
    daemon.start_again()

    guest, = json.loads(daemon.report("all", "--json"))["guests"]
    assert guest["name"] == NAME and SET < guest["need_bytes"] and "seen for" in guest["thin"]


def test_a_corrupt_history_is_set_aside_and_a_newer_one_is_left_untouched(daemon):
    def restart_with(content):
        assert daemon.process.stop() == 0
        daemon.history.write_bytes(content)
        daemon.start_again()

    sound = daemon.history.read_bytes()
    restart_with(broken := sound[:100] + b"\xff" * 9000)
    wait_for("a new history", lambda: daemon.ask("report").returncode == 0)
    assert daemon.history.with_suffix(".db.corrupt-1").read_bytes() == broken

    restart_with(newer := sound[:60] + (99).to_bytes(4, "big") + sound[64:])
    wait_for_problem(daemon, "a later release")
    resize(daemon, 448)
    assert daemon.history.read_bytes() == newer


@pytest.mark.slow
def test_a_full_disk_stops_no_move(daemon):
    daemon.process.stop()
    daemon.argv[:0] = ["unshare", "--map-current-user", "--mount", "--keep-caps", "sh", "-c",
                       'mount -t tmpfs -o size=1m none "$0" && { yes >"$0/filler"; exec "$@"; }',
                       str(daemon.state)]
    daemon.start_again()
    wait_for_problem(daemon, "full")
    resize(daemon, 416)
    os.unlink(f"/proc/{daemon.process.pid}/root{daemon.state}/filler")
    wait_for_problem(daemon, "no problem")


@pytest.mark.slow
def test_a_dry_run_leaves_the_usual_folder_to_a_daemon_that_acts(host):
    def start(name, *flags):
        return host.spawn([str(host.share(BUILD / "aerostatd")), "--config", "/dev/null",
                           "--socket", f"{host.folder}/{name}", *flags])

    def pools():
        with closing(sqlite3.connect(history, timeout=30)) as db:
            return [row[0] for row in db.execute("SELECT pool_mib FROM host ORDER BY at_s")]

    history = host.folder / ".local/state/aerostat/history.db"
    start("trial", "--dry-run", "--pool=1G")
    wait_for("the trial's history", lambda: history.exists() and history.stat().st_size and pools())
    acting = start("acting", "--pool=2G")
    wait_for("the other's", lambda: pools().count(2048) >= 4)
    assert "keeping no state" not in acting.output()
    assert set(pools()[pools().index(2048):]) == {2048}


@pytest.mark.slow
def test_an_advised_migration_ends_a_hosts_lack():
    with two_hosts("6.12") as fleet:
        wait_for("the needs", lambda: len(fleet.prometheus.ask("aerostat_guest_floor_bytes")) == 3)
        move, = wait_for("the advice", lambda: [move for move in fleet.report("1min")["moves"]
                                                if move["purpose"] == "relief"], every_s=2)
        fleet.carry_out(move)
        assert fleet.daemons[1].guest(move["name"])
        wait_for("the relief", lambda: "None of those hosts is short of memory."
                 in fleet.report("1min")["findings"], 240, every_s=2)
