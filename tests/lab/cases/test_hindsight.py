"""Hindsight squeezes a guest to find what each size is worth, and has to leave it alive."""

import pytest

from bench.contest import hindsight
from lab import MIB, images
from lab.machine import boot
from lab.scenario import GuestSpec


@pytest.mark.slow
@pytest.mark.parametrize("kernel", images.KERNELS)
def test_a_guest_is_squeezed_only_as_far_as_its_kernel_fits(host, kernel):
    guest, = boot(host, [GuestSpec("guest", max=768 * MIB, agent=False)], kernel)
    guest.start_workload("random set=64M think=25")
    guest.wait_until_warm()
    guest.resize(320 * MIB)

    size = guest.size()
    while hindsight.reaches(guest, size - hindsight.STEP_MIB * MIB, must=False):
        size -= hindsight.STEP_MIB * MIB

    assert guest.size() == size <= 192 * MIB
    assert guest.oom_kills() == 0
