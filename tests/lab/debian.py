"""A host as users have it, in an emulator: systemd, Aerostat's units, qemu:///system and KVM."""

import json
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Any

from . import BUILD, SOURCE, images
from .bare import BareMachine
from .host import Host
from .machine import COMMAND_LINE
from .nested import GUEST_KERNEL
from .root_image import make_image, unpack_packages
from .scenario import GuestSpec
from .waiting import wait_for

KERNEL = "6.12"
PACKAGES = ["systemd", "systemd-container", "dbus", "libvirt-daemon-system", "libvirt-clients",
            "qemu-system-x86", "busybox-static", "libev4", "libinih1", "libjson-c5", "libncursesw6",
            "libarchive13", "libsqlite3-0", "libmicrohttpd12", "libcurl3-gnutls", "libcurl4"]

FILES = {
    "etc/machine-id": "0123456789abcdef0123456789abcdef\n",
    "etc/passwd": "root:x:0:0::/:\nlibvirt-qemu:x:100:100::/:\n",
    "etc/group": "root:x:0:\nlibvirt-qemu:x:100:\nlibvirt:x:101:\nkvm:x:102:libvirt-qemu\n",
    "etc/libvirt/qemu.conf": 'security_driver="none"\nstdio_handler="file"\n',
    "lib/systemd/system/lab.service": "[Unit]\nWants=dbus.socket\n"
                                      "[Service]\nExecStart=/usr/bin/shell\nOOMPolicy=continue\n",
}

DOMAIN = """<domain type="kvm"><name>{name}</name><memory unit="b">{size}</memory>
<os><type>hvm</type><kernel>/guest/kernel</kernel><initrd>/guest/initramfs</initrd>
<cmdline>{command_line}</cmdline></os><features><acpi/></features><devices>
<disk type="block"><driver cache="none"/><source dev="/dev/vda"/><target dev="vda" bus="virtio"/>
<readonly/></disk><controller type="usb" model="none"/><memballoon model="virtio"/>
<serial type="file"><source path="/tmp/{name}.console"/></serial><serial type="null"/>
</devices></domain>""".replace("\n", "")


def build(image: Path) -> None:
    with tempfile.TemporaryDirectory(dir=images.CACHE) as scratch:
        root = Path(scratch, "root")
        unpack_packages(PACKAGES, Path(scratch), root)
        for folder in "usr/local/bin", "sys", "run", "var/log", "var/tmp":
            (root / folder).mkdir(parents=True, exist_ok=True)
        (root / "var/run").symlink_to("/run")
        for name, text in FILES.items():
            (root / name).write_text(text)
        make_image(root, image)


class DebianHost(BareMachine):
    """It is a guest too, with a port for the agent. Its own guests have no agent."""

    def __init__(self, host: Host, size: int, swap: int) -> None:
        super().__init__(host, GuestSpec("debian", size, swap=swap, agent=False), KERNEL)
        self.wait_until_booted()
        self.run("for module in $(find /kvm -type f | sort); do insmod $module; done")
        self.type("exec become-debian /dev/vdc")
        wait_for("systemd", lambda: self.console().count("lab: booted") == 2, 240)
        self.run("chmod 666 /dev/kvm; systemctl start libvirtd")

    def _launch(self, kernel: str, disks: dict[str, Path]) -> None:
        recipe = zlib.crc32(str([PACKAGES, FILES]).encode())
        image = self.host.share(images.cached(f"debian-{recipe:x}", "debian.ext4", build))
        disks["vdc"] = self._serve_disk("vdc", "--filter=cow", "file", str(image), latency_s=0)
        archive = self._files.with_suffix(".initramfs")
        with tempfile.TemporaryDirectory(dir=self.host.folder) as folder:
            root = Path(folder)
            images.add_guest_files(root, kernel)
            for program in BUILD / "aerostatd", BUILD / "aerostat", SOURCE / "guest/become-debian":
                shutil.copy(program, root / "bin")
            shutil.copytree(SOURCE / "../../conf/systemd", root / "units")
            shutil.copytree(images.kernel(kernel).parent / "kvm", root / "kvm")
            (root / "guest").mkdir()
            shutil.copy(images.kernel(GUEST_KERNEL), root / "guest/kernel")
            shutil.copy(images.initramfs(GUEST_KERNEL, self.host.folder), root / "guest/initramfs")
            images.pack(root, archive)
        self._start_qemu(images.kernel(kernel), archive, disks,
                         ["-accel", "tcg", "-cpu", "EPYC,+svm,+npt"])

    def start_guest(self, name: str, size: int, workload: str, arguments: str = "") -> None:
        xml = DOMAIN.format(name=name, size=size,
                            command_line=f'{COMMAND_LINE} {arguments} workload="{workload}"')
        self.run(f"echo '{xml}' >/tmp/{name}.xml && virsh create /tmp/{name}.xml")

    def wait_until_guest_is_warm(self, name: str) -> None:
        wait_for(f"{name}'s workload",
                 lambda: "\ntick " in self.run(f"sleep 1; cat /tmp/{name}.console"), 400)

    def guest_size(self, name: str) -> int:
        return int(self.run(f"virsh dommemstat {name} 2>&1 | grep actual").split()[1]) * 1024

    def process_field(self, pid: str, field: str) -> str:
        return self.run(f"grep ^{field}: /proc/{pid}/status").split()[1]

    def swapped(self, name: str) -> int:
        return int(self.process_field(f"$(cat /run/libvirt/qemu/{name}.pid)", "VmSwap")) * 1024

    def configure(self, text: str) -> None:
        self.run(f"printf {json.dumps(text)} >/etc/aerostat.conf")

    def unit(self, name: str, key: str) -> str:
        return self.run(f"systemctl show -P {key} {name}")

    def status(self) -> Any:
        return json.loads(self.run("sleep 1; aerostat status --json"))

    def guest(self, name: str) -> Any:
        return next((guest for guest in self.status()["guests"] if guest["name"] == name), {})
