"""What an operator sees: doctor, top, help, man pages and completion."""

import fcntl
import json
import os
import pty
import re
import select
import struct
import subprocess
import termios

import pytest

from helpers import BALLOON, create_empty_guest, run
from lab import BUILD, MIB
from lab.waiting import wait_for

HOSTILE = "it's $(touch x) *"


def gaps(daemon, guest):
    findings = json.loads(daemon.ask("doctor", "--json").stdout)["findings"]
    return {found["check"]: found["remedy"] for found in findings
            if found["guest"] == guest and found["verdict"] == "gap"}


def test_the_doctors_commands_mend_the_gaps(host, start_daemon):
    create_empty_guest(host, HOSTILE, BALLOON + "<controller type='virtio-serial'/>")
    create_empty_guest(host, "plain", "<memballoon model='none'/>")
    daemon = start_daemon(host, 512 * MIB)
    wait_for("the guests", lambda: len(daemon.status()["guests"]) == 2)
    assert daemon.ask("doctor").returncode == 5
    wait_for("its gaps", lambda: set(gaps(daemon, "plain")) == {"balloon", "channel", "agent"})

    host.wait_ok(["sh", "-c", gaps(daemon, HOSTILE)["channel"]])
    wait_for("the channel", lambda: "channel" not in gaps(daemon, HOSTILE))
    daemon.ask("policy", "set", "plain", "managed=no")
    assert gaps(daemon, "plain") == {}


def test_the_doctor_spots_another_manager_with_no_daemon(host):
    script = host.folder / "momd"
    script.write_text("import time\ntime.sleep(600)\n")
    manager = host.spawn(["python3", str(script)], as_caller=True)

    def report():
        return run("aerostat", "--socket", host.folder / "none", "doctor").stdout

    wait_for("the finding", lambda: f"MoM runs here, as process {manager.pid}" in report())
    assert "cannot reach aerostatd" in report()


class Terminal:
    def __init__(self, daemon, command, **environment):
        self.screen, line = pty.openpty()
        fcntl.ioctl(line, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
        self.process = subprocess.Popen([BUILD / "aerostat", "--socket", daemon.socket, command],
                                        stdin=line, stdout=line,
                                        env={"TERM": "xterm", "LANG": "C.UTF-8", **environment})
        self.output = ""

    def wait_for(self, words):
        def is_shown():
            while select.select([self.screen], [], [], 0)[0]:
                self.output += os.read(self.screen, 65536).decode(errors="replace")
            return words in self.output

        wait_for(f"'{words}' on the screen", is_shown)


def test_top_is_live_and_keeps_names_as_text(host, start_daemon):
    daemon = start_daemon(host, 512 * MIB)
    top = Terminal(daemon, "top")
    try:
        top.wait_for("WORKSET")
        create_empty_guest(host, "客\u009b2J")
        top.wait_for(r"客\xc2\x9b2J")
        daemon.process.stop()
        top.wait_for("cannot reach aerostatd")
        os.write(top.screen, b"q")
        assert top.process.wait(60) == 0
    finally:
        top.process.kill()


@pytest.mark.parametrize("no_color", ["", "1"])
def test_no_color_is_honoured(host, start_daemon, no_color):
    doctor = Terminal(start_daemon(host, 512 * MIB), "doctor", NO_COLOR=no_color)
    doctor.wait_for("to mend")
    assert ("\x1b[" in doctor.output) == (not no_color)


def commands():
    return re.findall(r"^  ([a-z-]+) ", run("aerostat", "--help").stdout.split("Options")[0], re.M)


def test_the_man_pages_have_every_command_option_and_key():
    def page(name):
        return (BUILD / "man" / name).read_text().replace("\\-", "-").replace("\\&", "")

    for command in commands():
        help_text = run("aerostat", command, "--help").stdout
        assert f"\n  aerostat {command}" in help_text.partition("Example")[2]
        for word in command, *re.findall(r"--[a-z-]+", help_text):
            assert word in page("aerostat.1")
    for option in re.findall(r"--[a-z-]+", run("aerostatd", "--help").stdout):
        assert option in page("aerostatd.8")
    for key in re.findall(r"^#(\w+) =", (BUILD.parent / "conf/aerostat.conf").read_text(), re.M):
        assert f"\\fB{key}\\fR" in page("aerostat.conf.5")


def test_completion_offers_commands_keys_and_guests(host, start_daemon):
    create_empty_guest(host, HOSTILE)
    daemon = start_daemon(host, 512 * MIB)
    wait_for("the guest", lambda: daemon.guest(HOSTILE))

    def complete(*words):
        return subprocess.run(
            ["bash", "-c", """. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _aerostat
                              eval "printf '%s\\n' ${COMPREPLY[*]}" """,
             BUILD.parent / "conf/aerostat.bash", BUILD / "aerostat", "--socket", daemon.socket,
             *words], text=True, capture_output=True, cwd=host.folder).stdout.splitlines()

    assert complete("") == commands()
    assert complete("explain", "") == complete("policy", "set", "i") == [HOSTILE]
    assert complete("policy", "set", "db", "ma") == ["max=", "max_slowdown=", "managed="]
    assert complete("make-room", "--f") == ["--for"]
    assert not (host.folder / "x").exists()
