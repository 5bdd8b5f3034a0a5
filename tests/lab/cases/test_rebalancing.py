"""The main job. These tests wait for sizes; make bench measures what the sizes are worth."""

import re

import pytest

from lab import MIB
from lab.experiment import enter_phase, set_up
from lab.scenario import GuestSpec, Scenario
from lab.waiting import wait_for

POOL = 960 * MIB


def trio(needy, **options):
    modest = "random set=16M stale=200M think=25"
    return Scenario(POOL, guests=[
        GuestSpec("first", 512 * MIB, phases=[needy, "random set=16M think=25"], **options),
        GuestSpec("second", 512 * MIB, phases=[modest, needy], **options),
        GuestSpec("stream", 512 * MIB, phases=["stream stale=200M think=50"], **options)])


def wait_until_it_fits(machine, machines):
    """Until its kernel counts no more reloads. The pool is watched meanwhile."""
    def reloads():
        return sum(map(int, machine.run("awk '/^workingset_refault/ {print $2}' /proc/vmstat")
                       .split()))

    def fits():
        # Sizes cannot all be read at one moment, so each counts as the lesser of two readings.
        first, second = ([m.size() for m in machines] for _ in range(2))
        assert sum(map(min, first, second)) <= POOL

        start, (_, operations) = reloads(), machine.wait_until_warm()
        wait_for("work", lambda: machine.wait_until_warm()[1] > operations + 400)
        return reloads() - start < 400 * 16 * 0.02

    wait_for(f"{machine.spec.name}'s set to fit", fits, 240)
    assert machine.size() > POOL / 3 + 40 * MIB
    assert [m.oom_kills() for m in machines] == [0, 0, 0]


def test_memory_goes_to_the_starved_guest_and_follows_a_swap_of_roles(host, start_daemon):
    machines = set_up(host, trio("random set=320M"), "6.1")
    daemon = start_daemon(host, POOL)
    wait_for("the diagnosis", lambda: daemon.guest("first").get("state") == "starved")
    assert daemon.guest("stream")["state"] != "starved"
    wait_until_it_fits(machines[0], machines)

    # Without a curve, a guest's first probe takes 1/32 of it.
    steps = re.findall(r"(\w+): (\d+) MiB -> (\d+) MiB: trying", daemon.process.output())
    first_steps = {name: 1 - int(after) / int(before) for name, before, after in reversed(steps)}
    assert max(first_steps.values()) > 1 / 16

    enter_phase(machines, 1)
    wait_until_it_fits(machines[1], machines)


@pytest.mark.parametrize("scenario", [
    pytest.param(trio("random set=320M anonymous", swap=512 * MIB), id="swapping"),
    pytest.param(trio("random set=320M", agent=False), id="agentless"),
])
@pytest.mark.slow
def test_the_starved_guest_is_found(host, start_daemon, scenario):
    machines = set_up(host, scenario, "6.12")
    start_daemon(host, POOL)
    wait_until_it_fits(machines[0], machines)
