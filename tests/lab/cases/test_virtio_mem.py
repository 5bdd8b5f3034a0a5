"""Guests that are resized by virtio-mem, alone or beside a balloon."""

import pytest

from lab import MIB
from lab.bare import BareMachine
from lab.experiment import enter_phase, set_up
from lab.machine import Machine
from lab.scenario import GuestSpec, Scenario
from lab.waiting import wait_for

NEEDY, MODEST = "random set=300M", "random set=16M think=25"


def test_a_virtio_mem_guest_and_a_balloon_guest_trade_memory(host, start_daemon):
    plugged, ballooned = machines = set_up(host, Scenario(640 * MIB, guests=[
        GuestSpec("plugged", 512 * MIB, balloon=False, virtio_mem=256 * MIB,
                  phases=[NEEDY, MODEST]),
        GuestSpec("ballooned", 512 * MIB, phases=[MODEST, NEEDY])]), "6.1")
    daemon = start_daemon(host, 640 * MIB)
    wait_for("memory to be plugged in", lambda: plugged.size() > 390 * MIB)

    enter_phase(machines, 1)
    plugged.run("echo 3 >/proc/sys/vm/drop_caches")
    wait_for("it to go the other way", lambda: ballooned.size() > 370 * MIB)
    assert plugged.size() + ballooned.size() <= 640 * MIB
    assert "somebody else" not in daemon.process.output()
    assert plugged.oom_kills() == ballooned.oom_kills() == 0


@pytest.mark.parametrize("kind", [Machine, BareMachine])
@pytest.mark.slow
def test_beside_a_balloon_it_goes_first_and_comes_back_last(host, start_daemon, kind):
    guest = kind(host, GuestSpec("both", 640 * MIB, virtio_mem=256 * MIB), "6.12")
    guest.wait_until_booted()
    wait_for("all its memory", lambda: guest.size() == 640 * MIB)
    daemon = start_daemon(host, 0, *["--qmp", str(guest.qmp)] if kind is BareMachine else [],
                          config="[host]\npool = 1G")

    def ballooned():
        counts = dict(line.split() for line in guest.run("grep balloon /proc/vmstat").splitlines())
        return (int(counts["balloon_inflate"]) - int(counts["balloon_deflate"])) * 4096 // MIB

    floors = []
    # A few blocks may refuse to be unplugged.
    for pool, least, most in (501, 1, 32), (300, 84, 128), (640, 0, 0):
        daemon.reload(f"[host]\npool = {pool}M")
        wait_for(f"{pool} MiB", lambda: daemon.guest("both").get("size_bytes") == pool * MIB)
        assert guest.size() == pool * MIB
        assert least <= ballooned() <= most
        floors.append(daemon.guest("both")["floor_bytes"])
    assert max(floors) - min(floors) < 32 * MIB

    daemon.reload("[host]\npool = 300M")
    wait_for("a squeeze", lambda: guest.size() == 300 * MIB)
    guest.ask("system_reset") if kind is BareMachine else guest.domain.reset()
    guest.wait_until_booted()
    wait_for("room to boot in", lambda: guest.size() >= 639 * MIB)
