"""The host's samplers under real KVM, on guests with known hot sets."""

import json

import pytest

from lab import MIB, images
from lab.host import Host
from lab.nested import NestedHost
from lab.waiting import wait_for

pytestmark = pytest.mark.slow

SIZE = 320 * MIB
HOT = 112 * MIB
KDAMONDS = "/sys/kernel/mm/damon/admin/kdamonds"
SAMPLERS = {"6.12": "damon", images.PAGE_IDLE: "page-idle"}


@pytest.fixture(scope="module", params=SAMPLERS)
def booted(request):
    if request.param == images.PAGE_IDLE and not (images.CACHE / images.PAGE_IDLE).exists():
        pytest.skip("run 'make page-idle-kernel' first")
    with Host() as host:
        nested = NestedHost(host, request.param)
        nested.sampler = SAMPLERS[request.param]
        nested.use_huge_pages(False)
        nested.start_guest("calm", SIZE, f"loop set={HOT}B stale=100M think=5")
        nested.wait_until_guest_is_warm("calm")
        yield nested


@pytest.fixture
def nested(booted):
    yield booted
    booted.stop("aerostatd")
    print(booted.console())


def test_a_damon_in_use_is_left_alone_and_a_crashed_daemons_is_not(nested):
    if nested.sampler != "damon":
        pytest.skip("this kernel has no DAMON")
    nested.run(f"echo 1 >{KDAMONDS}/nr_kdamonds && echo 1 >{KDAMONDS}/0/contexts/nr_contexts && "
               f"echo paddr >{KDAMONDS}/0/contexts/0/operations")
    nested.start_daemon(SIZE, ["calm"], "--dry-run")
    problem = wait_for("the problem", lambda: nested.status()["sampler_problem"])
    assert nested.status()["sampler_code"] == "in-use"
    nested.stop("aerostatd")
    assert problem == "the kernel has no page_idle, and DAMON is in use"
    assert nested.run(f"cat {KDAMONDS}/0/contexts/0/operations") == "paddr"
    nested.run(f"echo 0 >{KDAMONDS}/nr_kdamonds")

    for signal, left_behind in ("KILL", "1"), ("TERM", "0"):
        nested.start_daemon(SIZE, ["calm"], "--dry-run")
        wait_for("DAMON", lambda: nested.status()["sampler"] == "damon")
        nested.run(f"killall -{signal} aerostatd; while pidof aerostatd; do sleep 0.1; done")
        assert nested.run(f"cat {KDAMONDS}/nr_kdamonds") == left_behind


def test_the_pool_follows_huge_pages_and_the_guests_cgroup(nested):
    def wait_for_pool(what, low, high):
        wait_for(what, lambda: low < nested.status()["pool_bytes"] < high)

    if nested.sampler != "damon":
        pytest.skip("this kernel has no cgroups")
    group = "/sys/fs/cgroup/guests"
    nested.run(f"mount -t cgroup2 none /sys/fs/cgroup && mkdir -p {group}/calm && "
               f"echo +memory >{group}/../cgroup.subtree_control && "
               f"pidof qemu-system-x86_64 >{group}/calm/cgroup.procs")
    nested.start_daemon(0, ["calm"], "--dry-run", "--sampler=none")
    wait_for("a sample", lambda: nested.guest("calm").get("evidence") == "statistics")
    pool = nested.status()["pool_bytes"]

    nested.run("echo 100 >/proc/sys/vm/nr_hugepages")
    wait_for_pool("200 MiB less, and a smaller reserve", pool - 200 * MIB, pool - 110 * MIB)
    nested.run(f"echo 0 >/proc/sys/vm/nr_hugepages && echo 400M >{group}/memory.max")
    wait_for("the limit", lambda: nested.status()["host"]["cgroup_limit_bytes"] == 400 * MIB)
    wait_for_pool("the limit less a quarter", 250 * MIB, 320 * MIB)
    nested.run(f"echo max >{group}/memory.max")
    wait_for_pool("all of it again", pool - 50 * MIB, pool + 50 * MIB)


def test_the_hot_set_is_found_and_the_rest_is_called_unused(nested):
    nested.start_daemon(SIZE, ["calm"], "--dry-run")
    assert nested.hot_bytes("calm") == pytest.approx(HOT, rel=0.1)
    assert nested.status()["sampler"] == nested.sampler

    wait_for("the cap", lambda: "host sees it use at most" in nested.guest("calm")["reason"], 400)
    answer = json.loads(nested.run("aerostat --socket /tmp/control what-if calm --json"))
    assert HOT < answer["known_from_bytes"] < SIZE


def test_an_idle_guest_gives_its_memory_to_a_busy_one(nested):
    nested.start_guest("busy", 448 * MIB, "random set=280M")
    nested.wait_until_guest_is_warm("busy")
    nested.start_daemon(2 * SIZE, ["calm", "busy"])

    def sizes():
        return {guest["name"]: guest["size_bytes"] for guest in nested.status()["guests"]}

    wait_for("equal shares", lambda: sizes().get("busy", 2 * SIZE) < SIZE + 32 * MIB)
    wait_for("the gift", lambda: sizes()["busy"] > SIZE + 48 * MIB, 240)
    assert HOT + 64 * MIB < sizes()["calm"] < SIZE - 48 * MIB
