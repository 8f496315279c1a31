"""A state that comes to rest in a valley of the running cost pays nothing more, however long."""

import math

import numpy as np
import pytest
from scipy.spatial import Delaunay

import vexgame as vg
from helpers import HALF, close, kuhn_mesh, opaque

LINE, SQUARE = vg.Grid([(-1, 1)], 50), vg.Grid([(-1, 1)] * 2, 30, "clamp")
UNEQUAL = vg.Box([(-1, 0.5)])
#: Horizons and discounts.
LONG, DISCOUNTED, FOR_EVER = (10, 0), (math.inf, 0.05), (math.inf, 0)


def approach(distance, discount=0):
    """The cost of the distance, while it closes at the speed 1."""
    if discount == 0:
        return distance**2 / 2
    return distance / discount + math.expm1(-discount * distance) / discount**2


def regulator(timing=LONG, **changes):
    parts = {"horizon": timing[0], "discount": timing[1], "drift": lambda u: u, "terminal": 0}
    return vg.Game(**parts | {"running_cost": lambda x: abs(x[0]), "u": UNEQUAL} | changes)


@pytest.mark.parametrize("scheme", [None, "finite-difference"])
@pytest.mark.parametrize(
    ("u", "slower"), [(UNEQUAL, 0.5), (vg.Box([(-1, 0.2)]), 0.2), ([-1, 0.75], 0.75)]
)
@pytest.mark.parametrize("kink", [0, 0.01, 0.02, 0.03])
def test_unequal_speeds_wherever_the_kink_lies_in_its_cell(scheme, u, slower, kink):
    """What is lost on the way there is of the second order. Resting adds nothing to it."""
    game = regulator(running_cost=lambda x: abs(x[0] - kink), u=u)
    solution = vg.solve(game, LINE, scheme=scheme)
    close(solution.value(0, 0.52), approach(0.52 - kink), 0.04**2 / slower)
    close(solution.value(0, 0.52), solution.value(5, 0.52), 1e-4)


@pytest.mark.parametrize("scheme", [None, "finite-difference"])
@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({"running_cost": opaque(lambda x: -abs(x[0])), "maximize": True}, -0.125),
        (
            {"drift": lambda v: v, "running_cost": lambda x: -abs(x[0]), "u": None, "v": UNEQUAL},
            -0.125,
        ),
        ({"drift": lambda u, v: u + v, "v": vg.Box([(-0.2, 0.3)])}, 0.125 / 0.7),
        ({"running_cost": lambda t, x: abs(x[0] - t / 20), "horizon": 3}, 0.125 / 1.05),
    ],
    ids=["maximised", "a ridge", "a duel", "moving"],
)
def test_either_player_rests(scheme, changes, exact):
    close(vg.solve(regulator(**changes), LINE, scheme=scheme).value(0, 0.5) / exact, 1, 0.045)


@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({"running_cost": lambda x, u: abs(x[0] - 0.013) + abs(u[0]) / 10}, 0.175),
        ({"running_cost": lambda x, u: abs(x[0] - 0.013) + u[0] ** 2}, 4 / 3 * 0.5**1.5),
        ({"running_cost": lambda x: np.sqrt(abs(x[0] - 0.013))}, 2 / 3 * 0.5**1.5),
        ({"running_cost": lambda x: x[0] - 0.013, "constraint": lambda x: x[0] >= 0.013}, 0.125),
        ({"running_cost": lambda x: x[0] - 0.013, "exit": (lambda x: x[0] < 0.013, 9)}, 0.125),
    ],
    ids=["fuel", "effort", "a cusp", "a constraint", "a cliff"],
)
def test_other_resting_places(changes, exact):
    close(vg.solve(regulator(**changes), LINE).value(0, 0.513) / exact, 1, 0.025)


def test_on_a_periodic_seam():
    game = regulator(running_cost=lambda x: 2 * np.sin(x[0] / 2), u=[-1, 0.4])
    circle = vg.Grid([(0, 2 * math.pi)], 64, "periodic")
    close(vg.solve(game, circle).value(0, 2), 4 * (1 - math.cos(1)), 0.01)


def test_each_type_rests_on_its_own_kink():
    game = regulator(
        running_cost=[lambda x, a=a: abs(x[0] - a) for a in (0.3, -0.3)], terminal=[0, 0]
    )
    exact = (approach(0.2) + approach(0.8)) / 2
    close(vg.solve(game, LINE, beliefs=8).value(0, 0.5, HALF), exact, 2e-3)


