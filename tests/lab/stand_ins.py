"""Modelled guests behind real sockets: a QMP monitor and an agent's channel for each."""

import asyncio
import json
import os
import struct
import threading
import time
from pathlib import Path
from typing import Any

from .agent_tap import PROBES, REPORT, WORKING_SET

POINTS = 48


def frame(kind: int, fields: dict[int, int | list[int]]) -> bytes:
    payload = b""
    for tag, value in fields.items():
        numbers = value if isinstance(value, list) else [value]
        payload += struct.pack(f"<HH{len(numbers)}Q", tag, 8 * len(numbers), *numbers)
    return struct.pack("<4sBBH", b"AERO", 1, kind, len(payload)) + payload


class StandIn:
    """It reads `needed` at random. Its balloon moves at once."""

    def __init__(self, path: Path, size: int, ram: int, needed: int) -> None:
        self.path, self.size, self.ram, self.needed = path, size, ram, needed
        self.channel = path.with_suffix(".agent")
        self.pinned = ram // 8
        self.read = 1
        self.sent: tuple[int, bytes, bytes] = (0, b"", b"")

    def answer(self, command: str, arguments: dict[str, Any]) -> Any:
        match command, arguments.get("property", arguments.get("path")):
            case "balloon", _:
                self.size = arguments["value"]
            case "query-balloon", _:
                return {"actual": self.size}
            case "query-memory-size-summary", _:
                return {"base-memory": self.ram}
            case "query-cpus-fast", _:
                return [{"thread-id": os.getpid()}]
            case "query-status", _:
                return {"running": True}
            case "query-blockstats", _:
                return [{"stats": {"rd_bytes": self.read, "rd_total_time_ns": 0}}]
            case "query-chardev", _:
                return [{"label": "agent", "filename": f"unix:{self.channel},server=on"}]
            case "qom-list", path:
                return [{"name": "balloon", "type": "child<virtio-balloon-pci>"},
                        {"name": "port", "type": "child<virtserialport>"}] * ("anon" in path)
            case "qom-get", "guest-stats":
                return {"last-update": int(time.time()), "stats": {
                    "stat-free-memory": 0, "stat-available-memory": self.size - self.pinned}}
            case "qom-get", name:
                return "agent" if name == "chardev" else "org.aerostat.agent.0"
        return {}

    def frames(self) -> tuple[int, bytes, bytes]:
        lacking = max(self.needed - self.size, 0)
        cost = 6 * lacking / self.needed
        ghosts = [number for i in range(1, POINTS + 1) if lacking
                  for number in (self.size + lacking * i // POINTS, 1000)]
        held = min(self.needed, self.size) - self.pinned
        pages = [number for i in range(1, POINTS + 1) for number in (
            self.pinned + held * i // POINTS, self.ram // 2048, 10**9 * 6 // POINTS)]
        return self.size, frame(REPORT, {
            1: PROBES, 2: 10**9, 3: int(1e9 * cost / (1 + cost)), 4: self.size, 5: self.size,
            6: self.pinned, 7: lacking // 16, 8: self.ram, 10: 100 * bool(lacking), 11: ghosts,
        }), frame(WORKING_SET, {1: self.pinned, 2: pages, 5: 10**6})

    async def speak(self, writer: asyncio.StreamWriter) -> None:
        for second in range(1 << 62):
            if self.sent[0] != self.size:
                self.sent = self.frames()
            self.read += max(self.needed - self.size, 0) // 16
            writer.write(self.sent[1] + self.sent[2] * (second % 3 == 0))
            await writer.drain()
            await asyncio.sleep(1)

    async def _serve_monitor(self, reader: asyncio.StreamReader,
                             writer: asyncio.StreamWriter) -> None:
        writer.write(b'{"QMP": {}}\r\n')
        async for line in reader:
            request = json.loads(line)
            result = self.answer(request["execute"], request.get("arguments", {}))
            writer.write(json.dumps({"return": result, "id": request["id"]}).encode() + b"\r\n")

    async def _serve_channel(self, _: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # Real guests' seconds do not begin together.
        await asyncio.sleep(hash(self.path) % 1000 / 1000)
        await self.speak(writer)

    async def listen(self) -> list[asyncio.AbstractServer]:
        servers = [await asyncio.start_unix_server(self._serve_monitor, self.path),
                   await asyncio.start_unix_server(self._serve_channel, self.channel)]
        self.path.chmod(0o666)
        self.channel.chmod(0o666)
        return list(servers)


class Crowd:
    """A context manager that serves stand-ins on a thread."""

    def __init__(self, guests: list[StandIn]) -> None:
        self.guests = guests
        self.flags = [f"--qmp={guest.path}" for guest in guests]
        self._is_ready, self._is_over = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()))

    async def _serve(self) -> None:
        # A daemon that ends hangs up on them all.
        asyncio.get_running_loop().set_exception_handler(lambda *_: None)
        try:
            servers = [server for guest in self.guests for server in await guest.listen()]
        finally:
            self._is_ready.set()
        await asyncio.to_thread(self._is_over.wait)
        for server in servers:
            server.close()

    def __enter__(self) -> "Crowd":
        self._thread.start()
        self._is_ready.wait()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self._thread.join()
