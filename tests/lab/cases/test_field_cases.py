"""Failures that users of other balloon managers have reported. docs/safety.md lists them all."""

import os
import signal
from pathlib import Path

import pytest

from helpers import create_empty_guest
from lab import MIB
from lab.host import Host
from lab.machine import Machine, boot
from lab.scenario import GuestSpec
from lab.waiting import wait_for

MAX = 512 * MIB
AMPLE = 4096 * MIB


@pytest.fixture(scope="module")
def pair():
    with Host() as host:
        yield boot(host, [GuestSpec("plain", MAX, dimm=128 * MIB),
                          GuestSpec("deflating", MAX, dimm=128 * MIB, autodeflate=True)], "6.1")


@pytest.fixture
def daemon(pair, start_daemon):
    daemon = start_daemon(pair[0].host, 0, config="[host]\npool = 4G")
    wait_for("both", lambda: daemon.schedules("plain") and daemon.schedules("deflating"))
    return daemon


def squeeze(daemon, machine):
    """To its floor, which is returned."""
    name = machine.spec.name
    daemon.reload(f"[host]\npool = 4G\n[guest {name}]\nmax = 1M")
    wait_for(f"{name}'s floor", lambda: machine.size() <= daemon.guest(name)["floor_bytes"])
    return machine.size()


def test_a_large_guest_that_starts_small_boots_and_keeps_its_page_metadata(host, start_daemon):
    daemon = start_daemon(host, 0, config="[host]\npool = 400M")
    guest = Machine(host, GuestSpec("large", 2048 * MIB, start=64 * MIB), "6.1")
    guest.wait_until_booted()
    assert guest.size() == 2048 * MIB and "Out of memory" not in guest.console()

    wait_for("its floor", lambda: daemon.guest("large")["floor_bytes"] > 0)
    unusable = 2048 * MIB - guest.meminfo("MemTotal")
    assert unusable > 2048 * MIB / 64
    assert daemon.guest("large")["floor_bytes"] > unusable + 64 * MIB


def test_the_floor_is_the_same_however_the_balloon_is_accounted(pair, daemon):
    floors = [squeeze(daemon, machine) for machine in pair]
    for machine in pair:
        machine.stop("aerostat-agent")
    wait_for("statistics", lambda: all(guest["evidence"] == "statistics" and guest["floor_bytes"]
                                       for guest in daemon.status()["guests"]))
    agentless = [squeeze(daemon, machine) for machine in pair]
    for machine in pair:
        machine.start_agent()
    assert abs(floors[0] - floors[1]) < 24 * MIB and abs(agentless[0] - agentless[1]) < 24 * MIB


def test_a_guest_that_takes_memory_back_has_its_target_raised(pair, daemon):
    guest = pair[1]
    floor = squeeze(daemon, guest)
    os.kill(daemon.process.pid, signal.SIGSTOP)
    guest.allocate("set=128M think=100")
    assert guest.allocated_in_s() and guest.size() > floor
    os.kill(daemon.process.pid, signal.SIGCONT)

    wait_for("room for it", lambda: guest.size() >= floor + 112 * MIB)
    assert guest.allocated_in_s() and guest.oom_kills() == 0
    guest.stop("eater")


def test_a_squeezed_guest_without_swap_survives_a_surge(pair, daemon):
    guest = pair[0]
    squeeze(daemon, guest)
    guest.allocate("set=240M rate=25M think=100")
    assert guest.allocated_in_s() and guest.oom_kills() == 0
    guest.stop("eater")


@pytest.mark.slow
def test_a_surge_is_followed_through_its_grants_without_the_agent(pair, daemon):
    guest = pair[0]
    guest.stop("aerostat-agent")
    wait_for("statistics", lambda: daemon.guest("plain")["evidence"] == "statistics")
    squeeze(daemon, guest)
    guest.allocate("set=240M rate=25M think=100")
    assert guest.allocated_in_s() and guest.oom_kills() == 0
    guest.stop("eater")
    guest.start_agent()


def test_statistics_that_are_turned_off_are_turned_on_again(pair, daemon):
    domain = pair[0].domain
    domain.setMemoryStatsPeriod(0)
    stamp = domain.memoryStats()["last_update"]
    wait_for("new statistics", lambda: domain.memoryStats()["last_update"] > stamp + 2)


