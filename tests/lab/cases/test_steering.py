"""An operator's orders, on a running pair of guests."""

import json
import shutil
import subprocess

import pytest

from helpers import assert_one_line, define_empty_guest
from lab import BUILD, MIB
from lab.host import Host
from lab.machine import boot
from lab.scenario import GuestSpec
from lab.waiting import wait_for

MAX = 512 * MIB
SHARE = 320 * MIB


@pytest.fixture(scope="module")
def lab():
    with Host() as host:
        yield host, *boot(host, [GuestSpec("left", MAX), GuestSpec("right", MAX, reporting=True)],
                          "6.12")


@pytest.fixture
def daemon(lab, start_daemon):
    for machine in lab[1:]:
        machine.stop_workload()
        machine.run("echo 3 >/proc/sys/vm/drop_caches")
        machine.set_policy("")
        machine.resize(SHARE)
    daemon = start_daemon(lab[0], 2 * SHARE)
    wait_for("both guests",
             lambda: [g["state"] for g in daemon.status()["guests"]] == ["steady"] * 2)
    return daemon


def wait_for_size(machine, size):
    wait_for(f"{machine.spec.name} to have {size // MIB} MiB", lambda: machine.size() == size)


def test_nice_moves_memory_and_min_and_max_hold_against_it(lab, daemon):
    _, left, right = lab
    for machine in left, right:
        machine.start_workload("random set=300M think=10")
    wait_for("both to starve",
             lambda: [g["state"] for g in daemon.status()["guests"]] == ["starved"] * 2)

    left.set_policy("nice='-10'")
    wait_for("a gain", lambda: left.size() > SHARE + 50 * MIB)
    left.set_policy("")
    wait_for("its loss", lambda: left.size() < SHARE + 30 * MIB)

    left.set_policy("nice='-10'")
    right.set_policy("min='350M'")
    wait_for("the min", lambda: right.size() >= 350 * MIB)
    left.set_policy("nice='-10' max='250M'")
    wait_for("the max", lambda: left.size() <= 250 * MIB)

    def move_to_max():
        """The latest that far, since it may have been probed as deep before its work began."""
        moves = json.loads(daemon.ask("explain", "left", "--json").stdout)["moves"]
        *_, move = (move for move in moves if move["to_bytes"] <= 250 * MIB < move["from_bytes"])
        return move if move["measured_runtime_ratio"] else None

    assert wait_for("its measure", move_to_max)["predicted_runtime_ratio"] > 1
    assert left.oom_kills() == right.oom_kills() == 0


def test_setmem_is_respected_and_a_manager_is_not_fought(lab, daemon):
    host, left, right = lab
    host.virsh("setmem", "left", "400M", "--live")
    wait_for_size(right, 240 * MIB)
    assert (daemon.guest("left")["state"], left.size()) == ("held", 400 * MIB)
    daemon.ask("resume", "left")
    wait_for("equal shares again", lambda: left.size() < 350 * MIB and right.size() > 290 * MIB)
    wait_for("rest", lambda: daemon.guest("left")["state"] in ("steady", "donor"))

    def keep_resizing():
        left.resize(280 * MIB if left.size() != 280 * MIB else 250 * MIB)
        wait_for("it to be seen", lambda: daemon.guest("left")["size_bytes"] == left.size())
        return daemon.guest("left")["state"] == "contested"

    wait_for("the verdict", keep_resizing)
    assert "another program keeps resizing it" in daemon.ask("doctor").stdout


def test_release_pause_and_resume(lab, daemon):
    _, left, right = lab
    left.set_policy("max='420M'")
    wait_for("the policy", lambda: daemon.guest("left")["high_bytes"] == 420 * MIB)
    assert "left has 420 MiB" in daemon.ask("release", "left").stdout
    assert left.size() + right.size() <= 2 * SHARE

    daemon.ask("pause")
    daemon.ask("resume", "left")
    wait_for("a new plan", lambda: daemon.guest("left")["planned_bytes"] < 350 * MIB)
    assert_one_line(daemon.ask("release", "right"), 1, "Aerostat is paused")
    assert daemon.guest("left")["target_bytes"] == 420 * MIB
    daemon.ask("resume")
    wait_for("the move", lambda: left.size() < 350 * MIB)


def test_room_is_made_kept_and_given_back(lab, daemon):
    _, left, right = lab
    assert_one_line(daemon.ask("make-room", "600M"), 4, "no room for 600 MiB: at most")
    reply = json.loads(daemon.ask("make-room", "200M", "--json").stdout)
    assert left.size() + right.size() <= 440 * MIB
    assert sum(cost["from_bytes"] - cost["to_bytes"] for cost in reply["costs"]) == pytest.approx(
        200 * MIB, abs=4 * MIB)
    assert "200 MiB goes back" in daemon.ask("make-room", "--cancel").stdout
    wait_for("the memory", lambda: left.size() + right.size() > 630 * MIB)


@pytest.mark.slow
def test_density_frees_a_stale_cache_on_the_host_too(lab, daemon):
    for machine in lab[1:]:
        machine.start_workload("random set=16M stale=200M think=25")
    for machine in lab[1:]:
        machine.wait_until_warm()
    before = [machine.domain.memoryStats()["rss"] * 1024 for machine in lab[1:]]
    daemon.reload("[host]\ngoal = density\n")
    for machine, rss in zip(lab[1:], before):
        wait_for("its cache to go", lambda: machine.size() < 0.7 * SHARE
                 and machine.domain.memoryStats()["rss"] * 1024 < rss - 0.2 * SHARE)


@pytest.mark.skipif(subprocess.run(["unshare", "-cm", "true"]).returncode != 0,
                    reason="libvirt's hooks need a user namespace")
def test_a_libvirt_hook_makes_room_without_deadlock(lab, daemon):
    host, left, right = lab
    hooks = host.folder / "etc/hooks"
    hooks.mkdir(parents=True)
    wrapper = hooks / "qemu"
    wrapper.write_text(f'#!/bin/sh\naerostat() {{ {host.share(BUILD / "aerostat")} --socket '
                       f'{daemon.socket} "$@" >{host.folder}/said; }}\n. {hooks}/real\n')
    wrapper.chmod(0o755)
    shutil.copy(BUILD.parent / "conf/libvirt-hook", hooks / "real")
    host.libvirtd.stop()
    wait_for("the loss", lambda: daemon.status()["problem"])
    host.start_libvirt(hooks.parent)
    wait_for("the connection", lambda: not daemon.status()["problem"])

    define_empty_guest(host, "new").create()
    assert "64 MiB is free" in (host.folder / "said").read_text()
    assert left.size() + right.size() <= 2 * SHARE - 64 * MIB
    wait_for("the room to be taken", lambda: daemon.status()["reserved_bytes"] == 0)
