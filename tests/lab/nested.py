"""Real KVM with nested paging, inside an emulated host whose kernel is the lab's to change."""

import json
import re
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from . import BUILD, MIB, LabError, images
from .bare import BareMachine, qemu_command
from .host import Host
from .machine import COMMAND_LINE
from .scenario import GuestSpec
from .waiting import wait_for

PROGRAMS = [Path("/usr/bin/qemu-system-x86_64"), BUILD / "aerostatd", BUILD / "aerostat",
            BUILD / "pages"]
FIRMWARE = [Path("/usr/share/seabios/bios-256k.bin"), Path("/usr/share/qemu/linuxboot_dma.bin"),
            Path("/usr/share/qemu/kvmvapic.bin")]
GUEST_KERNEL = "6.1"


def add_host_files(root: Path, kernel: str, folder: Path) -> None:
    for program in PROGRAMS:
        images.add_program(root, program)
    shutil.copytree(images.kernel(kernel).parent / "kvm", root / "kvm")
    (root / "guest").mkdir()
    for file in FIRMWARE:
        shutil.copy(file, root / "guest")
    shutil.copy(images.kernel(GUEST_KERNEL), root / "guest/kernel")
    shutil.copy(images.initramfs(GUEST_KERNEL, folder), root / "guest/initramfs")


class NestedHost(BareMachine):
    """Its guests have no agent, and read its data disk."""

    SIZE = 1536 * MIB
    OPTIONS: list[str] = []

    def __init__(self, host: Host, kernel: str) -> None:
        super().__init__(host, GuestSpec("host", max=self.SIZE, agent=False), kernel)
        self.wait_until_booted()
        self.run("for module in $(find /kvm -type f | sort); do insmod $module; done; ls /dev/kvm")

    def _launch(self, kernel: str, disks: dict[str, Path]) -> None:
        archive = self._files.with_suffix(".initramfs")
        with tempfile.TemporaryDirectory(dir=self.host.folder) as root:
            images.add_guest_files(Path(root), kernel)
            add_host_files(Path(root), kernel, self.host.folder)
            images.pack(Path(root), archive)
        self._start_qemu(images.kernel(kernel), archive, disks,
                         ["-accel", "tcg", "-cpu", "EPYC,+svm,+npt", *self.OPTIONS])

    def use_huge_pages(self, enabled: bool) -> None:
        self.run(f"echo {'always' if enabled else 'never'} "
                 ">/sys/kernel/mm/transparent_hugepage/enabled")

    def start_guest(self, name: str, size: int, workload: str) -> None:
        command = qemu_command(name, size, Path("/tmp", name), Path("/guest/kernel"),
                               Path("/guest/initramfs"), f'{COMMAND_LINE} workload="{workload}"')
        self.run(shlex.join([
            *command, "-accel", "kvm", "-L", "/guest", "-serial", "null", "-drive",
            "file=/dev/vda,format=raw,if=virtio,readonly=on,cache.direct=on",
        ]) + " >/dev/console 2>&1 &")

    def wait_until_guest_is_warm(self, name: str) -> None:
        def is_warm() -> bool:
            if failure := re.search(r"^qemu-system\S+ (?!terminating).*", self.console(), re.M):
                raise LabError(failure[0])
            return "\ntick " in self.run(f"sleep 1; cat /tmp/{name}.console; true")

        wait_for(f"{name}'s workload", is_warm, 300)

    def start_daemon(self, pool: int, guests: list[str], *flags: str) -> None:
        monitors = [f"--qmp=/tmp/{name}.qmp" for name in guests]
        self.run(shlex.join(["aerostatd", f"--pool={f'{pool}B' if pool else 'auto'}",
                             "--socket=/tmp/control", *monitors, *flags]) + " >/dev/console 2>&1 &")
        wait_for("aerostatd", lambda: self.run("aerostat --socket /tmp/control status "
                                               "2>/dev/null; true"))

    def status(self) -> Any:
        return json.loads(self.run("sleep 1; aerostat --socket /tmp/control status --json"))

    def guest(self, name: str) -> Any:
        return next((guest for guest in self.status()["guests"] if guest["name"] == name), {})

    def hot_bytes(self, name: str) -> int:
        """What the daemon sees the guest use within 10 s, once it has watched for 20 s."""
        def ages() -> list[Any] | None:
            known = self.guest(name).get("host_ages", [])
            return known if len(known) >= 3 else None

        return int(wait_for(f"{name}'s page ages", ages, 240)[1]["used_bytes"])
