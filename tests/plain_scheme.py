"""Both schemes in plain NumPy, one node at a time. Functions here take all their arguments."""

import itertools

import numpy as np
from scipy.linalg import expm

from oracles import matrix_game, qhull

LAWS = {"binomial": {-1: 1 / 2, 1: 1 / 2}, "trinomial": {-(3**0.5): 1 / 6, 0: 2 / 3, 3**0.5: 1 / 6}}


class Box:
    def __init__(self, bounds, cells, boundary):
        self.lower, self.cells, self.boundary = np.array(bounds)[:, 0], np.array(cells), boundary
        self.spacing = np.ptp(bounds, axis=1) / self.cells
        self.shape = [n + (rule != "periodic") for n, rule in zip(cells, boundary, strict=True)]
        self.nodes = self.lower + self.spacing * list(np.ndindex(*self.shape))

    def interpolate(self, v, x):
        position = (x - self.lower) / self.spacing
        for axis, (n, rule) in enumerate(zip(self.cells, self.boundary, strict=True)):
            s = position[axis]
            position[axis] = {
                "clamp": np.clip(s, 0, n),
                "reflect": n - abs(s % (2 * n) - n),
                "extrapolate": s,
                "periodic": s % n,
            }[rule]
        corner = np.clip(np.floor(position).astype(int), 0, self.cells - 1)
        fraction = position - corner

        def here():
            return v[np.ravel_multi_index(corner, self.shape, mode="wrap")]

        result = here()
        for axis in np.argsort(-fraction, kind="stable"):
            before = here()
            corner[axis] += 1
            result = result + fraction[axis] * (here() - before)
        return result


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
):
    tau = horizon / steps
    history = [np.array([points @ [g(x) for g in terminal] for x in box.nodes])]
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
            rows.append(qhull(y, points) if convexify else y)
        history.insert(0, np.array(rows))
    return np.array(history)


def random_walk(box, points, horizon, steps, terminal, hamiltonian, **options):
    def stage(t, x, tau, later, s, law):
        ends = [(xi, chance * box.interpolate(later, x + s @ xi * tau**0.5)) for xi, chance in law]
        z = sum(np.outer(np.linalg.pinv(s).T @ xi, v) for xi, v in ends) / tau**0.5
        return sum(v for _, v in ends) + tau * hamiltonian(t, x, z, points.T)

    return _march(box, points, horizon, steps, terminal, stage, **options)


def semi_lagrangian(
    box, points, horizon, steps, terminal, drift, costs, us, vs, mixed=False, **options
):
    def stage(t, x, tau, later, s, law):
        def paid(u, v):
            mean = sum(
                chance
                * box.interpolate(later, x + tau * np.array(drift(t, x, u, v)) + s @ xi * tau**0.5)
                for xi, chance in law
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
