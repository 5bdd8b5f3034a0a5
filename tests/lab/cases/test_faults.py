"""A running pair of guests, and things that go wrong around them."""

import os
import signal

import pytest

from lab import MIB
from lab.host import Host
from lab.machine import boot
from lab.scenario import GuestSpec
from lab.waiting import wait_for

MAX = 512 * MIB


@pytest.fixture(scope="module")
def lab():
    with Host() as host:
        yield host, *boot(host, [GuestSpec("left", MAX), GuestSpec("right", MAX)], "6.1")


@pytest.fixture(autouse=True)
def start_whole(lab):
    for machine in lab[1:]:
        machine.resize(MAX)
        wait_for("libvirt to hear of it",
                 lambda: f">{MAX // 1024}</currentMemory>" in machine.domain.XMLDesc())


def wait_for_field(daemon, name, field, value):
    wait_for(f"{name}'s {field} to be {value}", lambda: daemon.guest(name).get(field) == value)


def wait_for_total(lab, pool):
    wait_for("the pool to be kept", lambda: pool - 8 * MIB < lab[1].size() + lab[2].size() <= pool)


def test_a_pool_below_the_floors_is_refused_with_nothing_moved(lab, start_daemon):
    host, left, right = lab
    daemon = start_daemon(host, 100 * MIB)
    assert daemon.process.wait() == 1
    assert "the pool (100 MiB) is smaller than the guests' floors" in daemon.process.output()
    assert (left.size(), right.size()) == (MAX, MAX)


def test_a_dry_run_shows_the_plan_and_moves_nothing(lab, start_daemon):
    host, left, right = lab
    daemon = start_daemon(host, 600 * MIB, "--dry-run")
    wait_for("the plan", lambda: 0 < daemon.guest("left").get("target_bytes", 0) < MAX)
    wait_for("more epochs", lambda: daemon.guest("left")["trust"] > 0.88)
    assert (left.size(), right.size()) == (MAX, MAX)


def test_with_room_for_everyone_all_get_their_maximum(lab, start_daemon):
    host, left, _ = lab
    left.resize(300 * MIB)
    start_daemon(host, 2 * MAX)
    wait_for("the maximum", lambda: left.size() == MAX)


def test_agents_and_daemons_restart_in_any_order(lab, start_daemon):
    host, left, _ = lab
    daemon = start_daemon(host, 2 * MAX)
    wait_for_field(daemon, "left", "evidence", "agent")
    daemon.process.stop(signal.SIGKILL)

    daemon = start_daemon(host, 2 * MAX)
    wait_for_field(daemon, "left", "evidence", "agent")
    left.stop("aerostat-agent")
    wait_for_field(daemon, "left", "evidence", "statistics")
    left.start_agent()
    wait_for_field(daemon, "left", "evidence", "agent")


def test_garbage_drops_that_channel_and_nothing_else(lab, start_daemon):
    host, left, _ = lab
    daemon = start_daemon(host, 700 * MIB)
    wait_for_field(daemon, "left", "evidence", "agent")
    left.stop("aerostat-agent")
    left.run("head -c 4096 /dev/urandom >$(ls /dev/vport*p1)")

    assert "dropped" in wait_for("the drop", lambda: daemon.guest("left")["problem"])
    assert daemon.guest("right")["problem"] is None
    wait_for_field(daemon, "left", "evidence", "statistics")
    assert daemon.guest("right")["evidence"] == "agent"
    wait_for_total(lab, 700 * MIB)

    left.start_agent()
    wait_for_field(daemon, "left", "evidence", "agent")


def test_a_hung_qemu_delays_no_other_guest(lab, start_daemon):
    host, left, right = lab
    qemu = left.qemu_pid()
    os.kill(qemu, signal.SIGSTOP)
    try:
        daemon = start_daemon(host, MAX + 300 * MIB)
        wait_for("the other to repay", lambda: right.size() <= 300 * MIB)
        assert daemon.guest("left")["target_bytes"] == MAX
    finally:
        os.kill(qemu, signal.SIGCONT)
    wait_for("the hung one to take its part", lambda: left.size() < MAX)


def test_a_paused_guest_is_left_alone(lab, start_daemon):
    host, left, right = lab
    left.domain.suspend()
    daemon = start_daemon(host, MAX + 300 * MIB)
    wait_for("the other to repay", lambda: right.size() <= 300 * MIB)
    guest = daemon.guest("left")
    left.domain.resume()
    assert (guest["state"], guest["target_bytes"]) == ("paused", MAX)
    wait_for("the paused one to take its part", lambda: left.size() < MAX)


@pytest.mark.slow
def test_a_driver_that_is_slow_to_unload_is_no_resize_by_hand(lab, start_daemon):
    """It gets next to no CPU time for the first seconds, in which its statistics have stopped."""
    host, left, _ = lab
    daemon = start_daemon(host, 600 * MIB)
    wait_for_total(lab, 600 * MIB)
    left.run("timeout 8 sh -c 'while :; do :; done' & "
             "sh -c 'renice -n 19 -p $$ && exec rmmod virtio_balloon'")
    try:
        wait_for_field(daemon, "left", "state", "stuck")
    finally:
        left.run("insmod /modules/*virtio_balloon*")
    wait_for("it to be scheduled", lambda: daemon.schedules("left"))