def test_a_guest_that_arrives_is_not_shrunk_until_it_is_measured(pair, host, start_daemon):
    guest = pair[1]
    guest.resize(MAX)
    daemon = start_daemon(host, 300 * MIB)
    guest.domain.suspend()
    guest.migrate(host)
    wait_for("its arrival", lambda: daemon.guest("deflating").get("state") == "paused")
    assert daemon.guest("deflating")["target_bytes"] == MAX

    guest.domain.resume()
    wait_for("its measure", lambda: guest.size() == 300 * MIB)
    assert daemon.guest("deflating")["floor_bytes"] > 128 * MIB
    assert daemon.process.stop() == 0
    guest.migrate(pair[0].host)


def test_a_dimm_that_stays_offline_is_not_counted_on(pair, daemon):
    guest = pair[0]
    floor = squeeze(daemon, guest)
    guest.run("echo offline >/sys/devices/system/memory/auto_online_blocks")
    guest.domain.attachDevice("<memory model='dimm'><target><size unit='MiB'>128</size>"
                              "<node>0</node></target></memory>")
    wait_for("the DIMM", lambda: daemon.guest("plain")["max_bytes"] == MAX + 128 * MIB)
    wait_for("its floor", lambda: daemon.guest("plain")["floor_bytes"] > floor + 112 * MIB)
    wait_for("it to be scheduled", lambda: daemon.schedules("plain"))
    assert squeeze(daemon, guest) > floor + 112 * MIB and guest.oom_kills() == 0


def test_a_guest_that_fakes_its_balloons_size_frees_nothing_for_others(pair, daemon):
    guest = pair[1]
    wait_for("its maximum", lambda: guest.size() == MAX)
    guest.start_workload("random set=16M stale=400M think=200")
    guest.wait_until_warm()

    # With no driver, it copies the device's num_pages to its actual.
    guest.run("cd $(dirname $(grep -l 0x1002 /sys/bus/pci/devices/*/device)); "
              "rmmod virtio_balloon; while sleep 0.5; do "
              "dd if=resource0 of=resource0 bs=4 count=1 skip=5 seek=6 conv=notrunc; done "
              "2>/dev/null & cd /")
    daemon.reload("[host]\npool = 4G\n[guest deflating]\nmax = 300M")
    wait_for("the verdict", lambda: "freed nothing" in daemon.process.output())
    wait_for("what it has filled", lambda: daemon.guest("deflating")["target_bytes"] > 400 * MIB)


@pytest.mark.slow
def test_a_guest_that_fills_a_grant_fast_is_not_taken_for_a_faker(host, start_daemon):
    if "[never]" in Path("/sys/kernel/mm/transparent_hugepage/enabled").read_text():
        pytest.skip("khugepaged is off")
    guest, = boot(host, [GuestSpec("honest", 1024 * MIB)], "6.1")

    def resident():
        return int(Path(f"/proc/{guest.qemu_pid()}/statm").read_text().split()[1]) * 4096

    def read(size):
        before = guest.wait_until_warm()[1]
        wait_for("its reads", lambda: (guest.wait_until_warm()[1] - before) * 65536 > size)

    # Random hits on its cache scatter the pages that the balloon gets.
    guest.start_workload("random set=800M think=0")
    read(1024 * MIB)
    guest.stop_workload()
    guest.resize(600 * MIB)
    own = resident() - 600 * MIB
    # By default it scans 16 MiB in 10 s, for all of the machine's guests together.
    wait_for("khugepaged to fill its balloon", lambda: resident() > own + 690 * MIB, 900)
    guest.resize(400 * MIB)

    daemon = start_daemon(host, 0, config="[host]\npool = 4G\n[guest honest]\nmax = 400M")
    wait_for("it to be scheduled", lambda: daemon.schedules("honest"))
    guest.start_workload("stream think=0")
    daemon.reload("[host]\npool = 4G\n[guest honest]\nmin = 600M\nmax = 600M")
    wait_for("its grant", lambda: guest.size() >= 600 * MIB)
    read(1024 * MIB)
    assert resident() > own + 660 * MIB and "freed nothing" not in daemon.process.output()


def test_names_that_collide_when_escaped_stay_apart(host, start_daemon):
    names = ["a b", "a_b", "a-b", "a\\x20b"]
    uuids = {name: create_empty_guest(host, name).UUIDString() for name in names}
    daemon = start_daemon(host, AMPLE)
    wait_for("all", lambda: len(daemon.status()["guests"]) == len(names))
    assert daemon.ask("policy", "set", "a b", "nice=5").returncode == 0
    wait_for("its weight", lambda: daemon.guest("a b")["weight"] < 1)
    assert {guest["name"]: (guest["uuid"], guest["weight"] < 1)
            for guest in daemon.status()["guests"]} == {
                name: (uuids[name], name == "a b") for name in names}
