"""What a guest boots: one of Debian's kernels, and an initramfs of busybox and our programs."""

import lzma
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from . import BUILD, SOURCE, LabError

KERNELS = {"6.1": "linux-image-amd64", "6.12": "linux-image-6.12-amd64"}
MODULES = ["virtio_pci", "virtio_blk", "virtio_console", "virtio_balloon", "xfs", "crc32c_generic"]
CACHE = BUILD / "lab"


def output_of(argv: list[str], cwd: Path | None = None) -> str:
    done = subprocess.run(argv, cwd=cwd, text=True, capture_output=True)
    if done.returncode != 0:
        raise LabError(f"{' '.join(argv)}: {done.stderr.strip()}")
    return done.stdout


def unpack_kernel(metapackage: str, scratch: Path) -> Path:
    # With package lists of our own: the system's may name a kernel that the mirror has dropped.
    (scratch / "lists/partial").mkdir(parents=True)
    private = ["-o", f"Dir::State::Lists={scratch}/lists", "-o", f"Dir::Cache={scratch}"]
    output_of(["apt-get", *private, "update"])
    depends = re.search(r" (linux-image-\d\S+)", output_of(
        ["apt-cache", *private, "depends", "--important", metapackage]))
    if not depends:
        raise LabError(f"apt's sources have no {metapackage}: the lab needs Debian 12's")
    output_of(["apt-get", *private, "download", depends[1]], cwd=scratch)
    output_of(["dpkg-deb", "-x", str(next(scratch.glob("*.deb"))), str(scratch / "root")])
    return scratch / "root"


def copy_modules(root: Path, to: Path) -> None:
    """Copy MODULES and their dependencies, under names that sort in loading order."""
    release = next((root / "lib/modules").iterdir()).name
    output_of(["/sbin/depmod", "-b", str(root), release])
    plan = output_of(["/sbin/modprobe", "-d", str(root), "-S", release, "-a", "-D", *MODULES])
    to.mkdir()
    for order, name in enumerate(dict.fromkeys(re.findall(r"^insmod (\S+)", plan, re.M))):
        module = Path(name)
        code = module.read_bytes()
        copy = to / f"{order:02}-{module.name.removesuffix('.xz')}"
        copy.write_bytes(lzma.decompress(code) if module.suffix == ".xz" else code)


def kernel(version: str) -> Path:
    """The kernel's image, downloaded on first use."""
    folder = CACHE / version
    image = folder / f"vmlinuz-{version}"
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            root = unpack_kernel(KERNELS[version], Path(scratch))
            kept = Path(scratch, "kept")
            kept.mkdir()
            shutil.copy(next(root.glob("boot/vmlinuz-*")), kept / image.name)
            copy_modules(root, kept / "modules")
            kept.rename(folder)
    return image


def initramfs(version: str, folder: Path) -> Path:
    archive = folder / f"initramfs-{version}"
    if archive.exists():
        return archive
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        root = Path(scratch)
        root.chmod(0o755)
        shutil.copytree(kernel(version).parent / "modules", root / "modules")
        shutil.copy(SOURCE / "guest/init", root)
        (root / "bin").mkdir()
        for program in Path("/bin/busybox"), BUILD / "aerostat-agent", BUILD / "workload":
            shutil.copy(program, root / "bin")
        output_of(["sh", "-c", f"find . | cpio -o -H newc -R 0:0 >{archive}"], cwd=root)
    archive.chmod(0o644)
    return archive
