"""A nested host of four NUMA nodes, each with memory that can go offline."""

import json
import re
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from . import MIB
from .bare import qemu_command
from .machine import COMMAND_LINE
from .nested import NestedHost

NODES, NODE_BYTES, BLOCK_BYTES, PAGE = 4, 768 * MIB, 128 * MIB, 4096
RESERVE = 256 * MIB
BLOCKS = "/sys/devices/system/memory"

# As huge pages, since an emulated hog is slow.
AVAILABLE_KIB = "$(awk '/MemAvailable/ { print $2 }' /proc/meminfo)"
TAKE_ALL = f"echo $(({AVAILABLE_KIB} / 2048 - 40)) >/proc/sys/vm/nr_hugepages"
GIVE_BACK = "echo 0 >/proc/sys/vm/nr_hugepages"


class Spread(NamedTuple):
    """Bytes in each node, by the kernel's page maps."""
    all: list[int]
    hot: list[int]


def node_of(block: int) -> int:
    return block * BLOCK_BYTES // NODE_BYTES


class NumaHost(NestedHost):
    SIZE = NODES * NODE_BYTES
    OPTIONS = ["-append", f"{COMMAND_LINE} kernelcore=1G nokaslr numa_balancing=disable", *(
        word for node in range(NODES) for word in (
            "-object", f"memory-backend-ram,id=m{node},size={NODE_BYTES}",
            "-numa", f"node,nodeid={node},memdev=m{node}" + ",cpus=0" * (node == 0)))]

    def start_guest(self, name: str, size: int, workload: str) -> None:
        super().start_guest(name, size, workload)
        self.run(f"echo $! >/tmp/{name}.pid")

    def start_still_guest(self, name: str, size: int, policy: str = "") -> None:
        """It runs nothing, and all of its RAM holds the start of the data disk."""
        self.run(shlex.join([
            *qemu_command(name, size, Path("/tmp", name), Path("/guest/kernel"), Path("/init")),
            "-accel", "kvm", "-L", "/guest", "-S", "-daemonize", "-pidfile", f"/tmp/{name}.pid",
            "-object", f"memory-backend-ram,id=ram,size={size}{policy}", "-M", "memory-backend=ram",
        ]) + f" && pages fill $(cat /tmp/{name}.pid)")

    def scatter(self, name: str) -> None:
        self.run(f"pages scatter $(cat /tmp/{name}.pid) {NODES}")

    def spread(self, names: list[str], hot_bytes: int) -> Spread:
        """Hot pages are known by what they hold. This counts as a use of every page."""
        spread = Spread([0] * NODES, [0] * NODES)
        for name in names:
            for line in self.run(f"pages count $(cat /tmp/{name}.pid) {hot_bytes}").splitlines():
                block, pages, hot = map(int, line.split())
                spread.all[node_of(block)] += pages * PAGE
                spread.hot[node_of(block)] += hot * PAGE
        return spread

    def pin(self, block: int) -> None:
        self.run(f": >/tmp/pin; pages pin {node_of(block)} {block} >/tmp/pin & "
                 "until [ -s /tmp/pin ] || [ ! -e /proc/$!/exe ]; do sleep 0.2; done; "
                 "grep pin /tmp/pin")

    def take_all_at_once(self) -> float:
        """Returns how soon every block is back, from when less than the reserve is available."""
        is_offline = f"grep -q offline {BLOCKS}/memory*/state"
        began_s, ended_s = map(float, self.run(
            f"{TAKE_ALL} & "
            f"while [ {AVAILABLE_KIB} -gt {RESERVE // 1024} ] && {is_offline}; do sleep 0.1; done; "
            f"cut -d' ' -f1 /proc/uptime; while {is_offline}; do sleep 0.1; done; "
            f"cut -d' ' -f1 /proc/uptime; wait $!; {GIVE_BACK}").split())
        return ended_s - began_s

    def offline(self) -> set[int]:
        return set(map(int, re.findall(r"memory(\d+)", self.run(
            f"sleep 0.2; grep -l offline {BLOCKS}/memory*/state; true"))))

    def zones(self) -> str:
        return self.run(f"cat {BLOCKS}/memory*/valid_zones")

    def start_packing(self, guests: list[str], config: str, *flags: str) -> None:
        text = json.dumps(f"[host]\ngoal = power\nreserve = {RESERVE}B\n{config}")
        self.run(f"printf %b {text} >/tmp/conf")
        self.start_daemon(0, guests, "--config=/tmp/conf", "--state-dir=/tmp/state", *flags)

    def ranks(self) -> Any:
        return json.loads(self.run("sleep 1; aerostat --socket /tmp/control ranks --json"))
