"""The programs' arguments and errors, and a daemon whose guests run no system."""

import json
import socket
import stat

import pytest

from helpers import assert_one_line, create_empty_guest, run
from lab import BUILD, MIB
from lab.waiting import wait_for


@pytest.mark.parametrize("command, words", [
    ("sanitized/aerostatd --size", "unknown option '--size'"),
    ("sanitized/aerostatd -x", "unknown option '-x'"),
    ("sanitized/aerostatd --pool", "--pool needs a value"),
    ("sanitized/aerostatd --pool 1200", "'1200' has no unit"),
    ("sanitized/aerostatd --pool 0G", "too small"),
    ("sanitized/aerostatd --pool \x1b[2J", r"'\x1b[2J' is not a size"),
    ("sanitized/aerostatd --policy best", "--policy: 'best' is not known: use utility, "),
    ("sanitized/aerostatd --qmp /a --qmp /a", "'/a' is given twice"),
    ("sanitized/aerostatd --qmp /" + "long" * 30, "name too long"),
    ("sanitized/aerostatd 4G", "unexpected argument '4G'"),
    ("aerostat", "a command is needed"),
    ("aerostat stats", "unknown command 'stats'"),
    ("aerostat status --yaml", "unknown option '--yaml'"),
    ("aerostat status --csv", "--csv does not go with status"),
    ("aerostat policy put db", "unknown command 'policy put'"),
    ("aerostat policy set db nise=1", "did you mean nice?"),
    ("aerostat policy set db nice", "nice has no value"),
    ("aerostat policy set db min=2G max 1G", "min (2048 MiB) is above max (1024 MiB)"),
    ("aerostat make-room", "use 'aerostat make-room SIZE'"),
    ("aerostat make-room 2G --timeout soon", "'soon' is not a time"),
    ("aerostat what-if", "a guest is needed"),
    ("aerostat what-if db -25", "'-25' has no unit"),
    ("aerostat what-if db 2G 4G", "unexpected argument '4G'"),
    ("aerostat-agent what-if soon", "'soon' is not a number of seconds"),
    ("aerostat-agent now", "unexpected argument 'now'"),
])
def test_a_bad_argument_gets_one_line(command, words):
    assert_one_line(run(*command.split()), 2, words)


@pytest.mark.parametrize("program", ["aerostatd", "aerostat", "aerostat-agent"])
def test_help_and_version(program):
    assert run(program, "--help").stdout.startswith(f"Usage: {program}")
    assert run(program, "--version").stdout.startswith(f"{program} 0.")


def test_an_empty_xdg_variable_counts_as_unset(host):
    said = host.wait_ok(["env", "XDG_CONFIG_HOME=", str(host.share(BUILD / "aerostatd")),
                         "--check-config"])
    assert f"{host.folder}/.config/aerostat.conf" in said


def test_status_without_a_daemon_names_the_socket(tmp_path):
    assert_one_line(run("aerostat", "--socket", tmp_path / "s", "status"), 1, f"{tmp_path}/s")


def run_daemon(folder, *arguments):
    """Apart from any Aerostat that is installed here."""
    (folder / "conf").touch()
    return run("aerostatd", "--config", folder / "conf", "--state-dir", folder / "state",
               "--sampler", "none", *arguments)


def test_a_file_in_the_sockets_place_is_kept(tmp_path):
    (tmp_path / "s").write_text("mine")
    assert_one_line(run_daemon(tmp_path, "--socket", tmp_path / "s"), 1, "is not a socket")
    assert (tmp_path / "s").read_text() == "mine"


def test_a_uri_that_can_never_work_ends_the_daemon(tmp_path):
    assert_one_line(run_daemon(tmp_path, "--socket", tmp_path / "s", "--connect", "qemu+foo:///x"),
                    1, "cannot connect to libvirt at qemu+foo:///x")


