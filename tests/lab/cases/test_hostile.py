"""The real daemon, with a modelled guest that abuses its channel, and its limits on clients."""

import asyncio
import json
import socket
import struct
import subprocess

import pytest

from helpers import assert_one_line, run
from lab import BUILD, MIB
from lab.agent_tap import PROBES, REPORT
from lab.stand_ins import Crowd, StandIn, frame
from lab.waiting import wait_for

RAM, SHARE = 4096 * MIB, 2048 * MIB
MOST = 1 << 50


def report(size, **fields):
    return frame(REPORT, {1: PROBES, 2: 10**9, 3: 0, 4: size, 5: size, 6: RAM // 8,
                          **{int(tag[1:]): value for tag, value in fields.items()}})


NAN = struct.unpack("<Q", struct.pack("<d", float("nan")))[0]
ABUSES = {
    "floods": (lambda size: report(size) * 20000, "slowed to 64"),
    "stalls": (lambda size: b"AERO"[:1 if size == SHARE else 0], None),
    "sends NaN": (lambda size: report(size, t6=NAN), "dropped"),
    "sends huge values": (lambda size: report(MOST, t6=MOST, t7=MOST, t14=MOST), None),
    "lies about its curve": (lambda size: report(size, t3=99 * 10**7, t10=1000,
                                                 t11=[size + 64 * MIB, 10**9]), None),
    "lies about its floor": (lambda size: report(size, t6=size), None),
}


class Hostile(StandIn):
    async def speak(self, writer):
        while True:
            writer.write(self.abuse(self.size))
            await writer.drain()
            await asyncio.sleep(1)


def test_no_abuse_of_a_channel_costs_a_neighbour_its_share(host, start_daemon):
    victim = StandIn(host.folder / "victim", SHARE // 2, RAM, SHARE)
    hostiles = [Hostile(host.folder / name, SHARE + 256 * MIB, RAM, 0) for name in ABUSES]
    for guest in hostiles:
        guest.abuse = ABUSES[guest.path.name][0]

    with Crowd([victim, *hostiles]) as crowd:
        daemon = start_daemon(host, SHARE * len(crowd.guests), *crowd.flags)
        for name, (_, words) in ABUSES.items():
            wait_for(name, lambda: (words or "") in (daemon.guest(name).get("problem") or ""))
        wait_for("the lie to be seen through",
                 lambda: "not bear out" in daemon.guest("lies about its floor").get("reason", ""))

        # Each hundredth of its set that it lacks costs it six of its time.
        wait_for("its guarantee", lambda: victim.size >= SHARE * (1 - 0.11 / 6))
        assert sum(guest.size for guest in crowd.guests) <= SHARE * len(crowd.guests)
        daemon.process.stop()


def test_idle_clients_make_way_and_are_told_why(host, start_daemon):
    daemon = start_daemon(host, RAM)
    clients = [socket.socket(socket.AF_UNIX) for _ in range(65)]
    for client in clients:
        client.connect(str(daemon.socket))
    assert daemon.status()["guests"] == []
    assert json.loads(clients[0].recv(4096))["error"] == "aerostatd takes 64 clients at once"

    clients[-1].sendall(b"[" * 9 + b"\n")
    assert "nested at most 8 deep" in json.loads(clients[-1].recv(4096))["error"]
    for client in clients:
        client.close()


def test_more_guests_than_a_daemon_takes_are_refused():
    result = run("aerostatd", *(f"--qmp=/nonexistent/{i}" for i in range(4097)))
    assert_one_line(result, 2, "at most 4096 guests")


@pytest.mark.parametrize("program", ["aerostatd", "aerostat", "aerostat-agent"])
def test_programs_are_built_hardened(program):
    elf = subprocess.check_output(["readelf", "-dlsW", BUILD / program], text=True)
    stack = next(line for line in elf.splitlines() if "GNU_STACK" in line)
    assert "RW " in stack and "RWE" not in stack
    for sign in "GNU_RELRO", "NOW", "PIE", "__stack_chk_fail", "printf_chk":
        assert sign in elf