OBSTACLES = {
    "an exit": {"exit": (lambda x: np.maximum(abs(x[0]), abs(x[1])) >= 1, 10)},
    "a constraint": {"constraint": lambda x: x[0] >= -0.5},
    "a jump": {"terminal": lambda x: 1.0 * (x[0] > 0.71)},
    "walls": {"walls": lambda x: np.hypot(x[0] + 0.5, x[1] + 0.5) < 0.2},
}
PLANE_CONTROLS = {
    "box": vg.Box([(-1, 0.5)] * 2),
    "corners": [[a, b] for a in (-1, 1) for b in (-1, 1)],
}


@pytest.mark.parametrize("u", PLANE_CONTROLS)
@pytest.mark.parametrize(
    ("obstacle", "timing"),
    [*((name, LONG) for name in OBSTACLES), ("an exit", DISCOUNTED), ("an exit", FOR_EVER)],
)
def test_in_the_plane(u, obstacle, timing):
    game = regulator(
        timing,
        running_cost=lambda x: abs(x[0] - 0.013) + abs(x[1]),
        u=PLANE_CONTROLS[u],
        **OBSTACLES[obstacle],
    )
    exact = approach(0.6 - 0.013, timing[1]) + approach(0.4, timing[1])
    close(vg.solve(game, SQUARE).value(0, [0.6, 0.4]) / exact, 1, 0.02)


def test_along_an_oblique_crease():
    game = regulator(running_cost=lambda x: abs(x[0] + x[1]), u=PLANE_CONTROLS["corners"])
    close(vg.solve(game, SQUARE).value(0, [0.6, 0.4]), approach(1) / 2, 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("u", "cost", "exact"),
    [
        (vg.Ball([0, 0], 1), lambda x: np.hypot(x[0], x[1]), approach(0.5)),
        (PLANE_CONTROLS["box"], lambda x: np.maximum(abs(x[0]), abs(x[1])), approach(0.4)),
    ],
)
def test_on_a_mesh_without_a_node_at_the_bottom(u, cost, exact):
    nodes = np.stack(np.meshgrid(*SQUARE.axes), axis=-1).reshape(-1, 2)
    shaken = np.random.default_rng(0).uniform(-0.02, 0.02, nodes.shape) * (abs(nodes) < 1)
    mesh = vg.Mesh(nodes + shaken, Delaunay(nodes + shaken).simplices)
    found = vg.solve(regulator(running_cost=cost, u=u), mesh).value(0, [0.4, 0.3])
    close(found / exact, 1, 0.06)


def test_a_cheap_trench_is_not_widened():
    """It holds one node, and the state starts two cells from there."""

    def cost(x):
        return np.where(abs(x[0]) < 0.02, 0, 1 + abs(x[0]) / 100)

    close(
        vg.solve(regulator(running_cost=cost, u=[-1, 0, 1]), kuhn_mesh(LINE)).value(0, 0.08),
        0.06,
        0.015,
    )


@pytest.mark.parametrize("box", [(-1, 1), (-1, 0.5), (-0.5, 1)])
@pytest.mark.parametrize("limit", [-0.4, 0.2])
def test_a_quadratic_cost_beside_a_constraint(box, limit):
    """V is x², unless the state must stay at the limit a. Then |V′| = 2√(x² - a²) until it does."""
    game = regulator(
        running_cost=lambda x, u: x[0] ** 2 + u[0] ** 2,
        u=vg.Box([box]),
        constraint=lambda x: x[0] >= limit - 1e-9,
    )
    found = vg.solve(game, LINE).value(0, [limit, 0.4])
    exact = [0.16, 0.16]
    if limit > 0:
        exact = 0.4 + np.array([0, 0.4 * 0.12**0.5 - 0.04 * math.acosh(2)])
    close(found, exact, 5e-3)


@pytest.mark.parametrize("most", [2, 200])
def test_a_wide_rate_of_dividends_leaves_the_noise_its_weight(most):
    """Jeanblanc and Shiryaev's value, below the level from which all is paid that may be."""
    (up, down), (_, paying) = (np.sort(np.roots([0.5, b, -0.1]))[::-1] for b in (1, 1 - most))
    at_level = most / 0.1 + 1 / paying
    level = math.log((1 - at_level * down) / (1 - at_level * up)) / (up - down)
    slope = up * math.exp(up * level) - down * math.exp(down * level)
    firm = regulator(
        (math.inf, 0.1),
        drift=lambda u: 1 - u[0],
        sigma=1,
        running_cost=lambda u: u[0],
        u=vg.Box([(0, most)]),
        exit=(lambda x: x[0] <= 0, 0),
        maximize=True,
    )
    solution = vg.solve(firm, vg.Grid([(0, 10)], 100))
    assert solution.method.startswith("finite-difference")
    close(solution.value(0, 1) * slope / (math.exp(up) - math.exp(down)), 1, 3e-3)
