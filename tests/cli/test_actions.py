"""The agent's actions on real programs, under a pressure that the test sets."""

import math
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from running import ROOT

from lab import MIB
from lab.waiting import wait_for

PLENTY = math.inf, 1 << 40


def start_actions(guest, **sections):
    config = guest.folder / "agent.conf"
    config.write_text("".join(f"[action {name}]\nuser = {os.getuid()}:{os.getgid()}\n{keys}\n"
                              for name, keys in sections.items()))
    return guest.start(ROOT / "build/sanitized/aerostat-agent", "--config", config, "actions")


def wait_for_words(process, words):
    wait_for(f"'{words}'", lambda: words in process.output(), 90)


def test_a_command_fires_below_its_severity_with_no_shell_and_is_undone(guest):
    guest.post(100, 0)
    actions = start_actions(guest, late="below = 1 min\nrun = /usr/bin/touch /nonexistent/late",
                            early="run = /bin/echo '$HOME; *' \"a  b\"\nundo = /usr/bin/env")
    wait_for_words(actions, "early: fired")
    guest.post(*PLENTY)
    wait_for_words(actions, "early: undone")

    assert actions.output().count("$HOME; * a  b\n") == 1 and "late" not in actions.output()
    assert re.findall(r"^(\w+)=", actions.output(), re.M) == ["PATH", "AEROSTAT_SEVERITY",
                                                              "AEROSTAT_ROOM"]


def test_a_command_that_hangs_is_killed_with_its_children_and_delays_no_other(guest):
    pids = guest.folder / "pid"
    (guest.folder / "hang").write_text(f"sleep 600 & echo $! >{pids}; wait")
    guest.post(1, 0)
    actions = start_actions(guest, stuck="run = /bin/sleep 20\ntimeout = 1 h",
                            hung=f"run = /bin/sh {guest.folder}/hang\ntimeout = 3 s",
                            missing="run = /nonexistent", failing="run = /bin/false")
    for words in ("killed /bin/sh after its timeout of 3 s", "/bin/false ended with status 1",
                  "cannot run /nonexistent: No such file"):
        wait_for_words(actions, words)

    status = Path(f"/proc/{pids.read_text().strip()}/status")
    wait_for("its child's end", lambda: not status.exists() or "zombie" in status.read_text())


class Redis:
    """Debian's server is this file of redis-tools, by another name."""

    def __init__(self, guest, *flags):
        self.socket = guest.folder / "redis"
        (guest.folder / "redis-server").symlink_to(shutil.which("redis-check-rdb"))
        guest.start(guest.folder / "redis-server", "--port", 0, "--unixsocket", self.socket,
                    "--save", "", "--enable-debug-command", "yes", "--requirepass", "a b", *flags)
        (guest.folder / "password").write_text("a b\r\n")
        wait_for("Redis", lambda: self.ask("debug", "populate", 5000, "key", 8000) == ["OK"])
        self.action = (f"type = redis\nsocket = {self.socket}\n"
                       f"password_file = {guest.folder}/password")

    def ask(self, *words):
        return subprocess.run(["redis-cli", "-s", self.socket, "-a", "a b", *map(str, words)],
                              text=True, capture_output=True).stdout.split()

    def limit(self):
        return int(self.ask("config", "get", "maxmemory")[1])


CACHE = "--maxmemory", "64mb", "--maxmemory-policy", "allkeys-lru"


@pytest.mark.parametrize("ending", ["plenty", "stop", "crash", "no-cache"])
def test_redis_shrinks_to_its_least_and_gets_its_own_limit_back(guest, ending):
    redis = Redis(guest, *CACHE)
    guest.post(5, -1 << 50)
    actions = start_actions(guest, redis=redis.action + "\nleast = 25%")
    wait_for("evictions", lambda: int(redis.ask("dbsize")[0]) < 2500)
    assert redis.limit() == 16 * MIB

    if ending == "stop":
        actions.terminate()
    if ending == "crash":
        worker = Path(f"/proc/{actions.pid}/task/{actions.pid}/children").read_text()
        os.kill(int(worker), signal.SIGKILL)
        assert actions.wait(60) == 1 and redis.limit() == 16 * MIB
        start_actions(guest, redis=redis.action)
    if ending == "no-cache":
        redis.ask("config", "set", "maxmemory-policy", "noeviction")
    if ending in ("plenty", "crash"):
        guest.post(*PLENTY)
    wait_for("its own limit", lambda: redis.limit() == 64 * MIB, 60)


