"""One scenario on one kernel: every entrant's runs, from the store or else from real guests."""

import contextlib
import dataclasses
import functools
import os
import shlex
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterator

from lab import BUILD, MIB, SOURCE, LabError, scenario
from lab.controllers import Aerostat, Command, Controller
from lab.host import Host

from . import hindsight
from .arena import Arena, Run
from .store import Store, digest

SCENARIOS = {file.stem: file for pattern in ("*.ini", "held-out/*.ini")
             for file in sorted((Path(__file__).parents[1] / "scenarios").glob(pattern))}
POLICIES = ["utility", "fair", "age", "idle-tax", "static"]
WORKLOAD = SOURCE / "guest/workload.c"
PROGRAMS = [SOURCE / "guest" / name for name in ("program", "cache.c", "Sessions.java")]
PLANNED = "hindsight"
STORE = BUILD / "contest"


@dataclass
class Entrant:
    """Its runs stand for as long as `files` are unchanged."""
    name: str
    make: Callable[[], Controller] = Controller
    files: list[Path] = field(default_factory=list)


AMPLE, EQUAL = Entrant("ample"), Entrant("equal")
OURS = [Entrant(policy, functools.partial(Aerostat, "--policy", policy),
                [BUILD / "aerostatd", BUILD / "aerostat-agent"]) for policy in POLICIES]
OWN_NAMES = [*POLICIES, AMPLE.name, EQUAL.name, PLANNED]


def find_peers(folder: Path | None) -> list[Entrant]:
    if folder is None:
        return []
    files = [file for file in sorted(folder.resolve().glob("*"))
             if file.is_file() and os.access(file, os.X_OK)]
    if not files:
        raise LabError(f"PEERS: {folder} has no executable file")
    for file in files:
        if file.name in OWN_NAMES:
            raise LabError(f"PEERS: {file} has the name of one of the suite's own entrants")
    return [Entrant(file.name, functools.partial(Command, f"exec {shlex.quote(str(file))}"), [file])
            for file in files]


class Match:
    def __init__(self, name: str, kernel: str) -> None:
        self.name = name
        self.kernel = kernel
        self.is_held_out = SCENARIOS[name].parent.name == "held-out"
        self.scenario = scenario.load(SCENARIOS[name])
        self._has_programs = any(spec.programs or spec.elastic for spec in self.scenario.guests)
        self.inputs = digest(SCENARIOS[name], WORKLOAD, *PROGRAMS * self._has_programs)
        self._store = Store(STORE / f"{name}-{kernel}" / self.inputs)
        self._guests: contextlib.ExitStack | None = None
        self._arena: Arena | None = None
        self._sitting = ""

    @contextlib.contextmanager
    def playing(self) -> Iterator[None]:
        """Within this, what the store lacks is measured. Guests boot only if something is."""
        self._sitting = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        with contextlib.ExitStack() as self._guests:
            try:
                yield
            finally:
                self._guests = self._arena = None

    def arena(self) -> Arena:
        """An emulator's translations pile up with each start of a real program, which could tell
        against the later entrants. So guests that run those serve once."""
        assert self._guests
        if not self._arena or self._has_programs:
            self._guests.close()
            self._arena = Arena(self._guests.enter_context(Host()), self.scenario, self.kernel,
                                self._sitting)
        return self._arena

    def say(self, what: str) -> None:
        print(f"{self.name} on {self.kernel}: {what}", file=sys.stderr, flush=True)

    def run(self, entrant: Entrant, repeat: int, pool: int = 0) -> Run | None:
        plan = dataclasses.replace(self.scenario, pool=pool or self.scenario.pool)
        key = f"{entrant.name}-{plan.pool // MIB}-{repeat}"
        if kept := self._store.get(key, entrant.files):
            return Run(**kept)
        if not self._guests:
            return None

        self.say(f"{entrant.name} in {plan.pool // MIB} MiB, run {repeat + 1}")
        sizes = [spec.max for spec in plan.guests] if entrant is AMPLE else plan.equal_shares()
        run = self.arena().run(entrant.make(), plan, sizes)
        self._store.put(key, entrant.files, dataclasses.asdict(run))
        return run

    def profiles(self, phase: int) -> list[hindsight.Profile] | None:
        """Phases with the same workloads, cold or not, share theirs."""
        def workloads(phase: int) -> list[str]:
            return [spec.workload(phase).replace(" cold", "") for spec in self.scenario.guests]

        first = next(n for n in range(phase + 1) if workloads(n) == workloads(phase))
        profiles: list[hindsight.Profile] | None = self._store.get(f"profile-{first}", [])
        if not profiles and self._guests:
            self.say(f"every size in phase {first + 1}")
            profiles = hindsight.measure_profiles(self.arena(), first)
            self._store.put(f"profile-{first}", [], profiles)
        return profiles

    def phases(self) -> list[list[hindsight.Profile]]:
        """The profiles of each, or nothing while any is missing."""
        phases = [self.profiles(phase) or [] for phase in range(self.scenario.n_phases)]
        return phases if all(phases) else []

    def schedules(self) -> list[Entrant]:
        plans = hindsight.schedules(phases, self.scenario) if (phases := self.phases()) else {}
        return [Entrant(f"{PLANNED}-{name}", functools.partial(hindsight.Schedule, sizes))
                for name, sizes in plans.items()]
