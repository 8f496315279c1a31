"""The GPU's kernels against the CPU's scheme: on a device, and compiled for the host."""

import numpy as np
import pytest

import vexgame as vg
from gpu_cases import CASES
from helpers import close, unresolved

pytestmark = [unresolved, pytest.mark.slow]
FLAGS = ("revealing", "informed_stops", "uninformed_stops")


def both(name, **more):
    problem, grid, options = CASES[name]()
    options |= {"steps": 3}
    return (
        vg.solve(problem, grid, scheme="finite-difference", **options),
        vg.solve(problem, grid, device="cuda", **options, **more),
    )


@pytest.mark.parametrize("name", CASES)
def test_double_precision_agrees_with_the_cpu(gpu, name):
    cpu, found = both(name)
    close(found.values, cpu.values, 1e-10)
    assert found._record.passes == cpu._record.passes
    for flags in FLAGS:
        np.testing.assert_array_equal(getattr(found, flags), getattr(cpu, flags))


@pytest.mark.parametrize("name", CASES)
def test_single_precision_has_about_five_digits(gpu, name):
    cpu, found = both(name, precision="single")
    close(found.values, cpu.values, 2e-5 * abs(cpu.values).max())
    assert not (found.revealing & ~cpu.revealing).any()
    assert "single precision" in found.method
