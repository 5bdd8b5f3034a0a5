"""Guests under a QEMU that libvirt does not manage."""

import json
import socket
from pathlib import Path
from typing import Any

from . import MIB, images
from .machine import COMMAND_LINE, Machine


def qemu_command(name: str, size: int, files: Path, kernel: Path, initramfs: Path,
                 command_line: str = COMMAND_LINE) -> list[str]:
    """A guest with a balloon and a monitor. It lacks an accelerator, disks and a shell."""
    return ["qemu-system-x86_64", "-name", name, "-m", f"{size // MIB}M", "-nodefaults",
            "-display", "none", "-kernel", str(kernel), "-initrd", str(initramfs),
            "-append", command_line, "-serial", f"file:{files}.console",
            "-device", "virtio-balloon", "-qmp", f"unix:{files}.qmp,server=on,wait=off"]


class BareMachine(Machine):
    """The lab has a monitor of its own, and leaves the one at `qmp` to the controller."""

    def _launch(self, kernel: str, disks: dict[str, Path]) -> None:
        self._start_qemu(images.kernel(kernel), images.initramfs(kernel, self.host.folder), disks,
                         ["-accel", "kvm" if self.host.has_kvm else "tcg"])

    def _start_qemu(self, kernel: Path, initramfs: Path, disks: dict[str, Path],
                    options: list[str]) -> None:
        files = self._files
        self.qmp = files.with_suffix(".qmp")
        for device, path in disks.items():
            options += ["-drive", f"file=nbd:unix:{path},format=raw,if=virtio,"
                        f"readonly={'on' if device == 'vda' else 'off'}"]
        if self.spec.virtio_mem:
            base, more = (self.spec.max - self.spec.virtio_mem) // MIB, self.spec.virtio_mem // MIB
            options += ["-m", f"{base}M,maxmem={base + more}M",
                        "-object", f"memory-backend-ram,id=more,size={more}M",
                        "-device", f"virtio-mem-pci,id=plug,memdev=more,requested-size={more}M"]
        self.qemu = self.host.spawn([
            *qemu_command(self.spec.name, self.spec.max, files, self.host.share(kernel), initramfs),
            "-smp", str(self.spec.cpus), "-serial", f"unix:{files}.shell,server=on,wait=off",
            "-qmp", f"unix:{files}.lab,server=on,wait=off", "-device", "virtio-serial",
            "-chardev", f"socket,id=agent,path={files}.agent,server=on,wait=off",
            "-device", "virtserialport,chardev=agent,name=org.aerostat.agent.0", *options])

    def agent_socket(self) -> Path:
        return self._files.with_suffix(".agent")

    def ask(self, command: str) -> Any:
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.settimeout(60)
            monitor.connect(str(self._files.with_suffix(".lab")))
            monitor.sendall(b'{"execute": "qmp_capabilities"}'
                            + json.dumps({"execute": command, "id": 1}).encode())
            with monitor.makefile() as lines:
                return next(reply for reply in map(json.loads, lines) if "id" in reply)["return"]

    def size(self) -> int:
        return int(self.ask("query-balloon")["actual"]) + sum(
            int(device["data"]["size"]) for device in self.ask("query-memory-devices"))
