"""Machines that have nothing of Aerostat until it is installed in them."""

import shlex
import shutil
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape

from . import MIB, SOURCE, images, output_of
from .bare import BareMachine
from .debian import DebianHost
from .host import Host
from .machine import COMMAND_LINE, DISK, Machine
from .nested import GUEST_KERNEL
from .root_image import IMAGE_SIZE, make_image
from .scenario import GuestSpec

QGA_PORT = "org.qemu.guest_agent.0"

# All that the lab adds to a system: its shell, and an initramfs that is quick to make.
FILES = {
    "etc/systemd/system/lab.service": "[Unit]\nAfter=multi-user.target\n[Service]\n"
                                      "ExecStart=/bin/sh /usr/local/bin/shell\n"
                                      "[Install]\nWantedBy=multi-user.target\n",
    "etc/initramfs-tools/conf.d/lab": "MODULES=list\n",
    "etc/initramfs-tools/modules": "virtio_pci\nvirtio_blk\next4\ncrc32c_generic\n",
    "usr/local/bin/shell": (SOURCE / "guest/shell").read_text(),
}


@dataclass
class System:
    """Debian 12 as its own tools install it, with every package's scripts run."""

    name: str
    packages: list[str]

    @property
    def command_line(self) -> str:
        return (f"{COMMAND_LINE} root=LABEL={self.name} rw systemd.show_status=no "
                "systemd.mask=serial-getty@ttyS0.service systemd.default_timeout_start_sec=600")

    def file(self, kind: str) -> Path:
        """Its 'ext4', 'kernel' or 'initrd'."""
        recipe = zlib.crc32(str([self.packages, FILES]).encode())
        image = images.cached(f"{self.name}-{recipe:x}", f"{self.name}.ext4", self._build)
        return image.with_suffix(f".{kind}")

    def _build(self, image: Path) -> None:
        with tempfile.TemporaryDirectory(prefix="aerolab-") as folder:
            scratch = Path(folder)
            scratch.chmod(0o755)
            for name, text in FILES.items():
                (scratch / "files" / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / "files" / name).write_text(text)
            (scratch / "apt.conf").write_text(output_of(
                ["apt-config", "dump", "--no-empty", "Acquire::http", "Acquire::https",
                 "Acquire::Check-Valid-Until", "Acquire::Check-Date"]))

            output_of([
                "mmdebstrap", "--mode=unshare", "--variant=important", "--aptopt=apt.conf",
                f"--include={','.join(self.packages)}", "--dpkgopt=force-confold",
                "--dpkgopt=force-unsafe-io", "--setup-hook=sync-in files /",
                '--customize-hook=chroot "$1" systemctl enable lab.service',
                f'--customize-hook=echo {self.name} >"$1/etc/hostname"',
                "bookworm", "root.tar"], cwd=scratch)
            output_of([
                "fakeroot", "sh", "-c", "mkdir root && tar -x -p -f root.tar -C root && "
                f"/sbin/mkfs.ext4 -q -L {self.name} -E lazy_itable_init=0 -d root disk {IMAGE_SIZE}"
            ], cwd=scratch)

            image.parent.mkdir(exist_ok=True)
            shutil.copyfile(scratch / "root/vmlinuz", image.with_suffix(".kernel"))
            shutil.copyfile(scratch / "root/initrd.img", image.with_suffix(".initrd"))
            output_of(["mv", str(scratch / "disk"), str(image.with_suffix(".part"))])
            image.with_suffix(".part").rename(image)


GUEST = System("guest", ["linux-image-cloud-amd64", "apparmor", "dbus", "qemu-guest-agent",
                         "cloud-init", "curl"])
HOST = System("host", ["linux-image-6.12-amd64", "apparmor", "dbus", "libvirt-daemon-system",
                       "libvirt-clients", "qemu-system-x86", "libev4", "libinih1", "libjson-c5",
                       "libarchive13", "libncursesw6", "libsqlite3-0", "libmicrohttpd12",
                       "libcurl3-gnutls", "libcurl4"])


def folder_as_disk(folder: Path) -> Path:
    image = folder.with_suffix(".ext4")
    make_image(folder, image)
    image.chmod(0o644)
    return image


