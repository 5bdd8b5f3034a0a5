"""The agent reads evicted pages back after a grant or a shrink, on each kernel."""

import pytest

from helpers import copy_to_xfs
from lab import MIB, images
from lab.agent_tap import read_reports
from lab.host import Host
from lab.machine import boot
from lab.scenario import GuestSpec
from lab.waiting import wait_for

SMALL, LARGE = 224 * MIB, 384 * MIB
SET = 192 * MIB

# Slow enough that its own misses refill next to nothing.
STARVED = f"random set={SET}B think=400"
SWAPPING = f"random anonymous set={SET}B think=400"


@pytest.fixture(scope="module", params=images.KERNELS)
def booted(request):
    with Host() as host:
        machine, = boot(host, [GuestSpec("guest", max=LARGE, swap=2 * SET)], request.param)
        machine.run("mount -t cgroup2 none /sys/fs/cgroup")
        yield machine


@pytest.fixture
def guest(booted):
    booted.stop("workload")
    booted.run("swapoff /dev/vdb; echo 3 >/proc/sys/vm/drop_caches")
    booted.resize(SMALL)
    read_reports(booted, 1)
    return booted


def start(guest, workload):
    if workload == SWAPPING:
        guest.run("swapon /dev/vdb")
    guest.start_workload(workload)


def cached(guest):
    return guest.vmstat("nr_file_pages") * 4096


def grant(guest, size):
    """The reports from then until the workload has reloaded 3 MiB, or has all but ceased to."""
    guest.wait_until_warm()
    guest.resize(size)
    reports = read_reports(guest, 2)

    def is_over():
        reports.extend(read_reports(guest, 2))
        return not any(report.read_back for report in reports[-2:]) and (
            sum(report.reloaded for report in reports) >= 3 * MIB or not reports[-1].reloaded)

    wait_for("the refill's end", is_over)
    return reports


def read_back(reports):
    return sum(report.read_back for report in reports)


def test_a_grant_is_filled_and_that_counts_as_no_reload(guest):
    guest.start_workload(STARVED)
    reports = grant(guest, LARGE)
    assert cached(guest) > 0.9 * SET
    assert sum(report.reloaded for report in reports) < read_back(reports) / 4


def test_a_grant_is_filled_from_swap_too(guest):
    start(guest, SWAPPING)
    reports = grant(guest, LARGE)
    assert guest.meminfo("Active(anon)") + guest.meminfo("Inactive(anon)") > 0.95 * SET
    assert sum(report.reloaded for report in reports) < read_back(reports) / 4

    # The workload checks each page that it uses.
    done = guest.wait_until_warm()[1]
    wait_for("more work", lambda: guest.wait_until_warm()[1] > done + 64)


@pytest.mark.slow
def test_a_grant_is_filled_from_a_file_system_with_large_folios(guest):
    guest.start_workload(f"{STARVED} file={copy_to_xfs(guest, SET)}")
    reports = grant(guest, LARGE)
    filled = cached(guest)
    guest.stop("workload")
    guest.run("umount /mnt")
    assert filled > 0.9 * SET
    assert sum(report.reloaded for report in reports) < read_back(reports) / 4


@pytest.mark.slow
@pytest.mark.parametrize("workload", [STARVED, SWAPPING], ids=["file", "swap"])
def test_no_more_than_the_grant_is_read(guest, workload):
    start(guest, workload)
    assert 8 * MIB < read_back(grant(guest, SMALL + 32 * MIB)) <= 34 * MIB


@pytest.mark.slow
def test_nothing_is_read_for_a_stream(guest):
    guest.start_workload("stream stale=192M think=100")
    assert read_back(grant(guest, LARGE)) == 0


@pytest.mark.slow
def test_it_gives_up_where_the_pages_had_never_been_evicted(guest):
    """The same seed reads the same few blocks of a large set again."""
    sparse = "random set=64G cold"
    guest.start_workload(f"{sparse} think=0")
    wait_for("its first blocks to go", lambda: guest.wait_until_warm()[1] * 65536 > 160 * MIB)
    guest.start_workload(f"{sparse} think=400")
    assert 0 < read_back(grant(guest, LARGE)) < 48 * MIB


@pytest.mark.slow
def test_the_unread_part_of_a_new_set_is_read_too(guest):
    """It has read under a third of the set, so most of its misses are still first reads."""
    guest.resize(SMALL - 48 * MIB)
    guest.start_workload("random set=448M cold think=40")
    wait_for("its first blocks to go", lambda: guest.wait_until_warm()[1] * 65536 > 128 * MIB)
    guest.resize(LARGE)
    reports = []
    wait_for("it to fill",
             lambda: reports.extend(read_reports(guest, 1)) or cached(guest) > 0.9 * SET)
    assert read_back(reports) > 48 * MIB


