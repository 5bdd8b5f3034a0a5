"""What guests are left with when the daemon ends, and what the next daemon makes of it."""

import signal

import pytest

from lab import MIB
from lab.stand_ins import Crowd, StandIn
from lab.waiting import wait_for

RAM, SHARE = 4096 * MIB, 2048 * MIB


@pytest.fixture
def crowd(host):
    with Crowd([StandIn(host.folder / "needy", SHARE, RAM, SHARE * 5 // 4),
                StandIn(host.folder / "modest", SHARE, RAM, SHARE // 2)]) as crowd:
        yield crowd


@pytest.fixture
def daemon(host, crowd, start_daemon):
    daemon = start_daemon(host, 2 * SHARE, *crowd.flags)
    wait_for("the move", lambda: crowd.guests[0].size >= SHARE * 5 // 4)
    return daemon


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_next_daemon_goes_on_with_no_move(crowd, daemon, how):
    assert daemon.ask("pause", "modest").returncode == 0
    wait_for("the state", lambda: '"hold"' in (daemon.state / "state.jsonl").read_text())
    wait_for("rest", lambda: daemon.guest("needy")["state"] == "steady")
    daemon.process.stop(how)
    sizes = [guest.size for guest in crowd.guests]

    daemon.start_again()
    wait_for("a curve", lambda: daemon.schedules("needy") and daemon.guest("needy")["trust"] > 0.8)
    assert daemon.guest("modest")["state"] == "held"
    assert [guest.size for guest in crowd.guests] == sizes


def test_a_state_that_cannot_be_read_is_kept_aside(daemon):
    daemon.process.stop()
    file = daemon.state / "state.jsonl"
    half = file.read_bytes().splitlines(keepends=True)[0]
    file.write_bytes(half)
    daemon.start_again()
    assert "state.jsonl:2: the file ends too soon" in daemon.process.output()
    assert (daemon.state / "state.jsonl.unread-1").read_bytes() == half


def test_a_restore_gives_shares_or_with_room_everything(host, crowd, daemon):
    assert host.spawn([*daemon.argv, "--restore"]).wait() == 1
    daemon.process.stop()
    for pool, size in (2 * SHARE, SHARE), (2 * RAM, RAM):
        restore = host.spawn([*daemon.argv, "--restore", f"--pool={pool}B"])
        assert restore.wait() == 0, restore.output()
        assert [guest.size for guest in crowd.guests] == pytest.approx([size, size], rel=0.005)


def test_a_restore_with_a_bad_configuration_only_gives(host, crowd, daemon):
    daemon.process.stop()
    daemon.config.write_text("[host]\npool = much")
    needy, modest = (guest.size for guest in crowd.guests)
    restore = host.spawn([*daemon.argv, "--restore", f"--pool={needy + modest + 64 * MIB}B"])
    restore.wait()
    assert "shrinking no guest" in restore.output()
    assert crowd.guests[0].size == needy
    assert crowd.guests[1].size == pytest.approx(modest + 64 * MIB, abs=MIB)


def test_a_configuration_that_only_observes_restores_nothing_and_changes_by_a_restart(
        host, crowd, start_daemon):
    daemon = start_daemon(host, 2 * SHARE, *crowd.flags, config="[host]\ndry_run = yes")
    wait_for("a plan", lambda: daemon.guest("modest").get("target_bytes", SHARE) < SHARE)
    daemon.process.stop()
    restore = host.spawn([*daemon.argv, "--restore", f"--pool={2 * RAM}B"])
    assert restore.wait() == 0 and "nothing is restored" in restore.output()

    daemon.start_again()
    daemon.reload("[host]\ndry_run = no")
    wait_for("its word", lambda: "only once I am restarted" in daemon.process.output())
    assert daemon.status()["dry_run"] and [guest.size for guest in crowd.guests] == [SHARE, SHARE]
    daemon.process.stop()
    daemon.start_again()
    wait_for("the move", lambda: crowd.guests[0].size > SHARE)
