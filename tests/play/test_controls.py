"""The controls that are returned attain the solver's value, and ties are broken by one rule."""

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, stepwise, unresolved

pytestmark = unresolved


def rough(x):
    return 1.0 * (abs(x[0]) > 0.25) + np.minimum(abs(x[0] - 0.5), 0.2) + 0.3 * abs(x[-1] + 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
@pytest.mark.parametrize(("dim", "types"), [(1, 1), (1, 2), (1, 3), (2, 2)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("switching", [False, True])
def test_solving_with_only_the_chosen_controls_gives_the_same_value(
    interpolation, dim, types, sign, switching
):
    def solve(u, v):
        game = vg.Game(
            horizon=0.1,
            drift=lambda u, v: [u[0] + v[0], 0.7 * u[0]][:dim],
            sigma=0.1,
            running_cost=lambda u, v: sign * (0.1 * u[0] ** 2 - 0.3 * v[0] ** 2),
            terminal=[lambda x, i=i: sign * rough(x - 0.3 * i) for i in range(types)],
            switching=3 * (1 - types * np.eye(types)) if switching else None,
            discount=0.4,
            u=u,
            v=v,
            maximize=sign < 0,
        )
        grid = vg.Grid([(-1, 1)] * dim, 14 // dim, interpolation=interpolation)
        return stepwise(game, grid, beliefs=3, steps=1, convexify=False)

    best = solve(np.linspace(-2, 2, 9), [-0.6, 0.1, 0.5])
    chosen = best.controls(0, best.x[:, None], best.p)
    pairs = np.concatenate([chosen.u, chosen.v], axis=2)
    for pair in np.unique(pairs.reshape(-1, 2), axis=0):
        where = (pairs == pair).all(axis=2)
        close(solve(pair[:1], pair[1:]).values[0][where], best.values[0][where])


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
@pytest.mark.parametrize(
    ("controls", "expected"),
    [
        ([-1, 0, 1], [0]),
        ([2, 1, -1], [1]),
        (np.linspace(-0.7, 0.7, 6), [-0.14]),
        ([[1, 1], [0.6, 0.8], [0, 1], [2, 0]], [0.6, 0.8]),
    ],
)
def test_a_tie_goes_to_the_least_norm_and_then_the_first(mixed, interpolation, controls, expected):
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0] - v[0]],
        running_cost=0.3,
        terminal=[0.1, 0.7],
        u=controls,
        v=controls,
        mixed=mixed,
    )
    grid = vg.Grid([(-9, 9)], 37, interpolation=interpolation)
    solution = stepwise(game, grid, beliefs=3, steps=7)
    found = solution.controls(0.2, np.linspace(-2, 2, 31), HALF)
    paths = solution.simulate(0.3, HALF, paths=20, seed=0)
    acted = solution.policy(HALF, true_type=0).act(0, 0.3)
    for played in (found.u, found.v, paths.u, paths.v, acted):
        close(played, np.broadcast_to(expected, played.shape))


def test_with_time_to_spare_a_player_waits_and_still_arrives():
    game = vg.Game(
        horizon=2,
        drift=lambda u: [u[0]],
        u=[-1, 0, 1],
        terminal=[lambda x: np.maximum(abs(x[0] - 1) - 0.1, 0)],
    )
    solution = stepwise(game, vg.Grid([(-3, 3)], 60), beliefs=1, steps=20)
    paths = solution.simulate(0.5, [1], paths=1, dynamics="scheme")
    close(paths.u.ravel(), [0] * 16 + [1] * 4)
    close(paths.cost, 0)
    paths = solution.simulate(0.5, [1], paths=1, dt=0.01)
    close(paths.u[0, :140], 0)
    close(paths.cost, 0)


@pytest.mark.parametrize(
    ("boundary", "inside"), [("clamp", 1), ("extrapolate", 1), ("reflect", 0.7)]
)
def test_a_policy_outside_the_box_uses_the_boundary_rule_and_warns_once(boundary, inside):
    game = vg.Game(
        horizon=1,
        drift=lambda u: [u[0]],
        running_cost=lambda u: u[0] ** 2,
        terminal=[lambda x: x[0] ** 2],
        u=np.linspace(-1, 1, 41),
    )
    solution = stepwise(game, vg.Grid([(-1, 1)], 100, boundary), beliefs=1, steps=4)
    policy = solution.policy([1], true_type=0)
    with pytest.warns(vg.AccuracyWarning, match=r"x = \[1.3\] is outside the grid") as heard:
        played = [policy.act(t, 1.3) for t in (0, 0.5)]
    assert len(heard) == 1
    close(played, solution.controls([0, 0.5], inside, [1]).u)
    with pytest.raises(ValueError, match="must be finite"):
        policy.act(0.5, np.nan)


@pytest.mark.parametrize(
    ("grid", "scheme", "words"),
    [
        ({}, None, None),
        ({"interpolation": "cubic"}, None, "cubic"),
        ({"boundary": "extrapolate"}, None, "extrapolates"),
        ({}, "random-walk", "random walk"),
    ],
)
def test_paths_say_when_their_mean_cost_is_not_the_value(grid, scheme, words):
    game = vg.Game(horizon=1, drift=0.1, sigma=0.3, terminal=[lambda x: x[0] ** 2])
    solution = stepwise(game, vg.Grid([(-2, 2)], 40, **grid), beliefs=1, steps=4, scheme=scheme)
    text = str(solution.simulate(0, [1], paths=10, seed=0, dynamics="scheme"))
    assert ("not the computed value" in text) == (words is not None)
    assert words is None or words in text


def test_a_policy_that_skips_steps_lets_its_belief_drift_through_them_all():
    game = vg.Game(horizon=1, terminal=[0, 0], u=[0], switching=[[-2, 2], [0, 0]])
    policy = stepwise(game, beliefs=4, steps=10).policy([1, 0], true_type=0, seed=0)
    for t in (0.3, 0.35, 0.8):
        policy.act(t)
        close(policy.belief[0], np.exp(-2 * np.floor(10 * t + 1e-9) / 10))
