"""A guest whose programs can give memory up, and a daemon that squeezes it on command."""

import json
import math
from typing import Any

from . import MIB
from .controllers import Aerostat
from .host import Host
from .machine import Machine
from .scenario import GuestSpec
from .waiting import wait_for

FULL = 512 * MIB

REDIS_ACTION = "[action redis]\ntype = redis\nuser = root\nsocket = /debian/tmp/redis\n"
JVM_ACTION = "[action java]\ntype = jvm\nuser = root\n"
RECLAIM = "[memnice]\nreclaim = yes\n"


class ElasticGuest(Machine):
    def __init__(self, host: Host, kernel: str, programs: bool = False, cpus: int = 1) -> None:
        super().__init__(host, GuestSpec("guest", FULL, swap=1024 * MIB, cpus=cpus, elastic=True,
                                         programs=programs, policy="min='100%'"), kernel)
        self.wait_until_booted()
        self.run("mount -t cgroup2 none /sys/fs/cgroup")

    def start_daemon(self, daemon: Aerostat) -> None:
        daemon.start(self.host, FULL, [])
        wait_for("the daemon to schedule it", lambda: daemon.schedules("guest"))

    def start_afresh(self, config: str = "") -> None:
        """With nothing in its memory, and an agent that has this configuration."""
        self.stop_workload()
        self.stop("aerostat-agent")
        self.run("while pidof aerostat-action; do sleep 0.2; done; "
                 "echo 3 >/proc/sys/vm/drop_caches")
        self.start_agent(config or "#")

    def have_daemon_resize(self, size: int) -> None:
        self.set_policy(f"min='{size}B' max='{size}B'")
        wait_for("the daemon's move", lambda: abs(self.size() - size) <= 2 * MIB, 240)

    def board(self, prefix: str = "") -> Any:
        return json.loads(self.run(f"{prefix} aerostat-agent severity --json"))

    def severity_s(self, prefix: str = "") -> float:
        return float(self.board(prefix)["severity_s"] or math.inf)

    def bytes_of(self, program: str, field: str = "RssAnon") -> int:
        return int(self.run(f"grep ^{field}: /proc/$(pidof {program})/status").split()[1]) * 1024

    def own_bytes(self, program: str) -> int:
        return self.bytes_of(program) + self.bytes_of(program, "VmSwap")
