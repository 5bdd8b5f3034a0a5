"""Waiting for a condition rather than for a time."""

import time
from typing import Callable, TypeVar

from . import LabError

T = TypeVar("T")


def wait_for(what: str, probe: Callable[[], T | None], timeout_s: float = 120,
             every_s: float = 0.25) -> T:
    """Return the first true value of probe()."""
    deadline = time.monotonic() + timeout_s
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise LabError(f"gave up waiting for {what} after {timeout_s:g} s")
        time.sleep(every_s)
    return value