def test_the_daemon_waits_for_libvirt(host, start_daemon):
    host.libvirtd.stop()
    daemon = start_daemon(host, 512 * MIB)
    assert "cannot reach libvirt" in wait_for("the problem", lambda: daemon.status()["problem"])
    assert daemon.process.output().count("\n") == 1

    host.start_libvirt()
    wait_for("the connection", lambda: daemon.status()["problem"] is None)


def test_a_second_daemon_is_refused_and_a_dead_ones_socket_reused(host, start_daemon, tmp_path):
    first = start_daemon(host, 512 * MIB)
    assert stat.S_IMODE(first.socket.stat().st_mode) == 0o660
    assert_one_line(run_daemon(tmp_path, "--socket", first.socket), 1, "another daemon")

    first.process.stop(9)
    assert start_daemon(host, 256 * MIB).status()["pool_bytes"] == 256 * MIB


def test_bad_requests_cost_only_their_client(host, start_daemon):
    daemon = start_daemon(host, 512 * MIB)
    with socket.socket(socket.AF_UNIX) as silent:
        silent.connect(str(daemon.socket))
        for request in b"\xff\0\n", b"[]\n", b'{"command": 1}\n', b'{"command":"x"}\n', b"{" * 4096:
            with socket.socket(socket.AF_UNIX) as client:
                client.connect(str(daemon.socket))
                client.sendall(request)
                assert list(json.loads(client.recv(4096))) == ["error"]
        assert daemon.status()["guests"] == []


def test_guests_are_found_as_they_come_and_go(host, start_daemon):
    early = create_empty_guest(host, "early")
    daemon = start_daemon(host, 512 * MIB)
    create_empty_guest(host, "late")
    wait_for("both guests", lambda: len(daemon.status()["guests"]) == 2)

    guest = daemon.guest("early")
    assert guest["uuid"] == early.UUIDString()
    assert guest["size_bytes"] == guest["target_bytes"] == 64 * MIB
    assert (guest["state"], guest["severity_s"]) == ("warming-up", None)
    wait_for("statistics to be on", lambda: "<stats period='1'/>" in early.XMLDesc())

    early.destroy()
    wait_for("one to go", lambda: [g["name"] for g in daemon.status()["guests"]] == ["late"])


def test_a_guest_without_a_balloon_is_left_alone(host, start_daemon):
    create_empty_guest(host, "plain", "<memballoon model='none'/>")
    daemon = start_daemon(host, 512 * MIB)
    wait_for("the verdict", lambda: daemon.guest("plain").get("state") == "unmanaged")
    assert "no balloon device" in daemon.ask("status").stdout


def test_an_unknown_guest_gets_its_near_matches(host, start_daemon):
    daemon = start_daemon(host, 512 * MIB)
    assert_one_line(daemon.ask("curve", "db"), 1, "aerostatd has found none")
    for name in "database", "db-1", "web":
        create_empty_guest(host, name)
    wait_for("the guests", lambda: len(daemon.status()["guests"]) == 3)

    assert_one_line(daemon.ask("what-if", "DB1", "+1G"), 1, "did you mean db-1?")
    assert_one_line(daemon.ask("what-if", "tabas"), 1, "did you mean database?")
    assert_one_line(daemon.ask("curve", "%n\x1b" * 40), 1, r"%n\x1b': the guests are ")
    assert_one_line(daemon.ask("curve", daemon.guest("web")["uuid"]), 1, "web cannot be measured")


def test_a_guests_name_stays_text(host, start_daemon):
    name = '客"%n\u009b2J\u202e'
    create_empty_guest(host, name)
    daemon = start_daemon(host, 512 * MIB)
    wait_for("the guest", lambda: daemon.guest(name))
    for text in daemon.ask("status").stdout, daemon.process.output():
        assert r'客"%n\xc2\x9b2J\xe2\x80\xae' in text
    assert r"%n\u009b2J\u202e" in daemon.ask("status", "--json").stdout
