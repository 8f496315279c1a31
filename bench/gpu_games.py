"""The games of gpu.py: how vexgame solves them, and the error of either side's values.

Values are V at t = 0, (nodes, beliefs), on a grid of some `shape`.
"""

from functools import cache

import numpy as np
from scipy.ndimage import map_coordinates

import vexgame as vg
from high_order import air3d_game
from vexgame import examples

#: A mean error is taken over so many random nodes, which gives it to about a hundredth.
SAMPLE = 2**16
AIR3D_BOUNDS = [(-6, 20), (-10, 10), (0, 2 * np.pi)]
#: Hexner's game: each player's limit on a control, which never binds, and the cost of its square.
LIMITS, COSTS = (12, 3), (0.25, 1)
#: Half its box. That holds the targets, so the drift leads inward at every edge.
WIDTH = 1.1


def solve(game, grid, **options):
    return vg.solve(game, grid, steps=1, scheme="finite-difference", keep=[0], **options)


def air3d_grid(shape):
    rules = ["extrapolate", "extrapolate", "periodic"]
    return vg.Grid(AIR3D_BOUNDS, np.subtract(shape, [1, 1, 0]), rules)


def air3d(shape, **options):
    return solve(air3d_game(vg.Box([(-1, 1)])), air3d_grid(shape), **options)


def air3d_error(fine, ours, theirs):
    """error(shape, values): the mean where |V| < 1, against the mean of both sides' finer solves.

    Those are a `Solution` and values, of the shape `fine`. Either alone would favour its own side.
    """
    own = ours.values[0]
    half_gap = ((theirs - own) / 2).reshape(fine)
    near = np.random.default_rng(0).choice(np.flatnonzero(abs(own) < 1), SAMPLE)
    places = np.unravel_index(near, fine)

    @cache
    def reference(shape):
        axes, periodic = air3d_grid(shape).axes, [0, 0, 1]
        ratio = (np.subtract(shape, 1) + periodic) / (np.subtract(fine, 1) + periodic)
        index = np.rint(np.transpose(places) * ratio).astype(int) % shape
        x = np.transpose([axis[k] for axis, k in zip(axes, index.T, strict=True)])
        shift = map_coordinates(half_gap, (index / ratio).T, order=1, mode="grid-wrap")
        return np.ravel_multi_index(index.T, shape), ours.value(0, x, [1]) + shift

    def error(shape, values):
        nodes, right = reference(shape)
        return abs(values[nodes, 0] - right).mean()

    return error


def position(x):
    """The position that an axis stands for.

    In the positions Hexner's V is quadratic, which both sides get exactly on any grid.
    """
    return x + x**3 / 3


def gain(x):
    """How fast x moves as its position does."""
    return 1 / (1 + x**2)


def targets(dim, types):
    """Each type's target, (types, dim / 2)."""
    return np.transpose([np.roll(np.linspace(-1, 1, types), k) for k in range(dim // 2)]).tolist()


def payoff(x, target):
    return sum(
        (position(x[2 * k]) - a) ** 2 - (position(x[2 * k + 1]) - a) ** 2
        for k, a in enumerate(target)
    )


def hexner_grid(shape):
    return vg.Grid([(-WIDTH, WIDTH)] * len(shape), np.subtract(shape, 1), "extrapolate")


def hexner(shape, types=2, **options):
    """Hexner's game without noise, in the plane or in space. The players have the axes in turn."""
    dim, each = len(shape), len(shape) // 2
    game = vg.Game(
        horizon=1,
        drift=lambda x, u, v: [gain(x[k]) * (u, v)[k % 2][k // 2] for k in range(dim)],
        running_cost=lambda u, v: sum(
            COSTS[0] * u[k] ** 2 - COSTS[1] * v[k] ** 2 for k in range(each)
        ),
        terminal=[lambda x, target=target: payoff(x, target) for target in targets(dim, types)],
        u=vg.Box([(-LIMITS[0], LIMITS[0])] * each),
        v=vg.Box([(-LIMITS[1], LIMITS[1])] * each),
    )
    return solve(game, hexner_grid(shape), **options)


def hexner_error(beliefs, shape, values):
    """The mean error, at the belief nodes (M, types).

    V is the sum of the games on each pair of axes, since all of those reveal the type at t = ½.
    """
    nodes = np.random.default_rng(0).integers(len(values), size=SAMPLE)
    index = np.unravel_index(nodes, shape)
    x = [position(axis[k, None]) for axis, k in zip(hexner_grid(shape).axes, index, strict=True)]
    right = sum(
        examples.hexner(along, sigma=0).exact(0, x[2 * k : 2 * k + 2], beliefs.T)
        for k, along in enumerate(np.transpose(targets(len(shape), beliefs.shape[1])))
    )
    return abs(values[nodes] - right).mean()
