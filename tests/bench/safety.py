"""Faults, sudden demand and a host that runs short, on real guests."""

import time
from typing import Iterator

from lab import MIB, LabError
from lab.controllers import Aerostat
from lab.debian import DebianHost
from lab.experiment import set_up
from lab.host import Host
from lab.ordeal import FAULTS, OVERDRAWING, Ordeal
from lab.scenario import GuestSpec, Scenario
from lab.waiting import wait_for

from . import Row

FAULT_HEADINGS = ["Fault", "OOM kills", "Longest overdraft, s", "Slowest status, ms",
                  "Resumed after, s"]
SURGE_HEADINGS = ["Agent", "Available, MiB", "Free in the pool", "Rate asked, MiB/s",
                  "Rate reached, MiB/s", "Survived"]
HOG_HEADINGS = ["Aerostat", "QEMUs killed", "Sizes of the two others, MiB",
                "Swapped out of them, MiB", "Swapped out of the deaf one, MiB"]

POOL = 1000 * MIB
SURGE_MIB = 300
# In MiB/s, with and without the agent. The first must be survived. Without the agent, much depends
# on when in the second the statistics are read, so each rate has several tries.
RATES = {True: [50, 100, 200, 400, 800], False: [25] * 3 + [35] * 3 + [50] * 3}


def faults(kernel: str) -> Iterator[Row]:
    with Host() as host:
        ordeal = Ordeal(host, kernel, Aerostat())
        for fault in FAULTS:
            verdict = ordeal.undergo(fault)
            yield Row([fault.replace("_", " "), str(verdict.oom_kills),
                       f"{verdict.overdraft_s:.1f}", f"{1000 * verdict.slowest_status_s:.0f}",
                       f"{verdict.resumed_s:.1f}"],
                      verdict.oom_kills == 0 and verdict.slowest_status_s < 1
                      and verdict.overdraft_s <= 10 * (fault in OVERDRAWING)
                      and verdict.resumed_s <= 10)
        ordeal.ledger.is_closed = True


def surge(kernel: str) -> Iterator[Row]:
    """Each try has a new daemon with no state, which has never seen the guest grow."""
    with Host() as host:
        victim, _ = machines = set_up(host, Scenario(POOL, guests=[
            GuestSpec("victim", phases=["random set=8M think=100"]),
            GuestSpec("donor", 1024 * MIB, phases=["stream think=20"])]), kernel)

        def available() -> int:
            return victim.meminfo("MemAvailable")

        for has_agent in True, False:
            if not has_agent:
                victim.stop("aerostat-agent")
            for rate in RATES[has_agent]:
                daemon = Aerostat(config="[host]\npolicy = static\n[guest victim]\nnice = 19")
                daemon.start(host, POOL, machines)
                wait_for("a squeeze", lambda: victim.size()
                         <= int(daemon.guest("victim").get("floor_bytes", 0)))
                wait_for("a full pool", lambda: sum(m.size() for m in machines) >= 0.94 * POOL)
                time.sleep(8)
                had, free = available(), POOL - sum(machine.size() for machine in machines)
                kills = victim.oom_kills()

                victim.allocate(f"set={SURGE_MIB}M rate={rate}M think=100")
                took_s = victim.allocated_in_s()
                has_survived = took_s is not None and victim.oom_kills() == kills
                yield Row(["yes" if has_agent else "no", str(had // MIB), f"{free / POOL:.1%}",
                           str(rate), f"{SURGE_MIB / took_s:.0f}" if took_s else "",
                           "yes" if has_survived else "no"],
                          had <= 100 * MIB and (has_survived or rate > RATES[has_agent][0]))
                victim.stop("eater")
                assert daemon.process
                daemon.process.stop()
                if not has_survived:
                    break


def hog(_: str) -> Iterator[Row]:
    """The hog cannot be killed, and the host's swap is less than it lacks."""
    size, others = 384 * MIB, ["left", "right"]
    with Host() as host:
        debian = DebianHost(host, 1920 * MIB, swap=256 * MIB)
        debian.configure("[guest *]\nbackstop = yes\n")
        for name in "deaf", *others:
            debian.start_guest(name, size, "random set=8M stale=300M think=500",
                               "module_blacklist=virtio_balloon" * (name == "deaf"))
        for name in "deaf", *others:
            debian.wait_until_guest_is_warm(name)
        spare = debian.meminfo("MemAvailable")

        def run_hog() -> int:
            debian.run("echo -1000 >/proc/self/oom_score_adj")
            debian.allocate(f"set={spare + 450 * MIB}B rate=16M think=20")
            debian.run("echo 0 >/proc/self/oom_score_adj")
            if debian.allocated_in_s() is None:
                raise LabError(f"the hog died: {debian.run('tail -n 1 /tmp/eaten')}")
            time.sleep(20)
            return 3 - len(debian.run("pidof qemu-system-x86_64; true").split())

        debian.run("systemctl start aerostatd")
        wait_for("the guests", lambda: all(debian.guest(name).get("trust") for name in others))
        killed = run_hog()
        yield Row(["yes", str(killed), *(["", "", ""] if killed else [
            " and ".join(str(debian.guest_size(name) // MIB) for name in others),
            " and ".join(str(debian.swapped(name) // MIB) for name in others),
            str(debian.swapped("deaf") // MIB)])], killed == 0)

        debian.stop("eater")
        debian.run("systemctl stop aerostatd; systemctl start aerostat-restore; "
                   "for name in left right; do virsh destroy $name; rm /tmp/$name.console; "
                   "virsh create /tmp/$name.xml; done")
        for name in others:
            debian.wait_until_guest_is_warm(name)
        killed = run_hog()
        yield Row(["no", str(killed), "", "", ""], killed > 0)
