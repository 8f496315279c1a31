"""The two schemes of whole steps in plain NumPy, node by node. Functions take all arguments."""

import itertools

import numpy as np
from scipy.linalg import expm
from scipy.spatial import Delaunay

from oracles import matrix_game, qhull

LAWS = {"binomial": {-1: 1 / 2, 1: 1 / 2}, "trinomial": {-(3**0.5): 1 / 6, 0: 2 / 3, 3**0.5: 1 / 6}}


class Box:
    def __init__(self, bounds, cells, boundary, cubic=False):
        self.lower, self.cells, self.boundary = np.array(bounds)[:, 0], np.array(cells), boundary
        self.spacing = np.ptp(bounds, axis=1) / self.cells
        self.shape = [n + (rule != "periodic") for n, rule in zip(cells, boundary, strict=True)]
        self.nodes = self.lower + self.spacing * list(np.ndindex(*self.shape))
        self.cubic = cubic

    def _position(self, x):
        position = (x - self.lower) / self.spacing
        for axis, (n, rule) in enumerate(zip(self.cells, self.boundary, strict=True)):
            s = position[axis]
            position[axis] = {
                "clamp": np.clip(s, 0, n),
                "reflect": n - abs(s % (2 * n) - n),
                "extrapolate": s,
                "periodic": s % n,
            }[rule]
        return np.where(abs(position - position.round()) < 1e-12, position.round(), position)

    def linear(self, x):
        """The weight of every node."""
        position, weights = self._position(x), np.zeros(len(self.nodes))
        corner = np.clip(np.floor(position).astype(int), 0, self.cells - 1)
        fraction = position - corner
        order = np.argsort(-fraction, kind="stable")
        for axis, share in zip([*order, 0], -np.diff([1, *fraction[order], 0]), strict=True):
            weights[np.ravel_multi_index(corner, self.shape, mode="wrap")] += share
            corner[axis] += 1
        return weights

    def weights(self, x):
        """For cubics: on each axis, the polynomial through the nearest four nodes."""
        if not self.cubic:
            return self.linear(x)
        weights = np.ones(1)
        for s, n, size in zip(self._position(x), self.cells, self.shape, strict=True):
            candidates = np.arange(-3, n + 4) if size == n else np.arange(size)
            near = candidates[
                np.argsort(abs(candidates - s), kind="stable")[: 4 if 0 <= s <= n else 2]
            ]
            along = np.zeros(size)
            np.add.at(
                along, near % size, np.linalg.solve(np.vander(near - s).T, np.eye(len(near))[-1])
            )
            weights = np.kron(weights, along)
        return weights


class Triangles:
    """A convex mesh in the plane."""

    cubic = False

    def __init__(self, points):
        self.nodes, self.delaunay = points, Delaunay(points)

    def weights(self, x):
        weights, cell = np.zeros(len(self.nodes)), self.delaunay.find_simplex(x)
        if cell >= 0:
            corners = self.delaunay.simplices[cell]
            weights[corners] = np.linalg.solve([*self.nodes[corners].T, np.ones(3)], [*x, 1])
            return weights
        start, end = self.nodes[self.delaunay.convex_hull.T]
        share = (((x - start) * (end - start)).sum(axis=1) / ((end - start) ** 2).sum(axis=1)).clip(
            0, 1
        )
        k = np.linalg.norm(start + share[:, None] * (end - start) - x, axis=1).argmin()
        weights[self.delaunay.convex_hull[k]] = 1 - share[k], share[k]
        return weights


def expectation(space, later, ends, cancel=False):
    """Over (chance, point) pairs. Cubics give way to lines, by one share for the whole row."""
    sharp = sum(chance * space.weights(x) for chance, x in ends) @ later
    if not space.cubic:
        return sharp
    weights = [chance * space.linear(x) for chance, x in ends]
    safe = sum(weights) @ later
    read = np.vstack(
        [later[abs(sum(weights)) > 1e-14 if cancel else np.any(weights, axis=0)], safe]
    )
    inside = sharp.clip(read.min(axis=0), read.max(axis=0))
    out = abs(inside - sharp) > 1e-13
    return safe + np.min((inside - safe)[out] / (sharp - safe)[out], initial=1) * (sharp - safe)


def _march(
    box,
    points,
    horizon,
    steps,
    terminal,
    stage,
    sigma,
    noise,
    convexify=True,
    discount=0,
    switching=None,
    floor=None,
    ceiling=None,
    exit=(lambda t, x: False, []),
):
    tau, (region, prizes) = horizon / steps, exit
    last = [
        [e(horizon, x) for e in prizes] if region(horizon, x) else [g(x) for g in terminal]
        for x in box.nodes
    ]
    history = [np.array(last) @ points.T]
    for t in tau * np.arange(steps)[::-1]:
        later, rows = history[0] * np.exp(-discount * tau), []
        if switching is not None:
            later = np.array(
                [qhull(row, points, points @ expm(tau * np.array(switching))) for row in later]
            )
        for x in box.nodes:
            s = np.array(sigma(t, x))
            law = [
                (np.array(xi), np.prod([LAWS[noise][k] for k in xi]))
                for xi in itertools.product(LAWS[noise], repeat=s.shape[1])
            ]
            y = stage(t, x, tau, later, s, law)
            if floor:
                y = np.maximum(y, points @ [f(t, x) for f in floor])
            if ceiling:
                y = np.minimum(y, points @ [h(t, x) for h in ceiling])
            if region(t, x):
                y = points @ [e(t, x) for e in prizes]
            rows.append(qhull(y, points) if convexify else y)
        history.insert(0, np.array(rows))
    return np.array(history)


def random_walk(box, points, horizon, steps, terminal, hamiltonian, **options):
    def stage(t, x, tau, later, s, law):
        ends = [(chance, x + s @ xi * tau**0.5) for xi, chance in law]
        z = sum(
            np.outer(np.linalg.pinv(s).T @ xi, chance * box.weights(end) @ later)
            for (xi, _), (chance, end) in zip(law, ends, strict=True)
        )
        return expectation(box, later, ends, cancel=True) + tau * hamiltonian(
            t, x, z / tau**0.5, points.T
        )

    return _march(box, points, horizon, steps, terminal, stage, **options)


def semi_lagrangian(
    box, points, horizon, steps, terminal, drift, costs, us, vs, mixed=False, **options
):
    def stage(t, x, tau, later, s, law):
        def paid(u, v):
            middle = x + tau * np.array(drift(t, x, u, v))
            mean = expectation(
                box, later, [(chance, middle + s @ xi * tau**0.5) for xi, chance in law]
            )
            return mean + tau * sum(
                share * cost(t, x, u, v, points.T)
                for share, cost in zip(points.T, costs, strict=True)
            )

        a = np.array([[paid(u, v) for v in vs] for u in us])
        return (
            np.array([matrix_game(m) for m in a.transpose(2, 0, 1)])
            if mixed
            else a.max(axis=1).min(axis=0)
        )

    return _march(box, points, horizon, steps, terminal, stage, **options)
