"""How fast the machine itself is. One that shares its cores can halve its speed for minutes."""

import threading
import time

EVERY_S = 1.0
ITEMS = 10_000


def loops_per_cpu_s() -> float:
    """Like an emulated guest, the loop suffers when a core's caches are shared. Its thread's clock
    leaves out the wait for a core."""
    began_s = time.thread_time()
    {n: str(n) for n in range(ITEMS)}
    return 1 / (time.thread_time() - began_s)


def follow(samples: list[float], ended: threading.Event) -> None:
    while not ended.is_set():
        samples.append(loops_per_cpu_s())
        ended.wait(EVERY_S)
