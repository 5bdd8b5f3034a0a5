"""The agent's memory and CPU time, its probes' included, as its guest's kernel accounts them."""

import re
import time

from lab import MIB
from lab.controllers import Aerostat
from lab.host import Host
from lab.machine import Machine, boot
from lab.scenario import GuestSpec

from . import Row

HEADINGS = ["Guest", "Memory, MiB", "Peak at start, MiB", "CPU, %", "Target"]
MOST_BYTES = 8 * MIB
MOST_CPU = 0.005

# The agent takes its probes off the scheduler some seconds after paging ends.
SETTLE_S = 12
SPEND_S = 5

# Long enough for the probes on the page cache to come on and off again.
WATCH_S = 90
WATCH_PAGING_S = 20

LOADS = [("reading its cache", "random set=48M", False),
         ("streaming", "stream think=25", False),
         ("paging", "random set=500M", True)]


def total(machine: Machine, files: str, field: str) -> int:
    text = machine.run(f"cd /proc/$(pidof aerostat-agent) && cat {files}; cd /")
    return sum(map(int, re.findall(rf"^{field}:\s+(\d+)", text, re.M)))


def clocks_s(machine: Machine) -> tuple[float, float]:
    """The guest's clock, and the time spent in the agent's threads and in its probes."""
    uptime, *in_threads_ns = machine.run(
        "cut -d ' ' -f 1 /proc/uptime /proc/$(pidof aerostat-agent)/task/*/schedstat").split()
    return float(uptime), (sum(map(int, in_threads_ns))
                           + total(machine, "fdinfo/*", "run_time_ns")) / 1e9


def measure_load(machine: Machine, title: str, workload: str, is_paging: bool) -> Row:
    machine.start_workload(workload)
    machine.wait_until_warm()
    time.sleep(SETTLE_S)
    start_s, used_s = clocks_s(machine)
    time.sleep(WATCH_PAGING_S if is_paging else WATCH_S)
    end_s, now_used_s = clocks_s(machine)

    cpu = (now_used_s - used_s) / (end_s - start_s)
    memory = total(machine, "status", "VmRSS") * 1024 + total(machine, "fdinfo/*", "memlock")
    peak = total(machine, "status", "VmHWM") * 1024
    return Row([title, f"{memory / MIB:.1f}", f"{peak / MIB:.1f}", f"{100 * cpu:.2f}",
                "8 MiB" if is_paging else "8 MiB, 0.5%"],
               memory <= MOST_BYTES and (is_paging or cpu <= MOST_CPU))


def measure(kernel: str) -> list[Row]:
    with Host() as host:
        machine, = boot(host, [GuestSpec("guest")], kernel)
        machine.resize(400 * MIB)
        machine.run("sysctl kernel.bpf_stats_enabled=1")
        Aerostat("--dry-run").start(host, 400 * MIB, [machine])

        # This spends what a new agent has saved up.
        machine.start_workload("random set=48M think=0")
        time.sleep(SPEND_S)
        return [measure_load(machine, *load) for load in LOADS]
