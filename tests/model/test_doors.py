"""A door is open, or else it is refused with the cells that it needs."""

import json
import math

import numpy as np
import pytest

import vexgame as vg
from helpers import close, kuhn_mesh

SQUARE = vg.Grid([(-1, 1)] * 2, 20)


def turned(x, angle=0.4):
    """Across a wall and along it, from a point that is no node."""
    a, b = x[0] - 0.013, x[1] - 0.021
    return math.cos(angle) * a + math.sin(angle) * b, math.cos(angle) * b - math.sin(angle) * a


def door(width, angle=0.4):
    return lambda x: (abs(turned(x, angle)[0]) < 0.05) & (abs(turned(x, angle)[1]) > width / 2)


def discs(gap):
    return lambda x: np.hypot(abs(turned(x)[0]) - 0.4 - gap / 2, turned(x)[1]) <= 0.4


def drifting(walls, dim=2):
    return vg.Game(horizon=0.1, drift=[1] * dim, terminal=0, walls=walls)


@pytest.mark.parametrize("angle", [0, 0.4, 0.8])
@pytest.mark.parametrize("width", [0.01, 0.016, 0.03, 0.08])
def test_a_door_is_open_on_these_cells_or_on_those_advised(width, angle):
    way = np.array([math.cos(angle), math.sin(angle)])
    game = vg.Game(
        horizon=1,
        drift=lambda u: [u[0], u[1]],
        u=[[0, 0], way, -way, way[::-1] * [1, -1], way[::-1] * [-1, 1]],
        running_cost=1,
        terminal=0,
        exit=(lambda x: turned(x, angle)[0] >= 0.25, 0),
        walls=door(width, angle),
    )
    box = [(-0.5, 0.5)] * 2
    try:
        solution = vg.solve(game, vg.Grid(box, 10))
    except ValueError as refusal:
        assert width < 0.02
        solution = vg.solve(game, vg.Grid(box, json.loads(str(refusal).split("cells=")[1][:-1])))
    close(solution.value(0, [0.013, 0.021] - 0.25 * way), 0.5, 0.1)


@pytest.mark.parametrize(
    "walls",
    [
        door(4e-4),
        discs(0.002),
        lambda x: np.maximum(abs(turned(x)[0]) - 0.05, 0.001 - abs(turned(x)[1])) < 0,
        lambda x: (turned(x)[0] - 0.006) ** 2 - turned(x)[1] ** 2 > 0.002**2,
        lambda x: (abs(x[0]) < 0.4) & (abs(np.hypot(x[0], x[1]) - 0.5) > 0.002),
        lambda t, x: (abs(x[0]) < 0.1) & (abs(x[1] - 0.0131 - 0.2 * t) > 0.001),
    ],
    ids=["slit", "between discs", "distance", "smooth", "curved", "moving"],
)
def test_a_shut_door_is_found(walls):
    with pytest.raises(ValueError, match=r"leaves a door at .* pass cells=\[\d+, \d+\]"):
        vg.solve(drifting(walls), SQUARE)


def test_a_hole_in_three_dimensions_and_a_door_in_a_mesh():
    def hole(x):
        return (abs(x[0]) < 0.15) & (np.hypot(x[1] - 0.026, x[2] - 0.073) > 0.01)

    with pytest.raises(ValueError, match=r"about 0.07\d of a cell .* cells=\[71, 71, 71\]"):
        vg.solve(drifting(hole, 3), vg.Grid([(-1, 1)] * 3, 10))
    with pytest.raises(ValueError, match=r"cells are no wider than 0\.008"):
        vg.solve(drifting(door(0.004)), kuhn_mesh(SQUARE))


@pytest.mark.parametrize(
    "walls",
    [
        discs(0),
        lambda x: turned(x)[0] * turned(x)[1] > 0,
        lambda x: abs(turned(x)[1]) > 0.03 * turned(x)[0],
        lambda x: (abs(x[0]) < 0.3) & ((abs(x[1] - 0.013) > 0.002) | (x[0] > 0.2)),
        lambda x: (abs(x[0]) < 0.2) & (abs(x[1] - 0.013) > 1e-9),
        lambda t, x: (abs(x[0]) < 0.1) & (abs(x[1] - 0.013) > 0.501 - 10 * t),
    ],
    ids=["touching", "corners", "wedge", "dead end", "seam", "closing"],
)
def test_other_narrow_places_are_no_doors(walls):
    vg.solve(drifting(walls), SQUARE)
