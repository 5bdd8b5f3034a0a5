"""The units as they are shipped, under real systemd, with the system's libvirt and real KVM."""

import json

import pytest

from lab import MIB
from lab.agent_tap import PROBES, read_reports
from lab.debian import DebianHost
from lab.host import Host
from lab.waiting import wait_for

SIZE = 256 * MIB
CHOWN, DAC_OVERRIDE, IPC_LOCK, SYS_PTRACE, SYS_NICE, PERFMON, BPF = (
    1 << n for n in (0, 1, 14, 19, 23, 38, 39))


@pytest.fixture(scope="module")
def booted():
    with Host() as host:
        debian = DebianHost(host, 1280 * MIB, swap=256 * MIB)
        debian.start_guest("small", SIZE, "random set=8M think=200")
        debian.wait_until_guest_is_warm("small")
        yield debian


@pytest.fixture
def debian(booted):
    yield booted
    print(booted.run("systemctl stop aerostatd; journalctl -q -u 'aerostat*' | tail -n 40"))


def rights(debian, unit):
    pid = debian.unit(unit, "MainPID")
    return [int(debian.process_field(pid, field), 16)
            for field in ("CapEff", "NoNewPrivs", "Seccomp")]


def test_the_agent_loads_its_probes_in_its_sandbox(debian):
    debian.run("systemctl start aerostat-agent")
    assert read_reports(debian, 2)[-1].method == PROBES
    assert rights(debian, "aerostat-agent") == [
        DAC_OVERRIDE | IPC_LOCK | SYS_PTRACE | SYS_NICE | PERFMON | BPF, 1, 2]
    debian.run("systemctl stop aerostat-agent")


@pytest.mark.slow
def test_its_units_reclaim_and_run_actions(debian):
    debian.run("printf '[memnice]\\nreclaim=yes\\n[action a]\\nuser=100\\nbelow=1h\\n"
               "run=/usr/local/bin/touch /dev/shm/a\\nundo=/usr/local/bin/rm /dev/shm/a\\n' "
               ">/etc/aerostat-agent.conf; systemctl start aerostat-agent")
    room = json.loads(debian.run("aerostat-agent severity --json"))["room_bytes"]
    debian.run("systemd-run -u idle --nice=19 workload random anonymous set=32M think=1000; "
               f"systemd-run -u eater workload random anonymous set={room // MIB}M think=1000")
    try:
        wait_for("reclaim", lambda: int(debian.process_field(debian.unit("idle", "MainPID"),
                                                             "VmSwap")) > 8192)
        wait_for("the action", lambda: debian.run("sleep 1; ls /dev/shm") == "a")
    finally:
        debian.run("systemctl stop aerostat-agent aerostat-actions idle eater; "
                   "rm /etc/aerostat-agent.conf")
    assert debian.run("ls /dev/shm") == ""
    assert "cannot" not in debian.run("journalctl -q -u aerostat-agent -u aerostat-actions")


def test_the_daemon_does_all_its_work_in_its_sandbox(debian):
    debian.configure("[guest small]\nbackstop = yes\n")
    debian.run("systemctl start aerostatd && aerostat status")
    assert rights(debian, "aerostatd") == [CHOWN | DAC_OVERRIDE | SYS_PTRACE, 1, 2]
    wait_for("DAMON", lambda: debian.status()["sampler"] == "damon")

    debian.configure("[guest small]\nbackstop = yes\nmax = 220M\n")
    debian.run("systemctl reload aerostatd")
    wait_for("the move", lambda: debian.guest_size("small") == 220 * MIB)
    assert debian.guest("small")["backstop_problem"] is None
    assert debian.status()["state_problem"] is None

    debian.configure("[host]\npool = much\n")
    assert debian.run("systemctl reload aerostatd >/dev/null 2>&1 || echo refused") == "refused"


def test_its_sandbox_lets_it_place_pages_and_its_stop_brings_blocks_back(debian):
    debian.configure("[host]\ngoal = power\n[guest *]\nmin = 100%%\n")
    debian.run("systemctl start aerostatd")
    wait_for("its pages", lambda: json.loads(debian.run("sleep 1; aerostat ranks --json"))[
        "domains"][0]["guest_bytes"] > 32 * MIB)
    debian.run(f"true >>/proc/{debian.unit('aerostatd', 'MainPID')}/root"
               "/sys/devices/system/memory/memory1/state")

    debian.run("printf 'aerostat offline-blocks 1 %s\\n1 online_kernel\\n' "
               "$(cat /proc/sys/kernel/random/boot_id) >/var/lib/aerostat/offline-blocks; "
               "systemctl stop aerostatd; systemctl reset-failed")
    assert "offline-blocks" not in debian.run("ls /var/lib/aerostat")


@pytest.mark.slow
def test_a_hung_daemon_is_replaced_and_one_that_stays_dead_leaves_guests_whole(debian):
    debian.configure("[host]\npool = 210M\n")
    debian.run("systemctl start aerostatd")
    wait_for("the squeeze", lambda: debian.guest_size("small") == 210 * MIB)
    debian.run("aerostat pause && sleep 2 && systemctl kill --signal=STOP aerostatd")
    wait_for("the watchdog", lambda: debian.unit("aerostatd", "NRestarts") == "1")
    wait_for("readiness", lambda: debian.unit("aerostatd", "SubState") == "running")
    assert debian.status()["paused"] and debian.guest_size("small") == 210 * MIB

    def is_given_up():
        debian.run("systemctl kill --signal=KILL aerostatd; sleep 1")
        return debian.unit("aerostatd", "ActiveState") == "failed"

    debian.configure("")
    wait_for("systemd to give up", is_given_up)
    wait_for("the restore", lambda: debian.guest_size("small") == SIZE)