class QgaGuest(Machine):
    """A busybox guest with qemu-guest-agent, and with no channel for Aerostat's."""

    def _launch(self, kernel: str, disks: dict[str, Path]) -> None:
        self._create(self.host.share(images.kernel(kernel)),
                     images.qga_initramfs(kernel, self.host.folder), COMMAND_LINE, disks)

    def _create(self, kernel: Path, initramfs: Path, command_line: str,
                disks: dict[str, Path]) -> None:
        devices = [DISK.format(socket=path, device=device, access="<readonly/>" * (device == "vda"))
                   for device, path in disks.items()]
        template = (SOURCE / "guest/domain.xml").read_text()
        self.host.connection.defineXML(template.replace("org.aerostat.agent.0", QGA_PORT).format(
            accelerator="kvm" if self.host.has_kvm else "qemu", name=escape(self.spec.name),
            max_bytes=self.spec.max, start_bytes=self.spec.max, cpus=self.spec.cpus, kernel=kernel,
            initramfs=initramfs, command_line=command_line, files=self._files, more="",
            devices="".join(devices) + "<memballoon model='virtio'/>")).create()


class StockGuest(QgaGuest):
    """A Debian guest. What is in `files`, a folder in the host's, is at /mnt in its first boot."""

    def __init__(self, host: Host, name: str, files: Path) -> None:
        self._more = folder_as_disk(files)
        super().__init__(host, GuestSpec(name, 512 * MIB, latency=0, agent=False), "")
        self.wait_until_booted()
        self.run("mount /dev/vdc /mnt")

    def _launch(self, kernel: str, disks: dict[str, Path]) -> None:
        share = self.host.share
        for device, image in ("vdb", share(GUEST.file("ext4"))), ("vdc", self._more):
            disks[device] = self._serve_disk(device, "--filter=cow", "file", str(image))
        self._create(share(GUEST.file("kernel")), share(GUEST.file("initrd")), GUEST.command_line,
                     disks)

    def reboot(self) -> None:
        self.type("systemctl reboot")
        self.wait_until_booted()


NESTED = """<domain type="kvm"><name>{name}</name><memory unit="b">{size}</memory>{more}
<os><type>hvm</type><kernel>/srv/{system}.kernel</kernel><initrd>/srv/{system}.initrd</initrd>
<cmdline>{command_line}</cmdline></os><features><acpi/></features><devices>
<disk type="block"><driver cache="none"/><source dev="{disk}"/><target dev="vda" bus="virtio"/>
{access}</disk><controller type="usb" model="none"/><memballoon model="virtio"/>
<serial type="file"><source path="/tmp/{name}.console"/></serial><serial type="null"/>
<channel type="unix"><target type="virtio" name="{port}"/></channel>
</devices></domain>""".replace("\n", "")


class ProductionHost(DebianHost):
    """A Debian KVM host with its defaults: AppArmor, transparent huge pages and qemu:///system.
    What is in `files`, a folder in the lab's, is at /srv."""

    def __init__(self, host: Host, files: Path) -> None:
        shutil.copy(images.kernel(GUEST_KERNEL), files / "busybox.kernel")
        shutil.copy(images.qga_initramfs(GUEST_KERNEL, host.folder), files / "busybox.initrd")
        for kind in "kernel", "initrd":
            shutil.copy(GUEST.file(kind), files)
        self._more = folder_as_disk(files)

        BareMachine.__init__(self, host, GuestSpec("production", 3072 * MIB, agent=False), "")
        self.wait_until_booted()
        self.run("mount /dev/vdc /srv")

    def _launch(self, kernel: str, disks: dict[str, Path]) -> None:
        share = self.host.share
        for device, image in (("vdb", share(HOST.file("ext4"))), ("vdc", self._more),
                              ("vdd", share(GUEST.file("ext4")))):
            disks[device] = self._serve_disk(device, "--filter=cow", "file", str(image),
                                             latency_s=0)
        self._start_qemu(HOST.file("kernel"), share(HOST.file("initrd")), disks,
                         ["-accel", "tcg", "-cpu", "EPYC,+svm,+npt", "-append", HOST.command_line])

    def _start(self, name: str, size: int, **fields: str) -> None:
        xml = NESTED.format(name=name, size=size, port=QGA_PORT, **fields)
        self.run(f"echo {shlex.quote(xml)} | virsh define /dev/stdin && virsh start {name}")

    def start_busybox_guest(self, name: str, size: int, workload: str) -> None:
        self._start(name, size, system="busybox", disk="/dev/vda", access="<readonly/>", more="",
                    command_line=f'{COMMAND_LINE} workload="{workload}"')

    def start_stock_guest(self, name: str, more: str = "") -> None:
        self._start(name, 512 * MIB, system=GUEST.name, disk="/dev/vdd", access="", more=more,
                    command_line=GUEST.command_line)

    def has_qga(self, name: str) -> bool:
        return f"name='{QGA_PORT}' state='connected'" in self.run(f"sleep 2; virsh dumpxml {name}")
