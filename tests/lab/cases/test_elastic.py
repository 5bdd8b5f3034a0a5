"""Severity, the notice, offers and memnice, between a real guest and the daemon."""

import math

import pytest

from lab import MIB, LabError
from lab.elastic import FULL, RECLAIM, ElasticGuest
from lab.host import Host
from lab.waiting import wait_for

SQUEEZED = 256 * MIB


@pytest.fixture(scope="module")
def booted():
    with Host() as host:
        guest = ElasticGuest(host, "6.12")
        guest.run("mkdir -p /etc; printf 'root:x:0:0::/:\\nuser:x:7:8::/:/bin/sh\\n' >/etc/passwd; "
                  "echo user:x:8: >/etc/group; chmod 1777 /tmp")
        yield guest


@pytest.fixture
def guest(booted):
    yield booted
    print("\n".join(line for line in booted.console().splitlines() if "tick" not in line)[-2000:])
    booted.run("killall -q -9 cache eater sleep; true")
    booted.stop_workload()
    booted.set_policy("min='100%'")
    booted.resize(FULL)
    assert booted.oom_kills() == 0


def start_cache(guest, start_daemon):
    daemon = start_daemon(guest.host, FULL)
    guest.start_workload("cache own 200 1")
    wait_for("its offer", lambda: daemon.guest("guest").get("releasable_bytes") == 200 * MIB
             and daemon.schedules("guest"))
    return daemon


def test_a_cache_releases_before_the_balloon_comes_and_the_host_sees_its_want(guest, start_daemon):
    daemon = start_cache(guest, start_daemon)
    assert guest.severity_s() == math.inf
    swapped_out = guest.vmstat("pswpout")

    guest.have_daemon_resize(SQUEEZED)
    assert guest.bytes_of("cache") < 180 * MIB
    assert (guest.vmstat("pswpout") - swapped_out) * 4096 < 16 * MIB
    wait_for("its want", lambda: daemon.guest("guest")["state"] == "starved")
    wait_for("its severity", lambda: daemon.guest("guest")["severity_s"])

    guest.have_daemon_resize(FULL)
    wait_for("it to grow back", lambda: guest.own_bytes("cache") > 195 * MIB)
    assert guest.severity_s() == math.inf


def test_a_client_that_hangs_stops_neither_the_shrink_nor_the_reports(guest, start_daemon):
    daemon = start_cache(guest, start_daemon)
    guest.run("killall -STOP cache")
    guest.have_daemon_resize(SQUEEZED)
    wait_for("its offer to lapse", lambda: daemon.guest("guest")["releasable_bytes"] == 0)
    assert daemon.guest("guest")["evidence"] == "agent"


def test_nice_follows_the_cpus_and_a_user_can_only_raise_its_own(guest):
    def as_user(command):
        return guest.run(f"su user -c '{command}'")

    assert as_user("renice 3 $$ && aerostat-agent memnice -p $$") == "3"
    assert as_user("aerostat-agent memnice 9 sh -c \"aerostat-agent memnice -p \\$\\$\"") == "9"
    with pytest.raises(LabError, match="another user's"):
        as_user("aerostat-agent memnice 5 -p 1")
    with pytest.raises(LabError, match="only root can lower"):
        as_user("aerostat-agent memnice -5 -p $$")

    guest.run("aerostat-agent memnice -7 sleep 600 & sleep 2")
    guest.start_afresh()
    assert guest.run("aerostat-agent memnice -p $(pidof sleep)") == "-7"


def test_an_action_runs_as_its_user_and_is_undone_when_the_agent_ends(guest):
    guest.start_afresh("[action a]\nuser = user\nrun = /bin/touch /tmp/a\nundo = /bin/rm /tmp/a\n")
    guest.resize(SQUEEZED)
    guest.start_workload("stream think=0")
    wait_for("the action", lambda: "action a: fired" in guest.console())
    assert guest.run("stat -c %u:%g /tmp/a") == "7:8"
    assert guest.severity_s("aerostat-agent memnice 12") < 0.1 * guest.severity_s()

    guest.start_afresh()
    guest.run("test ! -e /tmp/a")


@pytest.mark.parametrize("has_cgroup", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_memory_is_taken_from_a_niced_hog_and_not_from_its_neighbour(guest, has_cgroup):
    guest.start_afresh(RECLAIM)
    guest.resize(320 * MIB)
    guest.start_workload("random anonymous set=100M think=100")
    guest.wait_until_warm()

    guest.allocate("random dirty set=200M rate=20M think=0",
                   "aerostat-agent memnice 14" * has_cgroup)
    guest.run("true" if has_cgroup else "renice 14 $!")
    assert guest.allocated_in_s()
    assert ("aerostat-nice-14" in guest.run("cat /proc/$(pidof eater)/cgroup")) == has_cgroup
    pages = guest.vmstat("pswpin")
    wait_for("the hog to thrash", lambda: guest.vmstat("pswpin") > pages + 16384)
    wait_for("the neighbour's pages", lambda: guest.bytes_of("workload", "VmSwap") < 10 * MIB)


@pytest.mark.slow
def test_no_collection_starts_in_a_process_that_is_in_swap(guest):
    guest.start_afresh()
    guest.start_workload("random anonymous set=300M think=1000")
    guest.wait_until_warm()
    guest.resize(SQUEEZED)
    guest.stop("aerostat-agent")
    guest.start_agent("[action b]\nuser = root\nbelow = 1 h\nprocess = workload\n"
                      "run = /bin/touch /tmp/b\n")
    wait_for("its refusal", lambda: "action b: waiting, since much of process" in guest.console())
    guest.run("test ! -e /tmp/b")
