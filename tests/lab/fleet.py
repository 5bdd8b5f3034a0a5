"""Two daemons on two private libvirts, and a Prometheus that scrapes them. One host is short."""

import json
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Iterator

from . import BUILD, MIB, LabError
from .controllers import Aerostat
from .experiment import set_up
from .host import Host
from .machine import Machine
from .prometheus import Prometheus, free_port
from .scenario import GuestSpec, Scenario

SHORT = Scenario(840 * MIB, guests=[GuestSpec("db", phases=["random set=400M"]),
                                    GuestSpec("search", phases=["random set=380M"])])
ROOMY = Scenario(1200 * MIB, guests=[GuestSpec("web", 384 * MIB, phases=["random set=64M"])])


@dataclass
class Fleet:
    hosts: dict[str, Host]
    daemons: list[Aerostat]
    machines: list[Machine]
    prometheus: Prometheus

    def report(self, period: str) -> Any:
        done = subprocess.run([BUILD / "aerostat", "report", period, "--json", "--prometheus",
                               self.prometheus.url], text=True, capture_output=True)
        if done.returncode != 0:
            raise LabError(done.stderr.strip())
        return json.loads(done.stdout)

    def carry_out(self, move: Any) -> None:
        machine = next(machine for machine in self.machines if machine.spec.name == move["name"])
        machine.migrate_by(move["command"], self.hosts[move["to"]])


@contextmanager
def two_hosts(kernel: str) -> Iterator[Fleet]:
    hosts, daemons, machines = {}, [], []
    with ExitStack() as stack:
        for scenario in SHORT, ROOMY:
            address = f"127.0.0.1:{free_port()}"
            hosts[address] = host = stack.enter_context(Host())
            machines += set_up(host, scenario, kernel)
            daemons.append(Aerostat(config=f"[host]\nmetrics = {address}\n"))
            daemons[-1].start(host, scenario.pool, [])
        yield Fleet(hosts, daemons, machines, stack.enter_context(Prometheus(
            {address: {"libvirt_uri": host.uri} for address, host in hosts.items()})))
