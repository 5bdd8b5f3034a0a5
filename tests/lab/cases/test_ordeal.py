"""Each fault in turn, under load. How long things take is the benchmark's affair."""

import pytest

from lab import BUILD
from lab.controllers import Aerostat
from lab.host import Host
from lab.ordeal import FAULTS, OVERDRAWING, Ordeal


@pytest.fixture(scope="module")
def ordeal():
    with Host() as host:
        ordeal = Ordeal(host, "6.1", Aerostat(program=BUILD / "sanitized/aerostatd"))
        yield ordeal
        ordeal.ledger.is_closed = True
        assert ordeal.daemon.process.stop() == 0


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_hurts_no_guest_and_stops_no_other(ordeal, fault):
    try:
        verdict = ordeal.undergo(fault)
    finally:
        print(ordeal.daemon.process.output()[-6000:])
    print(verdict)
    assert verdict.oom_kills == 0
    assert verdict.overdraft_s == 0 or fault in OVERDRAWING
