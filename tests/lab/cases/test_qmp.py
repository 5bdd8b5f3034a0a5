"""The QMP driver, against real QEMU, and against monitors that misbehave."""

import json
import signal
import socket
import threading

from lab import MIB
from lab.bare import BareMachine
from lab.scenario import GuestSpec
from lab.waiting import wait_for


def start_empty_qemu(host, socket_name, *options):
    path = host.folder / socket_name
    process = host.spawn(["qemu-system-x86_64", "-m", "64M", "-nodefaults", "-display", "none",
                          "-qmp-pretty", f"unix:{path},server=on,wait=off", *options])
    wait_for("the monitor", path.exists)
    return path, process


def test_a_guest_is_measured_resized_and_followed(host, start_daemon):
    guest = BareMachine(host, GuestSpec("bare", 512 * MIB), "6.1")
    guest.wait_until_booted()
    daemon = start_daemon(host, 300 * MIB, "--qmp", str(guest.qmp))
    wait_for("the agent", lambda: daemon.guest("bare").get("evidence") == "agent")
    wait_for("the pool to be kept", lambda: guest.size() == 300 * MIB)

    guest.stop("aerostat-agent")
    wait_for("statistics", lambda: daemon.guest("bare")["evidence"] == "statistics")
    guest.start_workload("stream")
    wait_for("its reads", lambda: daemon.guest("bare")["state"] == "starved")

    guest.ask("stop")
    wait_for("the pause", lambda: daemon.guest("bare")["state"] == "paused")
    guest.ask("cont")
    guest.ask("system_reset")
    guest.wait_until_booted()
    wait_for("room to boot in", lambda: guest.size() == 511 * MIB)

    guest.qemu.stop()
    wait_for("the guest to go", lambda: daemon.status()["guests"] == [])


def test_a_qemu_can_come_late_and_be_replaced(host, start_daemon):
    daemon = start_daemon(host, 512 * MIB, "--qmp", f"{host.folder}/late")
    assert "cannot reach QEMU" in wait_for("the problem", lambda: daemon.status()["problem"])

    _, qemu = start_empty_qemu(host, "late", "-device", "virtio-balloon,id=named")
    guest = wait_for("the guest", lambda: daemon.guest("late"))
    assert (guest["uuid"], guest["max_bytes"], guest["state"]) == (None, 64 * MIB, "warming-up")
    wait_for("the problem to go", lambda: not daemon.status()["problem"])

    qemu.stop(signal.SIGKILL)
    start_empty_qemu(host, "late", "-name", "next")
    wait_for("the next", lambda: [g["name"] for g in daemon.status()["guests"]] == ["next"])
    wait_for("the verdict", lambda: "no balloon device" in daemon.guest("next")["reason"])


def test_a_monitor_that_is_in_use_is_waited_for(host, start_daemon):
    path, _ = start_empty_qemu(host, "busy")
    with socket.socket(socket.AF_UNIX) as other:
        other.connect(str(path))
        daemon = start_daemon(host, 512 * MIB, "--qmp", str(path))
        assert "in use" in wait_for("the problem", lambda: daemon.status()["problem"])
    wait_for("the guest", lambda: daemon.guest("busy"))


class Monitor(threading.Thread):
    """Answers as a QEMU would, until it is given a fault to answer query-balloon with."""

    ANSWERS = {"query-memory-size-summary": {"base-memory": 256 * MIB}, "qom-list": [],
               "query-balloon": {"actual": 200 * MIB}, "query-status": {"running": True}}

    def __init__(self, path):
        super().__init__(daemon=True)
        self.fault = None
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(path))
        self.listener.listen()
        path.chmod(0o666)
        self.start()

    def answer(self, request):
        if self.fault and request["execute"] == "query-balloon":
            return self.fault.replace(b"ID", b"%d" % request["id"])
        result = self.ANSWERS.get(request["execute"], {})
        return json.dumps({"return": result, "id": request["id"]}).encode()

    def run(self):
        while True:
            with self.listener.accept()[0] as client, client.makefile() as lines:
                try:
                    client.sendall(b'{"QMP": {}}\r\n')
                    for line in lines:
                        client.sendall(self.answer(json.loads(line)))
                except OSError:
                    pass


FAULTS = [
    (b"\xff\xfe(qemu)", "does not speak QMP"),
    (b'{"return": {"actual": 1}, "id": 0}', "out of order"),
    (b"[1, 2]", "does not speak QMP"),
    (b'{"return": "' + b"x" * 2 * MIB, "larger than 1 MiB"),
    (b"[" * 5000, "nested more than 256 deep"),
    (b'{"return": {"actual": "much"}, "id": ID}', "malformed"),
    (b'{"id": ID}', "neither a reply nor an event"),
    (b"\0", "does not speak QMP"),
]


def test_bad_replies_cost_only_their_guest(host, start_daemon):
    sound, _ = start_empty_qemu(host, "sound", "-device", "virtio-balloon")
    monitor = Monitor(host.folder / "faulty")
    daemon = start_daemon(host, 512 * MIB, "--qmp", f"{host.folder}/faulty", "--qmp", str(sound),
                          "--connect", host.uri)
    wait_for("both guests", lambda: len(daemon.status()["guests"]) == 2)

    for monitor.fault, words in FAULTS:
        assert words in wait_for(words, lambda: daemon.status()["problem"])
        assert daemon.guest("faulty")["size_bytes"] == 200 * MIB
        monitor.fault = None
        wait_for("the recovery", lambda: not daemon.status()["problem"])

    # A guest can make QEMU say this.
    monitor.fault = b'{"return": {"actual": -4096}, "id": ID}'
    wait_for("its maximum", lambda: daemon.guest("faulty")["size_bytes"] == 256 * MIB)
    assert "/sound" not in daemon.process.output()
    assert "connected to qemu" in daemon.process.output()
