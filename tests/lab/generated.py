"""Generated guests, and their past as a Prometheus server would have it. Sizes are in MiB."""

import json
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterator

from . import MIB

SLOWDOWNS = [0, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.25, 0.5, 1, 3, 9]


def needs(full_speed: float) -> list[int]:
    """Each twentieth that it lacks adds its whole runtime again, as with reads at random."""
    return [round(full_speed * (1 - slowdown / 20)) for slowdown in SLOWDOWNS]


@dataclass
class Guest:
    name: str
    ram: int
    # At full speed, by the time. None where it is not known.
    need: Callable[[int], float | None]
    size: int = 0
    throughput: float = 1
    pinned: bool = False
    uuid: str = field(default_factory=lambda: str(uuid.uuid4()))


@dataclass
class Host:
    name: str
    pool: int
    guests: list[Guest]
    labels: dict[str, str] = field(default_factory=dict)
    observing: bool = False
    down_from_s: float = float("inf")


Sample = tuple[str, dict[str, str], float]


def guest_samples(guest: Guest, at_s: int, is_whole: bool) -> Iterator[Sample]:
    own, need = {"guest": guest.name, "uuid": guest.uuid}, guest.need(at_s)
    values: dict[str, float] = {
        "size_bytes": (guest.size or guest.ram) * MIB, "ram_bytes": guest.ram * MIB, "min_bytes": 0,
        "max_bytes": guest.ram * MIB, "pinned": guest.pinned, "seen_seconds_total": at_s}
    if need is not None:
        values |= {"floor_bytes": 100 * MIB, "throughput_ratio": guest.throughput, "trust_ratio": 1,
                   "agent": 1, "open_ended": 0}
    for name, value in values.items() if is_whole else []:
        yield f"aerostat_guest_{name}", own, value
    for slowdown, mib in zip(SLOWDOWNS, [] if need is None else needs(need)):
        yield "aerostat_guest_need_bytes", {**own, "slowdown": f"{slowdown:g}"}, mib * MIB


def host_samples(host: Host, at_s: int, is_whole: bool) -> Iterator[Sample]:
    yield "up", {}, at_s < host.down_from_s
    if at_s < host.down_from_s:
        yield "aerostat_host_info", {"hostname": host.name}, 1
        yield "aerostat_pool_bytes", {}, host.pool * MIB
        yield "aerostat_guests", {}, len(host.guests)
        yield "aerostat_observing", {}, host.observing
        yield "aerostat_problem", {"kind": "guests"}, 0
        for guest in host.guests:
            yield from guest_samples(guest, at_s, is_whole)


def write_past(path: Path, hosts: list[Host], times: range) -> None:
    """Only needs are sampled at every time, and the rest of a guest at the first and the last."""
    with path.open("w") as file:
        for host in hosts:
            target = {"job": "aerostat", "instance": host.name, **host.labels}
            for at_s in times:
                for name, own, value in host_samples(host, at_s, at_s in (times[0], times[-1])):
                    labels = ",".join(f"{key}={json.dumps(text, ensure_ascii=False)}"
                                      for key, text in {**target, **own}.items())
                    file.write(f"{name}{{{labels}}} {float(value)} {at_s}\n")
        file.write("# EOF\n")
