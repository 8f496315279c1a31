"""A range of controls is called too narrow when it is, and only then."""

import warnings

import numpy as np
import pytest

import vexgame as vg
from helpers import stepwise


@pytest.mark.parametrize(
    ("cost", "narrow"),
    [
        (0, False),
        (lambda x: x[0] ** 2, False),
        (lambda u: 0.1 * abs(u[0]), False),
        (lambda u, v: 0.3 + 0.1 * u[0] - 0.05 * v[0], False),
        (lambda u: (0.1 * u[0]).astype(np.float32), False),
        (lambda u: 0.1 * (u[0] + 0.5) ** 2, False),
        (lambda u: 0.1 * u[0] ** 2, "u"),
        (lambda v: -0.1 * v[0] ** 2, "v"),
    ],
)
@pytest.mark.parametrize(("components", "mixed"), [(1, False), (2, False), (1, True)])
def test_only_a_range_that_cuts_a_curved_cost_short_is_too_narrow(cost, narrow, components, mixed):
    line = np.linspace(-0.5, 0.5, 7)
    game = vg.Game(
        horizon=0.5,
        sigma=0.5,
        drift=lambda u, v: np.sin(u.sum(axis=0)) + 0.3 * v[0],
        running_cost=cost,
        terminal=[lambda x: 3 * x[0]],
        u=np.stack(np.meshgrid(*[line] * components), axis=-1).reshape(-1, components),
        v=line,
        mixed=mixed,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        stepwise(game, vg.Grid([(-3, 3)], 60), beliefs=1, steps=5)
    words = " ".join(str(warning.message) for warning in caught)
    assert f"best {narrow} is at the edge" in words if narrow else words == ""
