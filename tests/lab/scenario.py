"""Scenario files: a pool, its guests and their workloads. docs/lab.md describes the format."""

import configparser
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable

from . import MIB, LabError


@dataclass
class GuestSpec:
    name: str
    max: int = 768 * MIB
    start: int = 0
    swap: int = 0
    cpus: int = 1
    latency: float = 0.002
    agent: bool = True
    programs: bool = False
    elastic: bool = False
    balloon: bool = True
    reporting: bool = False
    autodeflate: bool = False
    virtio_mem: int = 0
    dimm: int = 0
    policy: str = ""
    phases: list[str] = field(default_factory=list)

    def workload(self, phase: int) -> str:
        return self.phases[min(phase, len(self.phases) - 1)]


@dataclass
class Scenario:
    pool: int = 0
    phase: float = 90
    measure: float = 30
    guests: list[GuestSpec] = field(default_factory=list)

    @property
    def n_phases(self) -> int:
        return max(len(spec.phases) for spec in self.guests)

    def equal_shares(self) -> list[int]:
        return [min(spec.max, self.pool // len(self.guests) // MIB * MIB) for spec in self.guests]


def quantity(text: str, units: dict[str, float], example: str) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([a-z]+)", text.strip().lower())
    if not match or match[2] not in units:
        raise ValueError(f"'{text}' is not like {example}")
    return float(match[1]) * units[match[2]]


def size(text: str) -> int:
    units = {letter + tail: float(1 << shift) for letter, shift in zip("kmg", (10, 20, 30))
             for tail in ("", "b", "ib")}
    return int(quantity(text, units, "512M or 1.5G"))


def seconds(text: str) -> float:
    return quantity(text, {"ms": 0.001, "s": 1, "min": 60}, "2ms, 30s or 5min")


def yes_or_no(text: str) -> bool:
    if text.lower() not in configparser.ConfigParser.BOOLEAN_STATES:
        raise ValueError(f"'{text}' is neither yes nor no")
    return configparser.ConfigParser.BOOLEAN_STATES[text.lower()]


def lines(text: str) -> list[str]:
    return [" ".join(line.split()) for line in text.splitlines() if line]


Readers = dict[str, Callable[[str], Any]]
LAB_KEYS: Readers = {"pool": size, "phase": seconds, "measure": seconds}
GUEST_KEYS: Readers = {"max": size, "swap": size, "cpus": int, "latency": seconds,
                       "agent": yes_or_no, "programs": yes_or_no, "phases": lines,
                       "balloon": yes_or_no, "reporting": yes_or_no, "virtio_mem": size,
                       "autodeflate": yes_or_no, "elastic": yes_or_no, "policy": str}


def fill(target: object, section: configparser.SectionProxy, readers: Readers) -> None:
    for key, text in section.items():
        if key not in readers:
            raise ValueError(f"[{section.name}] has no key '{key}': use {', '.join(readers)}")
        try:
            setattr(target, key, readers[key](text))
        except ValueError as error:
            raise ValueError(f"[{section.name}] {key}: {error}") from None


def parse(text: str) -> Scenario:
    ini = configparser.ConfigParser(inline_comment_prefixes=("#", ";"), interpolation=None)
    ini.read_string("\n".join(text.splitlines()), source="the file")
    scenario = Scenario()
    for title in ini.sections():
        if title.strip().lower() == "lab":
            fill(scenario, ini[title], LAB_KEYS)
        elif guest := re.fullmatch(r"guest\s+([\w.-]{1,20})", title.strip(), re.I | re.A):
            scenario.guests.append(GuestSpec(guest[1]))
            fill(scenario.guests[-1], ini[title], GUEST_KEYS)
        else:
            raise ValueError(f"[{title}] is neither [lab] nor [guest NAME]")

    if not scenario.pool or not scenario.guests:
        raise ValueError("a scenario needs a pool in [lab], and at least one [guest NAME]")
    if not 2 <= scenario.measure <= scenario.phase:
        raise ValueError("[lab] measure must be at least 2 s, and at most a phase")
    for spec in scenario.guests:
        if not spec.phases:
            raise ValueError(f"[guest {spec.name}] has no phases")
    return scenario


def load(path: Path) -> Scenario:
    try:
        raw = path.read_bytes()
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return parse(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise LabError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise LabError(f"{path}: byte {error.start} is not UTF-8: save it as UTF-8") from None
    except (ValueError, configparser.Error) as error:
        raise LabError(f"{path}: {' '.join(str(error).split())}") from None
