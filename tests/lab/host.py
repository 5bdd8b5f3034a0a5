"""A private, unprivileged libvirt in a temporary folder, and the processes around it."""

import json
import os
import pwd
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import libvirt

from . import SOURCE, LabError
from .waiting import wait_for

PATH = os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"


@dataclass
class Process:
    host: "Host"
    pid: int
    log: Path

    def exit_code(self) -> int | None:
        code: int | None = self.host.ask_keeper({"poll": self.pid})
        return code

    def wait(self) -> int | None:
        wait_for(f"{self.log.stem} to end", lambda: self.exit_code() is not None)
        return self.exit_code()

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int | None:
        if self.exit_code() is None:
            os.kill(self.pid, how)
        return self.wait()

    def output(self) -> str:
        return self.log.read_text(errors="replace")


class Host:
    """A context manager. Nothing that it started or wrote is left afterwards."""

    def __init__(self) -> None:
        # Not under TMPDIR: libvirt's socket paths would outgrow their 108 bytes.
        self.folder = Path(tempfile.mkdtemp(prefix="aerolab-", dir="/tmp"))
        self._keeper = subprocess.Popen(
            [sys.executable, "-I", SOURCE / "keeper.py", self.folder], text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        self._asking = threading.Lock()
        self._spawned = 0
        self.uri = f"qemu+unix:///session?socket={self.folder}/libvirt/libvirt-sock"
        self._env = {"PATH": PATH, "LANG": "C.UTF-8", "HOME": str(self.folder),
                     "XDG_RUNTIME_DIR": str(self.folder), "XDG_CONFIG_HOME": f"{self.folder}/c",
                     "LIBVIRT_DEFAULT_URI": self.uri}
        self._as_user = self._drop_root() if os.geteuid() == 0 else []

    def __enter__(self) -> "Host":
        try:
            config = self.folder / "c/libvirt"
            self.wait_ok(["sh", "-c", f"mkdir -p {config} && cd {config} && "
                          """printf 'stdio_handler="file"\nmax_core=0\n' >qemu.conf && """
                          f"""echo 'host_uuid="{uuid.uuid4()}"' >libvirtd.conf"""])
            self.start_libvirt()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._keeper.communicate()

    def _drop_root(self) -> list[str]:
        nobody = pwd.getpwnam("nobody")
        os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
        kvm = Path("/dev/kvm")
        is_shared = kvm.exists() and kvm.stat().st_mode & 0o060
        groups = f"--groups={kvm.stat().st_gid}" if is_shared else "--clear-groups"
        return ["setpriv", f"--reuid={nobody.pw_uid}", f"--regid={nobody.pw_gid}", groups]

    def ask_keeper(self, request: dict[str, Any]) -> Any:
        assert self._keeper.stdin and self._keeper.stdout
        with self._asking:
            print(json.dumps(request), file=self._keeper.stdin, flush=True)
            return json.loads(self._keeper.stdout.readline())

    def spawn(self, argv: list[str], env: dict[str, str] | None = None,
              as_caller: bool = False) -> Process:
        """Start a process as the lab's user, or else with the caller's rights and environment."""
        if not shutil.which(argv[0], path=PATH):
            raise LabError(f"{argv[0]} is not installed: run 'make deps-lab'")
        self._spawned += 1
        log = self.folder / f"{Path(argv[0]).name}-{self._spawned}.log"
        base = {**os.environ, "LIBVIRT_DEFAULT_URI": self.uri} if as_caller else self._env
        pid = self.ask_keeper({"argv": ([] if as_caller else self._as_user) + ["env"] + argv,
                               "env": {**base, **(env or {})}, "log": str(log)})
        return Process(self, pid, log)

    def wait_ok(self, argv: list[str]) -> str:
        process = self.spawn(argv)
        if process.wait() != 0:
            raise LabError(f"{argv[0]} failed: {process.output().strip()}")
        return process.output()

    def virsh(self, *arguments: str) -> str:
        return self.wait_ok(["virsh", *arguments])

    def share(self, file: Path) -> Path:
        """Copy a file to where the lab's user can read it."""
        copy = self.folder / file.name
        if not copy.exists():
            shutil.copyfile(file, copy)
            copy.chmod(0o755)
        return copy

    def start_libvirt(self, hooks: Path | None = None) -> None:
        """libvirt has its hooks in /etc, so to have any it needs a mount namespace of its own."""
        wrapper = ["unshare", "--map-current-user", "--mount", "--keep-caps", "sh", "-c",
                   'mount --bind "$0" /etc/libvirt && exec "$@"', str(hooks)] if hooks else []
        libvirt.registerErrorHandler(lambda *_: None, None)
        self.libvirtd = self.spawn([*wrapper, "libvirtd"])
        self.connection: libvirt.virConnect = wait_for("libvirtd", self._connect)
        self.has_kvm = ("<domain type='kvm'" in self.connection.getCapabilities()
                        and not os.environ.get("LAB_EMULATE"))

    def _connect(self) -> Any:
        if self.libvirtd.exit_code() is not None:
            raise LabError(f"libvirtd ended: {self.libvirtd.output().strip()}")
        # Without a socket to find, the client would start a libvirtd of its own.
        if not (self.folder / "libvirt/libvirt-sock").exists():
            return None
        try:
            return libvirt.open(self.uri)
        except libvirt.libvirtError:
            return None
