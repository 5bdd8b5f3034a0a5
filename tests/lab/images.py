"""What a guest boots: one of Debian's kernels, and an initramfs of busybox and our programs."""

import fcntl
import lzma
import re
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Callable

from . import BUILD, SOURCE, LabError, output_of
from .packages import unpack

KERNELS = {"6.1": "linux-image-amd64", "6.12": "linux-image-6.12-amd64"}
# Not Debian's: see page_idle_kernel.py.
PAGE_IDLE = "page-idle"
# By folder. Only a nested host has the second.
MODULES = {"modules": ["virtio_pci", "virtio_blk", "virtio_console", "virtio_balloon", "xfs",
                       "crc32c_generic", "ext4", "virtio_mem"],
           "kvm": ["kvm_amd"]}
CACHE = BUILD / "lab"


def copy_modules(root: Path, names: list[str], to: Path) -> None:
    """Copy modules and their dependencies, under names that sort in loading order."""
    release = next((root / "lib/modules").iterdir()).name
    plan = output_of(["/sbin/modprobe", "-d", str(root), "-S", release, "-a", "-D", *names])
    to.mkdir()
    for order, name in enumerate(dict.fromkeys(re.findall(r"^insmod (\S+)", plan, re.M))):
        module = Path(name)
        code = module.read_bytes()
        copy = to / f"{order:02}-{module.name.removesuffix('.xz')}"
        copy.write_bytes(lzma.decompress(code) if module.suffix == ".xz" else code)


def download_kernel(version: str, image: Path) -> None:
    if version == PAGE_IDLE:
        raise LabError("there is no kernel with page_idle yet: run 'make page-idle-kernel'")
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        root = unpack(KERNELS[version], Path(scratch))
        kept = Path(scratch, "kept")
        kept.mkdir()
        shutil.copy(next(root.glob("boot/vmlinuz-*")), kept / image.name)
        output_of(["/sbin/depmod", "-b", str(root), next(root.glob("lib/modules/*")).name])
        for name, modules in MODULES.items():
            copy_modules(root, modules, kept / name)
        kept.rename(image.parent)


def cached(name: str, file: str, make: Callable[[Path], None]) -> Path:
    """A file that is made on first use, by only one of the labs that want it."""
    path = CACHE / name / file
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            make(path)
    return path


def kernel(version: str) -> Path:
    """A download is kept for as long as the same modules are wanted of it."""
    name = version if version == PAGE_IDLE else f"{version}-{zlib.crc32(str(MODULES).encode()):x}"
    return cached(name, f"vmlinuz-{version}", lambda image: download_kernel(version, image))


def add_guest_files(root: Path, version: str) -> None:
    shutil.copytree(kernel(version).parent / "modules", root / "modules")
    shutil.copy(SOURCE / "guest/init", root)
    (root / "bin").mkdir()
    for program in (Path("/bin/busybox"), BUILD / "aerostat-agent", BUILD / "workload",
                    SOURCE / "guest/program", SOURCE / "guest/shell"):
        shutil.copy(program, root / "bin")


def pack(root: Path, archive: Path) -> None:
    root.chmod(0o755)
    output_of(["sh", "-c", f"find . | cpio -o -H newc -R 0:0 >{archive}"], cwd=root)
    archive.chmod(0o644)


def add_program(root: Path, program: Path) -> None:
    """With the libraries that it has here."""
    shutil.copy(program, root / "bin")
    for library in re.findall(r"\s/(\S+) \(0x", output_of(["ldd", str(program)])):
        (root / library).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(f"/{library}", root / library)


def add_elastic_files(root: Path) -> None:
    """Left out of other guests, which could never reclaim them."""
    for name in "cache", "fragments":
        shutil.copy(BUILD / name, root / "bin")
    add_program(root, BUILD / "libaerostat-trim.so")


def download_qga(program: Path) -> None:
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        program.parent.mkdir(exist_ok=True)
        (unpack("qemu-guest-agent", Path(scratch)) / "usr/sbin/qemu-ga").rename(program)


def qga_initramfs(version: str, folder: Path) -> Path:
    """With Debian's qemu-guest-agent in the place of Aerostat's agent."""
    archive = folder / f"initramfs-{version}-qga"
    if not archive.exists():
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            root = Path(scratch)
            add_guest_files(root, version)
            (root / "bin/aerostat-agent").unlink()
            add_program(root, cached("qga", "qemu-ga", download_qga))
            shutil.copy(SOURCE / "guest/start-qga", root / "bin")
            pack(root, archive)
    return archive


def initramfs(version: str, folder: Path, is_elastic: bool = False) -> Path:
    archive = folder / f"initramfs-{version}{'-elastic' * is_elastic}"
    if not archive.exists():
        with tempfile.TemporaryDirectory(dir=folder) as root:
            add_guest_files(Path(root), version)
            if is_elastic:
                add_elastic_files(Path(root))
            pack(Path(root), archive)
    return archive
