"""Where the core's boundary rules take points and nodes, against plain arithmetic."""

import numpy as np
import pytest

import vexgame as vg
from helpers import close, identical
from plain_scheme import folded
from vexgame._base.wrapping import unwrap
from vexgame._geometry.space.padded import Padding

RULES = ["clamp", "reflect", "extrapolate", "periodic"]
BOUNDS, CELLS = np.array([(-0.3, 1.1), (2, 7)]), (7, 1)


def plain(cells, rule):
    """A position on each axis of the grid, in cells. An edge that extrapolates clamps."""
    rule = "clamp" if rule == "extrapolate" else rule
    return np.array(
        [[folded(s, n, rule) for s, n in zip(row, CELLS, strict=True)] for row in cells]
    )


@pytest.mark.parametrize("rule", RULES)
def test_points(rule):
    grid = unwrap(vg.Grid(BOUNDS, CELLS, rule))
    cells = np.random.default_rng(0).normal(0.5, 2, (500, 2)) * CELLS
    x = BOUNDS[:, 0] + grid.cell * cells
    found, inside = grid.fold(x), (cells > 0) & (cells < CELLS)
    close(found, BOUNDS[:, 0] + grid.cell * plain(cells, rule))
    identical(found[inside], x[inside])
    assert ((found >= BOUNDS[:, 0]) & (found <= BOUNDS[:, 1])).all()
    ends = np.column_stack(grid.ends(np.zeros_like(x), list(x.T)))
    identical(ends, x if rule == "extrapolate" else found)


@pytest.mark.parametrize("rule", RULES)
def test_neighbours(rule):
    grid, rng = unwrap(vg.Grid(BOUNDS, CELLS, rule)), np.random.default_rng(0)
    nodes, offsets = rng.integers(grid.size, size=500), rng.integers(-20, 20, (500, 2))
    for steps in (offsets, offsets[0]):
        right = plain(grid.indices(nodes) + steps, rule)
        identical(grid.indices(grid.neighbours(nodes, steps)), right)


def test_padding_is_clamped_at_its_last_layer():
    grid = Padding(((3, 2),), (0.3,), ((0, 0),)).around(unwrap(vg.Grid([(0, 1)], 4, "open")))
    (lower, upper), within = grid.bounds[0], np.array([[-0.6], [0.5], [1.3]])
    close(grid.fold(np.array([[-9.0], [9]])), [[lower], [upper]])
    identical(grid.fold(within), within)
    assert grid.neighbours(np.array([0, 2, 8]), np.array([[-1], [3], [5]])).tolist() == [0, 5, 9]