@pytest.mark.parametrize("flags", [CACHE[:2], CACHE[2:], [*CACHE[:3], "volatile-lru"]])
def test_a_redis_that_is_no_cache_is_left_alone(guest, flags):
    redis = Redis(guest, *flags)
    limit = redis.limit()
    guest.post(1, -1 << 30)
    wait_for_words(start_actions(guest, redis=redis.action), "not set up as a cache")
    assert (redis.limit(), redis.ask("dbsize")) == (limit, ["5000"])


@pytest.mark.skipif(os.getuid() != 0, reason="it takes two users")
@pytest.mark.parametrize("family", [socket.AF_UNIX, socket.AF_INET])
def test_another_users_server_gets_no_password(guest, family):
    (guest.folder / "password").write_text("secret")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        os.seteuid(4242)
        try:
            server = socket.create_server(
                f"{folder}/redis" if family == socket.AF_UNIX else ("127.0.0.1", 0), family=family)
        finally:
            os.seteuid(0)
        with server:
            where = (f"socket = {server.getsockname()}" if family == socket.AF_UNIX
                     else f"port = {server.getsockname()[1]}")
            actions = start_actions(
                guest, redis=f"type = redis\n{where}\npassword_file = {guest.folder}/password")
            wait_for_words(actions, "gets no password")
            assert server.accept()[0].recv(100) == b""


def start_jvm(guest, *flags):
    """Under a name of its own, so that no other JVM on this machine is touched."""
    name = f"java{os.getpid()}"
    (guest.folder / name).symlink_to(Path(shutil.which("java")).resolve())
    jvm = guest.start(guest.folder / name, "-Xmx256m", "-Xlog:gc", *flags,
                      ROOT / "tests/lab/guest/Sessions.java", 16)
    wait_for_words(jvm, "tick")
    return jvm, f"type = jvm\nprocess = {name}\nevery = 0.5 s"


@pytest.mark.parametrize("collector", ["Serial", "G1"])
def test_a_jvm_collects_and_gives_its_heap_back(guest, collector):
    jvm, action = start_jvm(guest, f"-XX:+Use{collector}GC", "-Xms8m", "-XX:MinHeapFreeRatio=90",
                            "-XX:MaxHeapFreeRatio=95")

    def heap_mib():
        return int(re.findall(r"M\((\d+)M\)", jvm.output())[-1])

    wait_for("a loose heap", lambda: heap_mib() > 150)
    guest.post(5, -1)
    actions = start_actions(guest, java=action)
    wait_for("a tight heap", lambda: heap_mib() < 80)
    guest.post(*PLENTY)
    wait_for_words(actions, "undone")
    wait_for("a loose heap again", lambda: heap_mib() > 150)


@pytest.mark.parametrize("flags, words, count", [
    ("-Xms256m", "Diagnostic Command", 0),
    ("-Xms8m -XX:+PerfDisableSharedMem", "Diagnostic Command", 1),
    ("-Xms256m -XX:+PerfDisableSharedMem", "Diagnostic Command", 0),
    ("-XX:+DisableAttachMechanism", "Full thread dump", 1),
])
def test_a_jvm_is_not_stopped_in_vain(guest, flags, words, count):
    jvm, action = start_jvm(guest, "-XX:+UseSerialGC", *flags.split())
    guest.post(5, -1)
    wait_for_words(start_actions(guest, java=action), "fired")
    ticks = jvm.output().count("tick")
    wait_for("more turns", lambda: jvm.output().count("tick") > ticks + 4)
    assert jvm.output().count(words) == count


def test_a_program_that_only_has_a_jvms_name_gets_no_signal(guest):
    name = f"fake{os.getpid()}"
    (guest.folder / name).symlink_to(shutil.which("sleep"))
    program = guest.start(guest.folder / name, 600)
    guest.post(5, -1)
    wait_for_words(start_actions(guest, java=f"type = jvm\nprocess = {name}"), "not a HotSpot JVM")
    assert program.poll() is None
