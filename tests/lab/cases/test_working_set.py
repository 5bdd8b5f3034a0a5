"""The agent's curve below the present size, on workloads whose curves are known."""

import pytest

from lab import MIB
from lab.agent_tap import read_working_set
from lab.host import Host
from lab.machine import boot
from lab.scenario import GuestSpec
from lab.waiting import wait_for

SET = 64 * MIB
BLOCK = 65536


@pytest.fixture(scope="module", params=[pytest.param("6.1", marks=pytest.mark.slow), "6.12"])
def booted(request):
    with Host() as host:
        spec = GuestSpec("guest", 448 * MIB, swap=512 * MIB, agent=False, programs=True)
        yield boot(host, [spec], request.param)[0]


@pytest.fixture
def guest(booted):
    yield booted
    booted.stop("aerostat-agent")
    booted.stop_workload()
    booted.run("echo 3 >/proc/sys/vm/drop_caches")


def start(guest, workload):
    guest.start_workload(workload)
    guest.wait_until_warm()
    guest.start_agent()


def wait_for_set(guest, is_right):
    def probe():
        latest = read_working_set(guest)
        print(latest.start // MIB, latest.severity_ms, [used // MIB for used in latest.used_within],
              [latest.reloads_with(SET * eighths / 8) // 1024 for eighths in range(12)])
        return is_right(latest) and latest

    return wait_for("the working set", probe, 150)


def share_left(working_set, room):
    return working_set.reloads_with(room) / max(working_set.reloads_with(0), 1)


@pytest.mark.parametrize("kind", ["", "anonymous"])
def test_random_use_beside_a_stale_cache_gives_a_line(guest, kind):
    start(guest, f"random {kind} set={SET}B stale=160M think=10")
    found = wait_for_set(guest, lambda found: len(found.used_within) > 1
                         and share_left(found, SET / 2) == pytest.approx(0.5, abs=0.1)
                         and share_left(found, SET * 1.1) < 0.02)
    assert found.start < 128 * MIB
    assert SET * 0.9 < found.used_within[1] < SET + 24 * MIB
    assert found.severity_ms == 0
    assert (found.mapped > SET * 0.9) == (kind == "anonymous")
    assert found.code < 8 * MIB


def test_a_stream_needs_nothing_and_evicts_what_it_read_a_cacheful_ago(guest):
    guest.resize(256 * MIB)
    start(guest, "stream think=10")
    then_s, then_blocks = guest.wait_until_warm()
    found = wait_for_set(guest, lambda found: found.severity_ms > 0 and len(found.used_within) > 1)
    now_s, blocks = guest.wait_until_warm()
    rate = (blocks - then_blocks) * BLOCK / (now_s - then_s)
    cache = guest.meminfo("Buffers")
    guest.resize(guest.spec.max)
    assert found.reloads_with(8 * MIB) < rate / 20
    assert found.severity_ms / 1000 == pytest.approx(cache / rate, rel=0.5)


def test_written_pages_take_room_and_spliced_ones_give_a_cliff(guest):
    write = f"dd if=/dev/zero of=/debian/tmp/set bs=1M count={SET // MIB} conv=notrunc"
    guest.start_agent()
    guest.run(write)
    written = wait_for_set(guest, lambda found: max(found.used_within, default=0) > SET)
    assert written.reloads_with(8 * MIB) < MIB

    # busybox's cat calls sendfile().
    guest.run("for i in 1 2 3 4 5; do cat /debian/tmp/set >/dev/null; done")
    wait_for_set(guest, lambda found: found.reloads_with(SET * 0.9) > MIB
                 and share_left(found, SET * 1.2) < 0.05)


@pytest.mark.slow
def test_short_lived_programs_show_in_their_faults_and_as_code(guest):
    start(guest, "compile")
    wait_for_set(guest, lambda found: share_left(found, 32 * MIB) > 0.05
                 and share_left(found, 200 * MIB) < 0.01 and found.code > 32 * MIB)


def test_the_probes_come_off_a_cache_that_is_read_flat_out(guest):
    def links():
        return guest.run("ls -l /proc/$(pidof aerostat-agent)/fd; true").count("bpf_link")

    def turns():
        return int(guest.run("cat /proc/$(pidof aerostat-agent)/schedstat").split()[2])

    start(guest, f"random set={SET}B think=0")
    wait_for("only the ghost queue's probes to be left", lambda: links() == 2)
    before = turns()
    read_working_set(guest)
    assert share_left(read_working_set(guest), SET / 2) == pytest.approx(0.5, abs=0.15)
    assert turns() - before < 100, "the agent spins"


@pytest.mark.parametrize("program", ["pgbench", "redis"])
@pytest.mark.slow
def test_a_servers_data_counts_as_in_use(guest, program):
    start(guest, program)
    wait_for_set(guest, lambda found: 0.1 < share_left(found, 128 * MIB) < 0.9)
