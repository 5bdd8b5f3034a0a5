"""A disk of real programs: Debian's packages, unpacked, and a database for pgbench."""

import os
import shutil
import zlib
from pathlib import Path

from . import SOURCE, output_of
from .host import Host
from .images import cached
from .packages import private_apt
from .waiting import wait_for

# The workloads that guest/program runs from it.
PROGRAMS = ["pgbench", "redis", "compile", "redis_cache", "sessions"]
PACKAGES = ["postgresql-15", "redis-server", "g++", "clang", "openjdk-17-jre-headless",
            "busybox-static"]
SESSIONS = SOURCE / "guest/Sessions.java"

# About 15 MiB each.
PGBENCH_SCALE = 15
IMAGE_SIZE = "2G"


def unpack_packages(packages: list[str], scratch: Path, root: Path) -> None:
    """With all that they depend on. None of their scripts is run."""
    (scratch / "status").touch()
    output_of(["apt-get", *private_apt(scratch), "-o", f"Dir::State::Status={scratch}/status",
               "-o", "Debug::NoLocking=1", "install", "--yes", "--download-only",
               "--no-install-recommends", *packages])
    for package in scratch.glob("archives/*.deb"):
        output_of(["dpkg-deb", "-x", str(package), str(root)])


def make_database(host: Host, root: Path) -> None:
    """Outside the guest, where it takes seconds rather than minutes."""
    tools, data = root / "usr/lib/postgresql/15/bin", host.folder / "database"
    env = ["env", f"LD_LIBRARY_PATH={root}/usr/lib/x86_64-linux-gnu", f"PGDATA={data}",
           f"PGHOST={host.folder}", "PGUSER=postgres"]
    host.wait_ok([*env, f"{tools}/initdb", "--no-sync", "--no-locale", "--username=postgres"])
    server = host.spawn([*env, f"{tools}/postgres", "-F", "-h", "", "-k", str(host.folder)])
    wait_for("PostgreSQL", lambda: "ready to accept" in server.output())
    host.wait_ok([*env, f"{tools}/pgbench", "--initialize", f"--scale={PGBENCH_SCALE}"])
    server.stop()
    shutil.move(data, root)


def compile_sessions(root: Path) -> None:
    """The runtime has the compiler in it. Its links into /etc have to work from outside too."""
    home = root / "usr/lib/jvm/java-17-openjdk-amd64"
    for link in filter(Path.is_symlink, list(home.rglob("*"))):
        target = link.readlink()
        if target.is_relative_to("/etc"):
            link.unlink()
            link.symlink_to(os.path.relpath(root / target.relative_to("/"), link.parent))
    for step in ["-Xshare:dump"], ["-m", "jdk.compiler/com.sun.tools.javac.Main", "-d", str(root),
                                   str(SESSIONS)]:
        output_of([f"{home}/bin/java", *step])


def make_image(root: Path, image: Path) -> None:
    image.parent.mkdir(exist_ok=True)
    unfinished = image.with_suffix(".part")
    output_of(["/sbin/mkfs.ext4", "-q", "-F", "-E", "lazy_itable_init=0", "-d", str(root),
               str(unfinished), IMAGE_SIZE])
    unfinished.rename(image)


def build(image: Path) -> None:
    with Host() as host:
        root = host.folder / "root"
        unpack_packages(PACKAGES, host.folder, root)
        make_database(host, root)
        compile_sessions(root)
        (root / "etc/passwd").write_text("root:x:0:0::/:\npostgres:x:100:100::/database:\n")
        make_image(root, image)


def root_image() -> Path:
    recipe = zlib.crc32(str(PACKAGES).encode() + SESSIONS.read_bytes())
    return cached(f"root-{recipe:x}", "root.ext4", build)
