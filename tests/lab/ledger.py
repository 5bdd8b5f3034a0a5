"""What the guests really have against the pool, and how soon the daemon answers, all the time."""

import threading
import time
from typing import Callable

import libvirt

from . import MIB, LabError
from .controllers import Aerostat
from .host import Host

EVERY_S = 0.2


class Ledger:
    """Each guest is asked on a thread of its own, since a call to a frozen one never returns."""

    def __init__(self, host: Host, daemon: Aerostat, pool: int, names: list[str]) -> None:
        self.host, self.daemon, self.pool = host, daemon, pool
        self.sizes = dict.fromkeys(names, [0, 0])
        # QEMU gives a guest's old size from a reset until its driver has loaded.
        self.assumed: dict[str, int] = {}
        self.is_closed = False
        self.clear()
        self._repeat(self._add_up)
        self._repeat(self._ask_daemon)
        for name in names:
            self._repeat(self._reader(name))

    def clear(self) -> None:
        self.overdrawn_s = self.longest_overdraft_s = self.slowest_status_s = 0.0

    def _repeat(self, step: Callable[[], None]) -> None:
        def run() -> None:
            while not self.is_closed:
                step()
                time.sleep(EVERY_S)

        threading.Thread(target=run, daemon=True).start()

    def _reader(self, name: str) -> Callable[[], None]:
        def read() -> None:
            try:
                domain = self.host.connection.lookupByName(name)
                size = domain.memoryStats()["actual"] * 1024 if domain.isActive() else 0
            except libvirt.libvirtError as error:
                if error.get_error_code() != libvirt.VIR_ERR_NO_DOMAIN:
                    return
                size = 0
            self.sizes[name] = [self.sizes[name][1], size]

        return read

    def total(self) -> int:
        """With the lesser of two readings, since the guests are not all read at one instant."""
        return sum(self.assumed.get(name, min(sizes)) for name, sizes in self.sizes.items())

    def _add_up(self) -> None:
        now_s = time.monotonic()
        self.overdrawn_s = (self.overdrawn_s or now_s) if self.total() > self.pool + MIB else 0
        if self.overdrawn_s:
            self.longest_overdraft_s = max(self.longest_overdraft_s,
                                           now_s - self.overdrawn_s + EVERY_S)

    def _ask_daemon(self) -> None:
        began_s = time.monotonic()
        try:
            self.daemon.ask("status")
        except LabError:
            return
        self.slowest_status_s = max(self.slowest_status_s, time.monotonic() - began_s)
