"""The parent of every process in a lab, which outlives the lab only to clean up.

QEMU detaches from libvirtd, so no process group holds a whole lab. The keeper is a subreaper:
whatever detaches becomes its child. When its standard input closes, however the lab ended, it
kills its children and removes the lab's folder.

Each line of input is a JSON request, and gets one line of JSON in reply:
{"argv", "env", "log"} starts a process and gives its id; {"poll": id} gives its exit code or null.
"""

import ctypes
import json
import os
import shutil
import signal
import sys
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


def children() -> list[int]:
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parent = int(stat.read_bytes().rpartition(b")")[2].split()[1])
        except (OSError, IndexError):
            continue
        if parent == os.getpid():
            found.append(int(stat.parent.name))
    return found


def spawn(argv: list[str], env: dict[str, str], log: str) -> int:
    return os.posix_spawnp(argv[0], argv, env, setsigdef=[signal.SIGPIPE], file_actions=[
        (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
        (os.POSIX_SPAWN_OPEN, 1, log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644),
        (os.POSIX_SPAWN_DUP2, 1, 2),
    ])


def serve() -> None:
    exit_codes: dict[int, int] = {}

    def reap(*_: object) -> None:
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                exit_codes[ended[0]] = os.waitstatus_to_exitcode(ended[1])
        except ChildProcessError:
            pass

    # libvirt takes a QEMU that nobody has reaped for one that refuses to die.
    signal.signal(signal.SIGCHLD, reap)
    for line in sys.stdin:
        request = json.loads(line)
        reply = exit_codes.get(request["poll"]) if "poll" in request else spawn(**request)
        print(json.dumps(reply), flush=True)


def clean_up(folder: str) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    while pids := children():
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        serve()
    finally:
        clean_up(sys.argv[1])
