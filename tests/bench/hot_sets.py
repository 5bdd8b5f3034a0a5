"""What each of the host's samplers makes of a known hot set, under nested KVM."""

from lab import MIB, images
from lab.host import Host
from lab.nested import NestedHost

from . import Row

HEADINGS = ["Sampler", "Huge pages", "Hot set, MiB", "Seen, MiB", "Error, %", "Target"]
KERNELS = ["6.12", images.PAGE_IDLE]
SIZE = 320 * MIB
HOT = 64 * MIB
MOST_ERROR = 0.1


def measure_guest(nested: NestedHost, huge_pages: bool) -> Row:
    name = "huge" if huge_pages else "small"
    nested.use_huge_pages(huge_pages)
    nested.start_guest(name, SIZE, f"loop set={HOT}B stale=160M think=10")
    nested.wait_until_guest_is_warm(name)
    nested.start_daemon(SIZE, [name], "--dry-run")
    seen = nested.hot_bytes(name)
    sampler = nested.status()["sampler"]
    nested.stop("aerostatd")
    nested.stop("qemu-system-x86_64")

    error = seen / HOT - 1
    return Row([sampler, "on" if huge_pages else "off", str(HOT // MIB), f"{seen / MIB:.1f}",
                f"{100 * error:+.1f}", "none" if huge_pages else "10%"],
               huge_pages or abs(error) <= MOST_ERROR)


def measure(kernel: str) -> list[Row]:
    with Host() as host:
        nested = NestedHost(host, kernel)
        return [measure_guest(nested, huge_pages) for huge_pages in (False, True)]
