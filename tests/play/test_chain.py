"""The chain that `bounds` solves: against exact values of the continuous games, and in play."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, unresolved

pytestmark = unresolved

CALL = vg.Game(horizon=1, sigma=0.2, terminal=[lambda x: np.maximum(x[0], 0)])
#: Player 2 bets on the type, and its odds come from the news alone.
BET = vg.Game(
    horizon=1,
    news=[-1, 1],
    running_cost=[lambda v, a=a: a * v[0] for a in (-1, 1)],
    terminal=[0, 0],
    v=[-1, 1],
)
BET_VALUE = quad(lambda t: 2 * ndtr(math.sqrt(t)) - 1, 0, 1)[0]


def tug(targets=(-1, 1), sign=1, **changes):
    """Both steer one state. Player 1 is the stronger, and shows its target at once."""
    parts = {
        "horizon": 1,
        "drift": lambda u, v: u[0] + v[0],
        "sigma": 0.5,
        "running_cost": lambda u, v: sign * (u[0] ** 2 / 4 - v[0] ** 2),
        "terminal": [lambda x, a=a: sign * (x[0] - a) ** 2 for a in targets],
        "u": vg.Box([(-50, 50)]),
        "v": vg.Box([(-3, 3)]),
        "maximize": sign < 0,
    }
    return vg.Game(**parts | changes)


def tug_value(x, targets=(-1, 1)):
    return np.mean((x - np.array(targets)) ** 2) / 4 + 0.25 * math.log(4) / 3


def error(found, exact):
    return max(abs(found.lower - exact), abs(found.upper - exact))


def test_short_kept_steps_add_no_diffusion():
    errors = [
        error(vg.solve(CALL, vg.Grid([(-2, 2)], cells), steps=100).bounds(0), 0.2 / math.tau**0.5)
        for cells in (100, 400)
    ]
    assert errors[0] < 0.0015
    assert errors[1] < errors[0] / 3


@pytest.mark.parametrize(
    ("targets", "sign", "space"),
    [
        ((-1, 1), 1, lambda cells: vg.Grid([(-2, 2)], cells)),
        ((-1, 1), -1, lambda cells: vg.Grid([(-2, 2)], cells, "extrapolate")),
        ((-1, 0, 1), 1, lambda cells: kuhn_mesh(vg.Grid([(-3, 3)], 3 * cells // 2))),
    ],
    ids=["open", "maximize and extrapolate", "three types on a mesh"],
)
def test_they_close_in_on_the_continuous_value(targets, sign, space):
    prior, exact = np.full(len(targets), 1 / len(targets)), sign * tug_value(0.4, targets)
    coarse, fine = (
        error(vg.solve(tug(targets, sign), space(cells), beliefs=3).bounds(0.4, prior), exact)
        for cells in (10, 40)
    )
    assert fine < min(0.008, coarse / 3)


def test_steps_that_switching_shortens_keep_the_noise():
    """The types are alike, so their switching changes nothing but the steps."""
    game = tug((1, 1), switching=[[-3, 3], [3, -3]])
    found = vg.solve(game, vg.Grid([(-2, 2)], 40, "clamp"), beliefs=1).bounds(0.4, HALF)
    assert error(found, tug_value(0.4, (1, 1))) < 0.008


def test_news_comes_at_its_true_rate():
    coarse, fine = (
        error(vg.solve(BET, beliefs=cells).bounds(None, HALF), BET_VALUE) for cells in (40, 400)
    )
    assert fine < min(0.002, coarse / 4)


def test_few_kept_times_from_a_store(tmp_path):
    game, grid = tug(), vg.Grid([(-2, 2)], 16, "clamp")
    vg.solve(game, grid, beliefs=2, steps=2, keep=[0], store=tmp_path)
    found = vg.load(tmp_path).bounds(0.5, HALF)
    assert error(found, tug_value(0.5)) < 0.03
    assert f"{len(found.chain.t) - 1} steps, 17 state nodes" in repr(found)


def test_a_stored_chain_is_the_same_game(tmp_path):
    found = vg.solve(BET, beliefs=10).bounds(None, HALF)
    found.chain.save(tmp_path)
    for chain in (vg.load(tmp_path), pickle.loads(pickle.dumps(found.chain))):
        again = chain.bounds(None, HALF)
        assert again.chain is chain
        identical([again.lower, again.upper], [found.lower, found.upper])


def fence(x):
    """It is 0 over half a cell between two nodes, and 1 at all nodes."""
    return np.clip(20 * abs(x[0] - 0.3) - 1, 0, 1)


PLAYED = {
    "noise": {},
    "exit": {"exit": (lambda x: abs(x[0] - 0.1) > 0.62, [0.8, -0.4]), "discount": 0.5},
    "stops": {
        "sigma": 0,
        "terminal": [lambda x, a=a: np.tanh(a * x[0]) for a in (-1, 1)],
        "uninformed_stop": [lambda x, a=a: np.tanh(a * x[0]) - 3 * fence(x) for a in (-1, 1)],
        "informed_stop": [lambda x, a=a: np.tanh(a * x[0]) + fence(-x) for a in (-1, 1)],
    },
    "news and switching": {"news": [0, 0.7], "switching": [[-0.3, 0.3], [0.2, -0.2]]},
}


@pytest.mark.parametrize("name", list(PLAYED))
def test_the_strategies_cost_what_is_certified(name):
    costs = [lambda u, v, a=a: (u[0] - a) ** 2 - (v[0] - a) ** 2 for a in (-1, 1)]
    game = tug(running_cost=costs, u=[-1, 0, 1], v=[-1, 0, 1], **PLAYED[name])
    found = vg.solve(game, vg.Grid([(-2, 2)], 20, "clamp"), beliefs=12).bounds(0.1, HALF)
    options = {"paths": 3000, "seed": 0, "dynamics": "scheme", "opponent": "optimal"}
    for informed in (None, 0, lambda t, true_type: (2 * true_type - 1) * np.sign(t - 0.2)):
        cost = found.chain.simulate(0.1, HALF, informed=informed, **options).cost
        slack = 3.5 * cost.std() / len(cost) ** 0.5
        assert cost.mean() > found.lower - slack
        assert informed is not None or cost.mean() < found.upper + slack


@pytest.mark.parametrize("types", [2, 3])
def test_thousands_of_beliefs_leave_almost_no_gap(types):
    targets, cells = np.linspace(-1, 1, types), {2: 3000, 3: 76}[types]
    game = tug(targets, u=[-2, 0, 2], v=[-1, 0, 1])
    solution = vg.solve(
        game, vg.Grid([(-2, 2)], 6, "clamp"), beliefs=cells, steps=4, integrator="rk4"
    )
    found = solution.bounds(solution.x[:, None], solution.p[::97])
    assert found.gap.min() >= 0
    assert found.gap.max() < {2: 1e-4, 3: 4e-3}[types]


def test_a_fence_between_the_nodes_holds():
    """Player 1 pays 1 if it passes the fence, so the type that would have to stays before it."""
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        u=[-1, 0, 1],
        terminal=[lambda x, a=a: np.maximum(abs(x[0] - a), 1 - 3 * fence(x)) for a in (-0.8, 0.8)],
        uninformed_stop=[lambda x: 1 - 3 * fence(x)] * 2,
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 10), beliefs=4, steps=5, integrator="rk4")
    found = solution.bounds(0, HALF)
    close([found.lower, found.upper], (0 + 0.6) / 2)
