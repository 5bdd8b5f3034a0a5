"""What an operator's settings do to real guests, set with the real virsh."""

import time
from typing import Callable, Iterator

from lab import MIB
from lab.controllers import Aerostat
from lab.experiment import Stopwatch, enter_phase, set_up
from lab.host import Host
from lab.machine import Machine
from lab.scenario import GuestSpec, Scenario
from lab.waiting import wait_for

from . import Row

HEADINGS = ["Trial", "Figure", "Measured", "Target"]
POOL = 800 * MIB
SHARE = POOL // 2
IDLE = "random set=16M stale=300M think=25"
MEASURE_S = 15


def pair(host: Host, kernel: str, left: str, right: str, pool: int = POOL) -> list[Machine]:
    return set_up(host, Scenario(pool, guests=[GuestSpec("left", phases=[left]),
                                               GuestSpec("right", phases=[right])]), kernel)


def start(host: Host, config: str, pool: int = POOL) -> Aerostat:
    daemon = Aerostat(config=f"[host]\n{config}")
    daemon.start(host, pool, [])
    return daemon


def seconds_until(what: str, condition: Callable[[], bool]) -> float:
    start_s = time.monotonic()
    wait_for(what, condition, 240)
    return time.monotonic() - start_s


def span_mib(machine: Machine, seconds: float) -> tuple[int, int]:
    """Its least and its greatest size in that time."""
    sizes = []
    for _ in range(int(4 * seconds)):
        sizes.append(machine.size() // MIB)
        time.sleep(0.25)
    return min(sizes), max(sizes)


def throughputs(machines: list[Machine], settle_s: float) -> list[float]:
    time.sleep(settle_s)
    watch = Stopwatch(machines)
    time.sleep(MEASURE_S)
    return watch.throughputs()


def nice(kernel: str) -> Iterator[Row]:
    with Host() as host:
        left, right = pair(host, kernel, "random set=450M", "random set=450M")
        start(host, "")
        before = span_mib(left, 15)[1] * MIB
        left.set_policy("nice='-10'")
        gain_s = seconds_until("a gain", lambda: left.size() > before + SHARE // 4)
        yield Row(["nice", "Time to gain 100 MiB at nice -10", f"{gain_s:.1f} s", "15 s"],
                  gain_s <= 15)

        time.sleep(10)
        left.set_policy("")
        loss_s = seconds_until("its loss", lambda: left.size() < SHARE * 1.1)
        yield Row(["nice", "Time back to within 10% of its share", f"{loss_s:.1f} s", "None"], True)

        right.set_policy("min='350M'")
        wait_for("the min", lambda: right.size() >= 350 * MIB)
        left.set_policy("nice='-10'")
        least = span_mib(right, 15)[0]
        yield Row(["nice", "Least size of its rival, with min 350M", f"{least} MiB", "350 MiB"],
                  least >= 350)


def idle_tax(kernel: str) -> Iterator[Row]:
    with Host() as host:
        _, busy = pair(host, kernel, IDLE, "stream think=10")
        daemon = start(host, "policy = idle-tax\nidle_tax = 0%")
        least, most = span_mib(busy, 90)
        yield Row(["idle-tax", "The busy guest at 0%", f"{least} to {most} MiB", "400 MiB"],
                  least == most == 400)

        for policy in "idle-tax", "utility":
            daemon.reload("[host]\npolicy = static")
            wait_for("equal shares", lambda: abs(busy.size() - SHARE) < 4 * MIB)
            daemon.reload(f"[host]\npolicy = {policy}\nidle_tax = 75%")
            time.sleep(30)
            least = span_mib(busy, 5)[0]
            yield Row([policy, "The busy guest at 75%, from equal shares", f"{least} MiB", "More"],
                      least > 420)


def age(kernel: str) -> Iterator[Row]:
    with Host() as host:
        hog, neighbour = pair(host, kernel, "stream think=0", "random set=280M think=50")
        hog.set_policy("nice='14'")
        start(host, "policy = age")
        least = span_mib(neighbour, 45)[0]
        yield Row(["age", "Least size of the neighbour, hog at nice 14", f"{least} MiB", "400 MiB"],
                  least >= 400)

        hog.set_policy("")
        least = span_mib(neighbour, 45)[0]
        yield Row(["age", "The same, hog at nice 0", f"{least} MiB", "Less"], least < 350)


def fair(kernel: str) -> Iterator[Row]:
    with Host() as host:
        machines = pair(host, kernel, "random set=340M", "random set=520M", pool=1400 * MIB)
        ample = throughputs(machines, 1)
        daemon = start(host, "policy = static")
        for policy, settle_s in ("static", 20), ("fair", 45):
            daemon.reload(f"[host]\npolicy = {policy}")
            low, high = sorted(a / b for a, b in zip(ample, throughputs(machines, settle_s)))
            yield Row([policy, "Slowdowns, and their ratio",
                       f"{low:.2f}x and {high:.2f}x: {high / low:.2f}",
                       "1.10" if policy == "fair" else "At least 1.5"],
                      high / low <= 1.1 if policy == "fair" else high / low >= 1.5)


def density(kernel: str) -> Iterator[Row]:
    """Throughput is against a guest that has opted out, since the machine's own speed drifts."""
    def rss(machine: Machine) -> int:
        return int(machine.domain.memoryStats()["rss"]) * 1024

    load = ["random set=128M stale=400M think=10"]
    with Host() as host:
        *dense, _ = machines = set_up(host, Scenario(1800 * MIB, guests=[
            GuestSpec("plain", phases=load), GuestSpec("reporting", reporting=True, phases=load),
            GuestSpec("witness", policy="managed='no'", phases=load)]), kernel)
        before = throughputs(machines, 5)
        had = [(machine.size(), rss(machine)) for machine in dense]
        start(host, "goal = density", 1800 * MIB)
        kept = [now / then for now, then in zip(throughputs(machines, 45), before)]

        for machine, (size, resident), share in zip(dense, had, kept):
            given, freed = size - machine.size(), resident - rss(machine)
            yield Row(["density", f"Given back, fall in RSS, throughput: {machine.spec.name}",
                       f"{given // MIB} MiB ({given / size:.0%}), {freed // MIB} MiB, "
                       f"{share / kept[-1]:.3f}", "30%, the same, 0.97"],
                      given >= 0.3 * size and freed > 0.85 * given and share / kept[-1] >= 0.97)


def virtio_mem(kernel: str) -> Iterator[Row]:
    needy = "random set=400M"
    with Host() as host:
        machines = set_up(host, Scenario(POOL, guests=[
            GuestSpec("virtio-mem", balloon=False, virtio_mem=512 * MIB, phases=[needy, IDLE]),
            GuestSpec("balloon", phases=[IDLE, needy])]), kernel)
        start(host, "")
        for phase, machine in enumerate(machines):
            if phase:
                enter_phase(machines, phase)
            took_s = seconds_until("the memory", lambda: machine.size() > 480 * MIB)
            yield Row(["virtio-mem", f"Time for the {machine.spec.name} guest to pass 480 MiB",
                       f"{took_s:.0f} s", "None"], True)


TRIALS = {"nice": nice, "idle-tax": idle_tax, "age": age, "fair": fair, "density": density,
          "virtio-mem": virtio_mem}
