"""The two schemes of whole steps in plain NumPy, node by node. Functions take all arguments."""

import itertools
import math

import numpy as np
from scipy.linalg import expm
from scipy.spatial import Delaunay

from oracles import matrix_game, qhull

LAWS = {"binomial": {-1: 1 / 2, 1: 1 / 2}, "trinomial": {-(3**0.5): 1 / 6, 0: 2 / 3, 3**0.5: 1 / 6}}


def folded(s, n, rule):
    """Where a boundary rule takes the position s on an axis of n cells."""
    return {
        "clamp": min(max(s, 0), n),
        "reflect": n - abs(s % (2 * n) - n),
        "extrapolate": s,
        "periodic": s % n,
    }[rule]


class Box:
    def __init__(self, bounds, cells, boundary, cubic=False):
        self.lower, self.cells, self.boundary = np.array(bounds)[:, 0], np.array(cells), boundary
        self.spacing = np.ptp(bounds, axis=1) / self.cells
        self.shape = [n + (rule != "periodic") for n, rule in zip(cells, boundary, strict=True)]
        self.nodes = self.lower + self.spacing * list(np.ndindex(*self.shape))
        self.cubic = cubic

    def _position(self, x):
        """In cells, as plain numbers, which are far quicker than arrays of one to four."""
        aims = ((x - self.lower) / self.spacing).tolist()
        for s, n, rule in zip(aims, self.cells.tolist(), self.boundary, strict=True):
            s = folded(s, n, rule)
            yield (round(s) if abs(s - round(s)) < 1e-12 else s), n

    def linear(self, x):
        """The weight of every node."""
        position, weights = list(self._position(x)), np.zeros(self.shape)
        corner = [min(max(math.floor(s), 0), n - 1) for s, n in position]
        fraction = [s - k for (s, _), k in zip(position, corner, strict=True)]
        order = sorted(range(len(corner)), key=lambda axis: -fraction[axis])
        levels = itertools.pairwise([1, *(fraction[axis] for axis in order), 0])
        for axis, (high, low) in zip([*order, 0], levels, strict=True):
            weights[tuple(k % n for k, n in zip(corner, self.shape, strict=True))] += high - low
            corner[axis] += 1
        return weights.ravel()

    def weights(self, x):
        """For cubics: on each axis, the polynomial through the nearest four nodes."""
        if not self.cubic:
            return self.linear(x)
        weights = np.ones(1)
        for (s, n), size in zip(self._position(x), self.shape, strict=True):
            candidates = range(-3, n + 4) if size == n else range(size)
            near = sorted(candidates, key=lambda k: abs(k - s))[: 4 if 0 <= s <= n else 2]
            along = np.zeros(size)
            for k in near:
                along[k % size] += math.prod((s - j) / (k - j) for j in near if j != k)
            weights = np.outer(weights, along).ravel()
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
    read = later[abs(sum(weights)) > 1e-14 if cancel else np.any(weights, axis=0)]
    return limited(sharp, sum(weights) @ later, read)


def limited(sharp, safe, read):
    """As near to `sharp`, on the way from `safe`, as stays within the rows that were read."""
    read = np.vstack([read, safe])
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
