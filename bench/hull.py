"""The envelope for three and more types, on one thread, against Qhull building the hull alone."""

import numpy as np
from scipy.spatial import ConvexHull
from threadpoolctl import threadpool_limits

import vexgame as vg
from baselines import hopeful, lattice_lines, qhull_envelope, screened
from measure import WALK, agree, best, costs, faster


def rows(kind, points, count, related):
    """Rows whose shape drifts from each to the next as it would across a grid, or starts afresh."""
    rng, types = np.random.default_rng(1), points.shape[1]
    result = []
    for k in range(count):
        if k == 0 or not related:
            waves, phases = rng.normal(size=(types, 4)) * 6, rng.uniform(0, 7, 4)
        angles = points @ waves + phases + 0.02 * k * np.array([1, -1, 2, -2])
        wavy = np.sin(angles).sum(axis=1)
        result.append(wavy if kind == "wavy" else (points**2).sum(axis=1) + wavy / (waves**2).sum())
    return np.array(result)


@threadpool_limits.wrap(1)
def against_qhull(types, cells, kind, related, count):
    mesh = vg.BeliefMesh.uniform(types, cells)
    data = rows(kind, mesh.points, count, related)
    lines = lattice_lines(mesh.points, cells)
    lifted = [np.column_stack([mesh.points[:, :-1], row]) for row in data]
    coarse = (np.rint(mesh.points * cells) % (4 if types == 3 else 2) == 0).all(axis=1)
    agree(vg.lower_envelope(data, mesh)[-1], qhull_envelope(data[-1], mesh.points, lines))
    ours, *theirs = best(
        lambda: vg.lower_envelope(data, mesh, threads=1),
        lambda: [ConvexHull(row) for row in lifted],
        lambda: [ConvexHull(row[hopeful(y, lines)]) for row, y in zip(lifted, data, strict=True)],
        lambda: [ConvexHull(screened(y, mesh.points, lines, coarse)) for y in data],
    )
    times = ours, min(theirs)
    return [time / data.size for time in times]


def whole_solve(cells=100, beliefs=64, steps=25):
    def hamiltonian(x, p):
        return np.sin(2 * np.pi * p[0]) * np.cos(5 * np.pi * x[0]) - np.cos(
            5 * np.pi * p[1]
        ) * np.sin(3 * np.pi * x[0])

    equation = vg.Equation(horizon=0.5, sigma=0.3, hamiltonian=hamiltonian, terminal=[0, 0, 0])
    points, tau = vg.BeliefMesh.uniform(3, beliefs).points, 0.5 / steps

    lines = lattice_lines(points, beliefs)

    def numpy():
        h = hamiltonian([np.linspace(0, 1, cells + 1)[:, None]], points.T)
        v = np.zeros_like(h)
        for _ in range(steps):
            y = tau * h
            for side in (-1, 1):
                position = np.clip(
                    np.arange(cells + 1) + side * 0.3 * np.sqrt(tau) * cells, 0, cells
                )
                cell = np.minimum(position.astype(int), cells - 1)
                fraction = (position - cell)[:, None]
                y += ((1 - fraction) * v[cell] + fraction * v[cell + 1]) / 2
            v = np.array([qhull_envelope(row, points, lines) for row in y])
        return v

    def ours():
        return vg.solve(
            equation,
            vg.Grid([(0, 1)], cells, "clamp"),
            beliefs=beliefs,
            steps=steps,
            keep=[0],
            threads=1,
            **WALK,
        ).values[0]

    with threadpool_limits(1):
        agree(ours(), numpy())
        return best(ours, numpy, repeats=2)


def growth(kind):
    def job(cells):
        mesh = vg.BeliefMesh.uniform(3, cells)
        flat = np.random.default_rng(2).normal(size=(40, 3)) @ mesh.points.T
        data = flat if kind == "flat" else rows(kind, mesh.points, 40, True)
        return lambda: vg.lower_envelope(data, mesh, threads=1)

    return best(job(205), job(64), repeats=5)  # 21,321 and 2,145 nodes


def run():
    for types, cells, related, count in (
        (3, 64, True, 100),
        (3, 64, False, 100),
        (4, 24, True, 20),
        (5, 10, False, 5),
    ):
        for kind in ("wavy", "convex"):
            case = (
                f"I = {types}, {cells} cells, {'slowly changing' if related else 'unrelated'} "
                f"{kind} rows, per node"
            )
            yield faster(case, *against_qhull(types, cells, kind, related, count), "Qhull")
    yield faster(
        "I = 3, a whole solve: 25 steps, 100 cells, 64 belief cells",
        *whole_solve(),
        "NumPy and Qhull",
    )
    for kind in ("wavy", "convex", "flat"):
        yield costs(f"I = 3, ten times the nodes, {kind} rows", *growth(kind), "a tenth")