def read_a_new_set(guest, s_after_a_grant):
    """The reports until it is cached. None of it has been evicted."""
    guest.start_workload(STARVED)
    wait_for("it to page", lambda: read_reports(guest, 1)[-1].reloaded > MIB / 4)
    guest.stop_workload()
    guest.run("echo 3 >/proc/sys/vm/drop_caches")
    guest.resize(LARGE)
    read_reports(guest, s_after_a_grant)
    guest.start_workload("random set=96M cold think=40")
    reports = []
    wait_for("it to fill",
             lambda: reports.extend(read_reports(guest, 1)) or cached(guest) > 90 * MIB)
    return reports


@pytest.mark.slow
def test_a_new_set_is_read_though_the_grant_came_before_any_of_it_was_evicted(guest):
    assert read_back(read_a_new_set(guest, 0)) > 64 * MIB


@pytest.mark.slow
def test_a_grant_that_is_not_used_within_a_minute_lapses(guest):
    assert read_back(read_a_new_set(guest, 64)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["max", "1G"])
@pytest.mark.parametrize("workload", [STARVED, SWAPPING], ids=["file", "swap"])
def test_only_a_program_with_no_memory_limit_is_helped(guest, workload, limit):
    guest.run("(cd /sys/fs/cgroup; echo +memory >cgroup.subtree_control; mkdir -p outer/inner; "
              f"echo {limit} >outer/memory.max)")
    start(guest, workload)
    guest.run("pidof workload >/sys/fs/cgroup/outer/inner/cgroup.procs")
    assert (read_back(grant(guest, LARGE)) > 0) == (limit == "max")


@pytest.mark.slow
def test_a_program_with_a_limit_on_its_reads_is_not_helped(guest):
    guest.run("(cd /sys/fs/cgroup; echo +io >cgroup.subtree_control; mkdir -p slow; "
              'echo "$(cat /sys/block/vda/dev) rbps=1000000000" >slow/io.max)')
    guest.start_workload(STARVED)
    guest.run("pidof workload >/sys/fs/cgroup/slow/cgroup.procs")
    reports = grant(guest, LARGE)
    assert read_back(reports) == 0 < reports[-1].reloaded


@pytest.mark.slow
def test_with_cgroup_v1_only_a_program_at_the_root_is_helped(host):
    """On the older kernel, since newer ones can be built without the v1 memory controller."""
    guest, = boot(host, [GuestSpec("guest", max=LARGE)], "6.1")
    for name in "memory", "blkio", "pids":
        guest.run(f"mkdir -p /v1/{name}; mount -t cgroup -o {name} none /v1/{name}; "
                  f"mkdir /v1/{name}/inner")

    def is_helped(cgroup):
        guest.stop("workload")
        guest.run("echo 3 >/proc/sys/vm/drop_caches")
        guest.resize(SMALL)
        read_reports(guest, 1)
        guest.start_workload(STARVED)
        guest.run(f"pidof workload >/v1/{cgroup}/inner/cgroup.procs")
        return read_back(grant(guest, LARGE)) > 0

    assert list(map(is_helped, ["memory", "blkio", "pids"])) == [False, False, True]


def shrink_after_a_change_of_phase(guest, hot):
    """The reports of the first seconds, from an agent that has seen only the second phase. The
    kernel protects the first phase's pages, since it has had to reload them."""
    guest.stop("aerostat-agent")
    guest.start_workload(f"random set={SET}B think=0")
    for size, passes in (SMALL - 56 * MIB, 1), (LARGE, 5):
        guest.resize(size)
        wait_for("its reads", lambda: guest.wait_until_warm()[1] * 65536 > passes * SET)
    guest.start_workload(f"random set={hot}B think=10 cold")
    guest.start_agent()
    read_reports(guest, 10)
    guest.domain.setMemory((SMALL - 56 * MIB) // 1024)
    return read_reports(guest, 10)


@pytest.mark.slow
def test_hot_pages_that_a_shrink_has_evicted_are_read_back(guest):
    reports = shrink_after_a_change_of_phase(guest, 48 * MIB)
    assert 0 < read_back(reports) < 52 * MIB
    assert reports[-1].reloaded < MIB


@pytest.mark.slow
def test_nothing_is_read_back_after_a_shrink_that_the_set_does_not_fit(guest):
    reports = shrink_after_a_change_of_phase(guest, SET)
    assert read_back(reports) == 0 < reports[-1].reloaded


@pytest.mark.slow
def test_it_can_be_turned_off(guest):
    guest.stop("aerostat-agent")
    guest.start_agent("[cache]\nread_back = no\n")
    guest.start_workload(STARVED)
    reports = grant(guest, LARGE)
    guest.stop("aerostat-agent")
    guest.run("rm /etc/aerostat-agent.conf")
    guest.start_agent()
    assert read_back(reports) == 0 < reports[-1].reloaded
