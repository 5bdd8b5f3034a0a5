"""What the agent reports, against what the guest's own kernel says, on each kernel."""

import json
import subprocess

import pytest

from helpers import copy_to_xfs
from lab import BUILD, MIB, agent_tap, images
from lab.agent_tap import read_reports, size_that_saves, stall
from lab.host import Host
from lab.machine import boot
from lab.scenario import GuestSpec
from lab.waiting import wait_for

SIZE = 256 * MIB
SET = 192 * MIB


@pytest.fixture(scope="module", params=images.KERNELS)
def booted(request):
    with Host() as host:
        machine, = boot(host, [GuestSpec("guest", max=384 * MIB, swap=1024 * MIB)], request.param)
        machine.resize(SIZE)
        yield machine


@pytest.fixture
def guest(booted):
    yield booted
    booted.stop("workload")
    booted.run("echo 3 >/proc/sys/vm/drop_caches")


def watch(guest, workload, reloaded=64 * MIB):
    """The reports over this much reloading."""
    guest.start_workload(workload)
    guest.wait_until_warm()
    read_reports(guest, 2)
    reports = []

    def has_enough():
        reports.extend(read_reports(guest, 4))
        return sum(report.reloaded for report in reports) >= reloaded

    wait_for("reloads", has_enough)
    return reports


def size_that_holds_the_set(guest, reports, meminfo_field):
    return reports[-1].size + SET - guest.meminfo(meminfo_field)


def test_it_uses_its_probes_and_stays_in_memory(guest):
    report, = read_reports(guest, 1)
    assert report.method == agent_tap.PROBES
    assert report.size == pytest.approx(SIZE, abs=2 * MIB)
    assert int(guest.run("grep VmLck /proc/$(pidof aerostat-agent)/status").split()[1]) > 0
    assert guest.run("cat /proc/$(pidof aerostat-agent)/oom_score_adj") == "-1000"


def test_a_recording_of_a_loop_has_its_cliff(guest):
    guest.start_workload("loop set=8M think=100")
    guest.wait_until_warm()
    guest.run("aerostat-agent record >/tmp/trace.csv 2>/dev/console & echo $! >/tmp/recorder.pid")
    wait_for("three rounds", lambda: int(guest.run("grep -c ',65536$' /tmp/trace.csv; :")) > 400)
    guest.run("kill $(cat /tmp/recorder.pid)")
    wait_for("its end", lambda: len(guest.run("pidof aerostat-agent").split()) == 1)

    curve = subprocess.run([BUILD / "aerostat", "mrc", "-", "--pages", "7M,12M", "--json"],
                           input=guest.run("cat /tmp/trace.csv"), text=True, capture_output=True)
    assert curve.stderr == ""
    short, enough = (point["misses"] for point in json.loads(curve.stdout)["points"])
    assert 2048 <= enough < 3072 and short > 3 * 2048


def test_random_reads_are_spread_up_to_the_size_that_holds_them(guest):
    reports = watch(guest, f"random set={SET}B")
    enough = size_that_holds_the_set(guest, reports, "Buffers")
    assert size_that_saves(reports, 0.98) == pytest.approx(enough, rel=0.06)
    assert size_that_saves(reports, 0.2) < (SIZE + enough) / 2
    assert stall(reports) > 0.1


def test_a_loop_shows_its_cliff(guest):
    reports = watch(guest, f"loop set={SET}B", 2 * SET)
    enough = size_that_holds_the_set(guest, reports, "Buffers")
    assert size_that_saves(reports, 0.2) == pytest.approx(enough, rel=0.08)
    assert size_that_saves(reports, 0.9) == pytest.approx(enough, rel=0.08)


def test_swapped_pages_are_seen(guest):
    reports = watch(guest, f"random anonymous set={SET}B")
    enough = size_that_holds_the_set(guest, reports, "AnonPages")
    assert size_that_saves(reports, 0.98) == pytest.approx(enough, rel=0.08)
    assert stall(reports) > 0.1


def test_a_stream_stalls_on_no_reload(guest):
    guest.start_workload("stream think=0")
    wait_for("the cache to turn over", lambda: guest.wait_until_warm()[1] * 65536 > SIZE)
    assert stall(read_reports(guest, 4)) < 0.005


def test_waits_that_overlap_work_are_left_out(guest):
    alone = stall(watch(guest, f"random set={SET}B", 16 * MIB))
    guest.run("yes >/dev/null & renice 19 $!")
    read_reports(guest, 2)
    overlapped = read_reports(guest, 5)
    guest.stop("yes")
    assert sum(report.sampled_waits for report in overlapped) > 0
    assert stall(overlapped) < alone / 2


def test_what_cannot_be_swapped_is_pinned(guest):
    def pinned():
        return read_reports(guest, 2)[-1].pinned

    guest.run("swapoff /dev/vdb")
    before_without_swap = pinned()
    guest.run("swapon /dev/vdb")
    before = pinned()
    guest.run("mount -t tmpfs none /mnt && dd if=/dev/zero of=/mnt/file bs=1M count=48")
    with_swap = pinned()
    guest.run("swapoff /dev/vdb")
    without_swap = pinned()
    guest.run("umount /mnt && swapon /dev/vdb")
    assert with_swap == pytest.approx(before, abs=12 * MIB)
    assert without_swap == pytest.approx(before_without_swap + 48 * MIB, abs=12 * MIB)


def test_large_folios_count_as_all_their_pages(guest):
    reports = watch(guest, f"loop set={SET}B file={copy_to_xfs(guest, SET)}", 2 * SET)
    enough = size_that_holds_the_set(guest, reports, "Inactive(file)")
    enough -= guest.meminfo("Active(file)")
    guest.stop("workload")
    guest.run("umount /mnt")
    assert size_that_saves(reports, 0.5) == pytest.approx(enough, rel=0.08)


def test_without_btf_or_a_device_node_it_reports_from_counters(guest):
    guest.stop("aerostat-agent")
    guest.run("mount -t tmpfs none /sys/kernel/btf && rm /dev/vport*")
    guest.start_agent()
    reports = watch(guest, f"random set={SET}B", 16 * MIB)
    guest.stop("aerostat-agent")
    guest.run("umount /sys/kernel/btf")
    guest.start_agent()

    assert "less sure: the kernel has no BTF" in guest.console()
    assert {report.method for report in reports} == {agent_tap.COUNTERS}
    assert stall(reports) > 0.1
