"""Reads an agent's channel as docs/protocol.md describes it, with none of the daemon's code."""

import socket
import struct
from dataclasses import dataclass

from .machine import Machine

PROBES, COUNTERS = 2, 1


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
    points: list[tuple[int, int]]


def decode(payload: bytes) -> Report:
    fields = {}
    while payload:
        tag, length = struct.unpack_from("<HH", payload)
        fields[tag], payload = payload[4:4 + length], payload[4 + length:]
    numbers = struct.unpack("<10Q", b"".join(fields[tag] for tag in range(1, 11)))
    return Report(*numbers, list(struct.iter_unpack("<QQ", fields[11])))  # type: ignore


def read_reports(machine: Machine, count: int) -> list[Report]:
    with socket.socket(socket.AF_UNIX) as channel:
        channel.settimeout(60)
        channel.connect(str(machine.agent_socket()))
        with channel.makefile("rb") as stream:
            reports = []
            for _ in range(count):
                magic, version, kind, length = struct.unpack("<4sBBH", stream.read(8))
                assert (magic, version, kind) == (b"AERO", 1, 1)
                reports.append(decode(stream.read(length)))
    return reports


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
