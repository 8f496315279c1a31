"""The control scheme on Hexner's game, and meshes against grids."""

from functools import partial

import numpy as np

import vexgame as vg
from baselines import march
from control_baselines import by_beliefs, by_nodes, shared_stencils
from measure import (
    CORES,
    EULER,
    HEXNER,
    agree,
    alone,
    best,
    compare,
    costs,
    faster,
    megabytes,
    peak_memory,
)


def hexner(cells=120, steps=40):
    tau = 1 / steps
    axis, q = np.linspace(-3, 3, cells + 1), np.linspace(0, 1, 17)
    first, second = ((axis[:, None, None] - a) ** 2 - (axis[:, None] - a) ** 2 for a in (-1, 1))
    u, v, per_length = np.linspace(-8, 8, 33), np.linspace(-2, 2, 33), cells / 6

    moves = tau * per_length * np.array([u, v])[:, None, :, None]
    noise = 0.5 * np.sqrt(tau) * per_length * np.array([-1, 1])
    ends = (np.arange(cells + 1)[:, None, None] + moves + noise).clip(0, cells)
    places = np.minimum(ends.astype(int), cells - 1)
    tables = places, ends - places, tau * (u[:, None] ** 2 / 4 - v**2)

    margin = int(abs(moves + noise).max()) + 1
    shared = shared_stencils((moves + noise)[:, 0], margin, cells + 1 + 2 * margin)

    def node_by_node(n, later, now, parts):
        by_beliefs(len(q))(later, now, *tables, parts)

    def tiled(tile, n, later, now, parts):
        turned = np.pad(later.transpose(2, 0, 1), [(0, 0), (margin,) * 2, (margin,) * 2], "edge")
        by_nodes(len(q), tile)(np.ascontiguousarray(turned), now, *shared, tables[2], parts)

    def ours():
        game, grid = vg.examples.hexner().problem, vg.Grid([(-3, 3)] * 2, cells, "clamp")
        return vg.solve(game, grid, beliefs=16, steps=steps, keep=[0], **EULER).values[0]

    def numba(step):
        return march(q * first + (1 - q) * second, steps, CORES, step).reshape(-1, len(q))

    ways = node_by_node, *(partial(tiled, tile) for tile in (16, 32, 64))
    return compare(ours, [partial(numba, step) for step in ways])


def mesh_and_grid(problem, cells, **options):
    grid = vg.Grid([(-3, 3)] * 2, cells, "clamp")
    corners = np.arange((cells + 1) ** 2).reshape(grid.shape)[:-1, :-1].reshape(-1, 1)
    triangles = np.vstack([corners + np.array([0, side, cells + 2]) for side in (1, cells + 1)])
    points = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, 2)
    jobs = [
        lambda space=space: vg.solve(problem, space, **options, **EULER).values
        for space in (vg.Mesh(points, triangles), grid)
    ]
    agree(*(job() for job in jobs))
    return best(*jobs)


def run():
    yield faster(
        "Hexner's game: 121² nodes, 17 beliefs, 33² controls, 40 steps", *hexner(), "Numba"
    )
    yield alone(
        "the same, peak memory",
        peak_memory(f"vg.solve(vg.examples.hexner().problem, {HEXNER})"),
        megabytes,
    )
    terminal = [lambda x, a=a: (x[0] - a) ** 2 - (x[1] - a) ** 2 for a in (-1, 1)]
    equation = vg.Equation(
        horizon=1,
        sigma=0.5,
        hamiltonian=lambda x, p: np.sin(7 * p[0] + x[0] * x[1]),
        terminal=terminal,
    )
    yield costs(
        "an equation on a Mesh of 121² nodes",
        *mesh_and_grid(equation, 120, beliefs=64, steps=100, keep=[0]),
        "Grid",
    )
    parts = {
        "horizon": 1,
        "sigma": 0.5,
        "running_cost": lambda u, v: u[0] ** 2 / 4 - v[0] ** 2,
        "terminal": terminal,
    }
    controls = {"u": np.linspace(-8, 8, 33), "v": np.linspace(-2, 2, 33)}
    for name, drift in (
        ("depends on x", lambda x, u, v: [u[0] - x[0] / 4, v[0]]),
        ("ignores x", lambda u, v: [u[0], v[0]]),
    ):
        game = vg.Game(**parts, **controls, drift=drift)
        yield costs(
            f"a game on that Mesh, whose drift {name}",
            *mesh_and_grid(game, 120, beliefs=16, steps=40, keep=[0.9]),
            "Grid",
        )
