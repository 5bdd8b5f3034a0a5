"""Debian's packages, fetched and unpacked without touching the system's apt."""

import re
import subprocess
from pathlib import Path

from . import LabError, output_of


def private_apt(scratch: Path) -> list[str]:
    """Options for package lists of our own: the system's may name what the mirror has dropped."""
    for folder in "lists", "archives":
        (scratch / folder / "partial").mkdir(parents=True)
    options = ["-o", f"Dir::State::Lists={scratch}/lists", "-o", f"Dir::Cache={scratch}"]
    output_of(["apt-get", *options, "update"])
    if "n=bookworm" not in output_of(["apt-cache", *options, "policy"]):
        raise LabError("the lab needs Debian 12 among apt's sources")
    return options


def security_apt(private: list[str], scratch: Path) -> list[str]:
    """The same with only the security archive, which mirrors keep beside the main one."""
    mirrors = output_of(["apt-get", *private, "indextargets", "--format", "$(REPO_URI)",
                         "Origin: Debian", "Codename: bookworm"]).split()
    sources = scratch / "security.list"
    sources.write_text("".join(f"deb {mirror.rstrip('/')}-security bookworm-security main\n"
                               for mirror in mirrors[:1]))
    options = [*private, "-o", f"Dir::Etc::SourceList={sources}", "-o", "Dir::Etc::SourceParts=-"]
    subprocess.run(["apt-get", *options, "update"], capture_output=True)
    return options


def apt_with(package: str, scratch: Path) -> list[str]:
    """Linux 6.12 is only in the security archive, which a bootstrapped system does not list."""
    def has_it(options: list[str]) -> bool:
        return bool(output_of(["apt-cache", *options, "madison", package]))

    options = private_apt(scratch)
    if has_it(options) or has_it(options := security_apt(options, scratch)):
        return options
    raise LabError(f"apt cannot find {package}: add Debian 12's security archive to its sources")


def unpack(package: str, scratch: Path) -> Path:
    """Unpack one of Debian's packages, or the kernel that it stands for."""
    private = apt_with(package, scratch)
    image = re.search(r" (linux-image-\d\S+)", output_of(
        ["apt-cache", *private, "depends", "--important", package]))
    output_of(["apt-get", *private, "download", image[1] if image else package], cwd=scratch)
    output_of(["dpkg-deb", "-x", str(next(scratch.glob("*.deb"))), str(scratch / "root")])
    return scratch / "root"
