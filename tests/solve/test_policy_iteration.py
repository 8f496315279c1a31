"""An infinite horizon under finite differences, against plain iteration and exact values."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import vexgame as vg
from helpers import close, generators, unresolved, wave
from vexgame._base.wrapping import unwrap
from vexgame._solve import policy_iteration


@unresolved
@pytest.mark.slow
@settings(max_examples=15)
@given(generators)
def test_it_ends_where_plain_iteration_does(rng):
    """They differ by how stops and splits act within a substep."""
    types, cost, push = int(rng.integers(1, 4)), wave(rng), wave(rng)
    extras = {
        "informed_stop": [0.3] * types,
        "uninformed_stop": [-0.3] * types,
        "exit": (lambda x: x[0] > 0.83, [0.1] * types),
    }
    game = vg.Game(
        horizon=math.inf,
        discount=rng.uniform(0.5, 2),
        drift=lambda x, u, v: u[0] / 2 + push(x) * v[0],
        sigma=0.5,
        running_cost=lambda x, p: cost(x, 2 * p),
        terminal=[0] * types,
        u=[-1, 1],
        v=[0, 1],
        **{name: part for name, part in extras.items() if rng.random() < 0.5},
    )
    grid = vg.Grid([(-1, 1)], 40, "reflect")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(policy_iteration, "FEW_STEPS", 0)
        quick = vg.solve(game, grid, beliefs=4, tol=1e-6)
        assert "a bound" in repr(quick)
        patch.setattr(policy_iteration, "MOST_IN_A_PLANE", 0)
        patch.setattr(policy_iteration, "MOST_IN_SPACE", 0)
        plain = vg.solve(game, grid, beliefs=4, tol=1e-6)
    close(quick.values, plain.values, 5e-3)


def test_its_steps_hardly_grow_with_the_cells():
    """Dixit and Pindyck's option to invest is worth x² / 4 up to the threshold 2."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.04,
        sigma=lambda x: 0.2 * x[0],
        terminal=0,
        informed_stop=lambda x: x[0] - 1,
        maximize=True,
    )
    coarse, fine = (vg.solve(game, vg.Grid([(0, 5)], cells)) for cells in (100, 6400))
    close(coarse.value(0, 1), 0.25, 1e-3)
    close(fine.value(0, 1), 0.25, 1e-6)
    assert unwrap(fine).passes < 3 * unwrap(coarse).passes
    close(fine.x[fine.informed_stops[0, :, 0], 0][1:].min(), 2, 2e-3)


@pytest.mark.parametrize("flow", [lambda p: np.sin(6 * p[0]), lambda p: -1.0 * (p[0] >= 0.6)])
def test_the_chain_of_rates_takes_it_with_news_too(flow):
    """The jumps change nothing, so the value is that of the game without a state."""
    parts = {"horizon": math.inf, "discount": 1, "terminal": [0, 0], "news": [0, 1]}
    jumping = vg.Game(running_cost=flow, jumps=[(1, lambda x: 1 - x[0])], **parts)
    found = vg.solve(jumping, vg.Grid([(0, 1)], 2, "clamp"), beliefs=20, scheme="semi-lagrangian")
    close(
        found.values[0, 0],
        vg.solve(vg.Game(running_cost=flow, **parts), beliefs=20).values[0, 0],
        1e-9,
    )


def test_without_a_discount_it_finds_the_mean_time_to_an_exit():
    game = vg.Game(
        horizon=math.inf,
        sigma=1,
        running_cost=1,
        terminal=0,
        exit=(lambda x: np.hypot(x[0], x[1]) >= 0.93, 0),
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)] * 2, 30))
    close(solution.values[0, :, 0], ((0.93**2 - (solution.x**2).sum(axis=1)) / 2).clip(0), 1e-8)


@pytest.mark.parametrize("cost", [1, -1])
def test_a_node_that_pays_for_ever_is_an_error(cost):
    game = vg.Game(
        horizon=math.inf,
        sigma=lambda x: 1.0 * (x[0] < 0.7),
        running_cost=cost,
        terminal=0,
        exit=(lambda x: x[0] < 0.05, 0),
    )
    with pytest.raises(FloatingPointError, match="does not settle"):
        vg.solve(game, vg.Grid([(0, 1)], 10, "clamp"))
