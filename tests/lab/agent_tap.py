"""Reads an agent's channel as docs/protocol.md describes it, with none of the daemon's code."""

import socket
import struct
from dataclasses import dataclass
from itertools import islice
from typing import Iterator

from .machine import Machine

PROBES, COUNTERS = 2, 1
REPORT, WORKING_SET = 1, 2


@dataclass
class Report:
    method: int
    epoch_ns: int
    stall_ns: int
    size: int
    held: int
    pinned: int
    reloaded: int
    reach: int
    beyond_cost_ns: int
    sampled_waits: int
    read_back: int
    points: list[tuple[int, int]]


@dataclass
class WorkingSet:
    start: int
    points: list[tuple[int, int, int]]
    severity_ms: int
    used_within: list[int]
    mapped: int
    code: int

    def reloads_with(self, room: float) -> int:
        """Bytes for each second of work, with this much memory above the start."""
        return sum(reloaded for size, reloaded, _ in self.points if size > self.start + room)


def split(payload: bytes) -> dict[int, bytes]:
    fields = {}
    while payload:
        tag, length = struct.unpack_from("<HH", payload)
        fields[tag], payload = payload[4:4 + length], payload[4 + length:]
    return fields


def frames(machine: Machine, wanted: int) -> Iterator[dict[int, bytes]]:
    with socket.socket(socket.AF_UNIX) as channel:
        channel.settimeout(60)
        channel.connect(str(machine.agent_socket()))
        with channel.makefile("rb") as stream:
            while True:
                magic, version, kind, length = struct.unpack("<4sBBH", stream.read(8))
                assert (magic, version) == (b"AERO", 1)
                fields = split(stream.read(length))
                if kind == wanted:
                    yield fields


def read_reports(machine: Machine, count: int) -> list[Report]:
    return [Report(*struct.unpack("<11Q", b"".join(fields[tag] for tag in (*range(1, 11), 17))),
                   list(struct.iter_unpack("<QQ", fields[11])))  # type: ignore
            for fields in islice(frames(machine, REPORT), count)]


def read_working_set(machine: Machine) -> WorkingSet:
    fields = next(frames(machine, WORKING_SET))
    return WorkingSet(int.from_bytes(fields[1], "little"),
                      list(struct.iter_unpack("<QQQ", fields[2])),  # type: ignore
                      int.from_bytes(fields[3], "little"),
                      [used for used, in struct.iter_unpack("<Q", fields[4])],
                      *(int.from_bytes(fields[tag], "little") for tag in (12, 13)))


def stall(reports: list[Report]) -> float:
    return sum(r.stall_ns for r in reports) / sum(r.epoch_ns for r in reports)


def size_that_saves(reports: list[Report], share: float) -> int:
    """The smallest size that would have avoided this share of the sampled cost."""
    points = sorted(point for report in reports for point in report.points)
    left = share * sum(cost for _, cost in points)
    for size, cost in points:
        left -= cost
        if left <= 0:
            return size
    return 0
