"""Three guests under load in a full pool, and the faults that one of them is put through."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Iterator

from . import MIB, LabError
from .controllers import Aerostat
from .experiment import set_up
from .host import Host
from .ledger import Ledger
from .machine import Machine
from .scenario import GuestSpec, Scenario
from .waiting import wait_for

MAX = 512 * MIB
POOL = 1080 * MIB
NUDGE = 16 * MIB
# Sizes that are within a sixteenth of the plan are left so.
LEVEL = POOL // 3 // 12
LOAD = "random set=96M think=60"
ANONYMOUS = "dirty set=24M think=200"

# In these the guest takes memory, or brings it, without a grant.
OVERDRAWING = {"reboot", "save_and_restore", "unload_driver", "migrate"}
FAULTS = ["kill_daemon", "restart_libvirt", "freeze_qemu", "kill_agent", "freeze_agent", "pause",
          "reboot", "save_and_restore", "unload_driver", "migrate"]


@dataclass
class Verdict:
    overdraft_s: float
    slowest_status_s: float
    resumed_s: float
    oom_kills: int


class Ordeal:
    def __init__(self, host: Host, kernel: str, daemon: Aerostat) -> None:
        self.host, self.daemon = host, daemon
        self.machines = set_up(host, Scenario(POOL, guests=[
            GuestSpec(name, MAX, phases=[LOAD]) for name in ("victim", "bystander", "third")
        ]), kernel)
        self.victim, self.bystander, _ = self.machines
        for machine in self.machines:
            machine.allocate(ANONYMOUS)
        daemon.start(host, POOL, self.machines)
        self.ledger = Ledger(host, daemon, POOL, [machine.spec.name for machine in self.machines])
        self.nudge(self.victim)

    def order_less(self, machine: Machine, less: int) -> int:
        size: int = self.daemon.guest(machine.spec.name)["size_bytes"] - less
        self.daemon.reload(f"[guest {machine.spec.name}]\nmax = {size}B")
        return size

    def nudge(self, machine: Machine) -> None:
        """Shows that it is being scheduled, by having it follow a lower max."""
        wait_for(f"{machine.spec.name} to be scheduled",
                 lambda: self.daemon.schedules(machine.spec.name))
        size = self.order_less(machine, NUDGE)
        wait_for(f"{machine.spec.name} to follow", lambda: machine.size() <= size)
        self.daemon.reload("")

    def wait_for_victim(self, field: str, value: str) -> None:
        wait_for(f"its {field} to be {value}",
                 lambda: bool(self.daemon.guest("victim")[field] == value))

    def wait_until_repaid(self) -> None:
        wait_for("the overdraft", lambda: self.ledger.longest_overdraft_s)
        wait_for("its repayment", lambda: not self.ledger.overdrawn_s)

    def undergo(self, fault: str) -> Verdict:
        """Raises an error if a guest stops being scheduled, or stops working."""
        wait_for("all to be scheduled", lambda: all(self.daemon.schedules(machine.spec.name)
                                                    for machine in self.machines))
        self.daemon.reload("[host]\npolicy = static")
        wait_for("equal shares", lambda: all(abs(machine.size() - POOL / 3) < LEVEL
                                             for machine in self.machines))
        self.daemon.reload("")
        wait_for("the ledger", lambda: not self.ledger.overdrawn_s)
        self.ledger.clear()

        with getattr(self, fault)():
            if fault not in ("kill_daemon", "restart_libvirt"):
                self.nudge(self.bystander)
        ended_s = time.monotonic()
        self.nudge(self.victim)
        resumed_s = time.monotonic() - ended_s

        wait_for("the pool to be kept", lambda: not self.ledger.overdrawn_s)
        for machine in self.machines:
            self.check_work(machine)
        return Verdict(self.ledger.longest_overdraft_s, self.ledger.slowest_status_s, resumed_s,
                       sum(machine.oom_kills() for machine in self.machines))

    def check_work(self, machine: Machine) -> None:
        done = machine.wait_until_warm()[1]
        wait_for(f"{machine.spec.name}'s work", lambda: machine.wait_until_warm()[1] > done)
        if machine.allocated_in_s() is None:
            raise LabError(f"{machine.spec.name} lost data: {machine.run('tail -1 /tmp/eaten')}")

    @contextmanager
    def kill_daemon(self) -> Iterator[None]:
        """The guest is held still, so that its balloon is sure to be on its way."""
        assert self.daemon.process
        qemu = self.victim.qemu_pid()
        size = self.order_less(self.victim, 6 * NUDGE)
        wait_for("the move", lambda: self.victim.size() < size + 5.5 * NUDGE, every_s=0.01)
        os.kill(qemu, signal.SIGSTOP)
        self.daemon.process.stop(signal.SIGKILL)
        os.kill(qemu, signal.SIGCONT)
        yield
        self.daemon.config.write_text("")
        self.daemon.start_again()

    @contextmanager
    def restart_libvirt(self) -> Iterator[None]:
        self.host.libvirtd.stop()
        wait_for("the loss", lambda: not self.daemon.schedules("victim"))
        yield
        self.host.start_libvirt()

    @contextmanager
    def freeze_qemu(self) -> Iterator[None]:
        os.kill(self.victim.qemu_pid(), signal.SIGSTOP)
        try:
            self.wait_for_victim("state", "unseen")
            yield
        finally:
            os.kill(self.victim.qemu_pid(), signal.SIGCONT)

    @contextmanager
    def kill_agent(self) -> Iterator[None]:
        self.victim.run("killall -KILL aerostat-agent")
        self.wait_for_victim("evidence", "statistics")
        yield
        self.victim.start_agent()
        self.wait_for_victim("evidence", "agent")

    @contextmanager
    def freeze_agent(self) -> Iterator[None]:
        self.victim.run("killall -STOP aerostat-agent")
        self.wait_for_victim("evidence", "statistics")
        yield
        self.victim.run("killall -CONT aerostat-agent")
        self.wait_for_victim("evidence", "agent")

    @contextmanager
    def pause(self) -> Iterator[None]:
        self.victim.domain.suspend()
        self.wait_for_victim("state", "paused")
        yield
        self.victim.domain.resume()

    @contextmanager
    def reboot(self) -> Iterator[None]:
        """It ends when the guest has started its work again."""
        self.victim.domain.reset()
        self.ledger.assumed["victim"] = MAX
        self.wait_until_repaid()
        yield
        self.victim.wait_until_booted()
        wait_for("its true size", lambda: self.victim.size() >= MAX - MIB)
        self.ledger.assumed.clear()
        self.victim.start_workload(LOAD)
        self.victim.allocate(ANONYMOUS)
        self.victim.wait_until_warm()

    @contextmanager
    def save_and_restore(self) -> Iterator[None]:
        self.victim.domain.managedSave()
        self.wait_until_its_memory_is_taken()
        yield
        self.victim.domain.create()

    def wait_until_its_memory_is_taken(self) -> None:
        wait_for("the others to grow", lambda: self.bystander.size() == MAX)

    @contextmanager
    def unload_driver(self) -> Iterator[None]:
        self.victim.run("rmmod virtio_balloon")
        self.wait_until_repaid()
        self.wait_for_victim("state", "stuck")
        yield
        self.victim.run("insmod /modules/*virtio_balloon*")

    @contextmanager
    def migrate(self) -> Iterator[None]:
        """To another libvirt, at a crawl while the others are watched, and back."""
        with Host() as other, ThreadPoolExecutor() as pool:
            domain = self.victim.domain
            migration = pool.submit(self.victim.migrate, other, 1)
            try:
                wait_for("the migration", lambda: migration.done() or domain.jobInfo()[4])
                yield
            finally:
                if not migration.done():
                    domain.migrateSetMaxDowntime(2000)
                    domain.migrateSetMaxSpeed(10000)
                migration.result()
            self.wait_until_its_memory_is_taken()
            self.victim.migrate(self.host, 10000)
