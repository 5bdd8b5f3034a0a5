"""Builds the nested host's kernel with page_idle, which none of Debian's has."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import LabError, images, output_of, packages

OPTIONS = """
    64BIT SMP ACPI PCI PCI_MSI NET INET UNIX PRINTK TTY SERIAL_8250 SERIAL_8250_CONSOLE
    BLK_DEV_INITRD BINFMT_ELF BINFMT_SCRIPT PROC_FS PROC_SYSCTL PROC_PAGE_MONITOR SYSFS DEVTMPFS
    SHMEM TMPFS MULTIUSER FUTEX EPOLL SIGNALFD TIMERFD EVENTFD AIO ADVISE_SYSCALLS MEMBARRIER
    FILE_LOCKING POSIX_TIMERS HIGH_RES_TIMERS NO_HZ_IDLE BLOCK BLK_DEV VIRTIO_MENU VIRTIO_PCI
    VIRTIO_BLK IDLE_PAGE_TRACKING TRANSPARENT_HUGEPAGE VIRTUALIZATION KVM KVM_AMD CPU_SUP_AMD
    CC_OPTIMIZE_FOR_PERFORMANCE KERNEL_GZIP
""".split()


def build(scratch: Path) -> Path:
    package = packages.unpack("linux-source-6.12", scratch)
    source = scratch / "linux"
    source.mkdir()
    output_of(["tar", "--strip-components=1", "-xf",
               str(package / "usr/src/linux-source-6.12.tar.xz")], cwd=source)
    output_of(["make", "tinyconfig"], cwd=source)
    output_of(["scripts/config", *(word for name in OPTIONS for word in ("-e", name)),
               "-d", "CC_OPTIMIZE_FOR_SIZE", "-d", "KERNEL_XZ", "-d", "IPV6"], cwd=source)
    output_of(["make", "olddefconfig"], cwd=source)
    settings = (source / ".config").read_text().split()
    if missing := [name for name in OPTIONS if f"CONFIG_{name}=y" not in settings]:
        raise LabError(f"the kernel's configuration has dropped {', '.join(missing)}")
    subprocess.run(["make", "-s", f"-j{os.cpu_count()}", "bzImage"], cwd=source, check=True)
    return source / "arch/x86/boot/bzImage"


def main() -> None:
    folder = images.CACHE / images.PAGE_IDLE
    if folder.exists():
        return
    print("Building a kernel with page_idle, which takes about 10 minutes", flush=True)
    images.CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=images.CACHE) as scratch:
        kept = Path(scratch, "kept")
        for empty in images.MODULES:
            (kept / empty).mkdir(parents=True)
        shutil.copy(build(Path(scratch)), kept / f"vmlinuz-{images.PAGE_IDLE}")
        kept.rename(folder)


if __name__ == "__main__":
    try:
        main()
    except (LabError, subprocess.CalledProcessError) as failure:
        sys.exit(f"lab: {failure}")
