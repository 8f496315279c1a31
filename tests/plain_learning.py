"""One step with news, typed drifts and payoffs that name p, by Bayes' rule and Qhull alone."""

import functools
import itertools

import numpy as np
from scipy.linalg import expm

from oracles import qhull
from plain_scheme import LAWS, limited


def law(noise, sources):
    for xi in itertools.product(LAWS[noise], repeat=sources):
        yield np.array(xi), np.prod([LAWS[noise][k] for k in xi])


def bayes(row, points, tilts, xi, tau, transition=None):
    """(p·L) V(p L / p·L), on the row's hull."""
    joint = points * (1 + (tilts - tilts.mean(axis=0)) * xi * tau**0.5).prod(axis=1)
    chance = joint.sum(axis=1)
    after = joint / chance[:, None]
    return chance * qhull(row, points, after if transition is None else after @ transition)


def mean(functions, points, *arguments):
    return sum(p * f(*arguments, points.T) for p, f in zip(points.T, functions, strict=True))


def ended(points, exit, t, x, y):
    return np.where(exit[0](t, x, points.T), mean(exit[1], points, t, x), y) if exit else y


def last(box, points, horizon, terminal, exit=None):
    rows = [ended(points, exit, horizon, x, mean(terminal, points, x)) for x in box.nodes]
    return np.array([qhull(row, points) for row in rows])


def step(
    box,
    points,
    noise,
    t,
    tau,
    values,
    *,
    sigma,
    stage,
    discount,
    news=None,
    type_drift=None,
    switching=None,
    uninformed_stop=None,
    informed_stop=None,
    exit=None,
    blocked=lambda x, end: end,
):
    """V at t, from the `values` at t + tau.

    `stage(t, x, tau, paid, z)` gives Y, where paid(shift) is the continuation after that move, to
    which the types' mean drift is added, and z is the random walk's. `blocked` ends a move early.
    """
    types, later, rows = points.shape[1], [], []
    transition = None if switching is None else expm(tau * np.array(switching))
    for x, row in zip(box.nodes, values, strict=True):
        tilts = np.array([m(t, x) for m in news]) if news else np.zeros((types, 0))
        if news or switching is not None:
            outcomes = law(noise, tilts.shape[1])
            row = sum(c * bayes(row, points, tilts, xi, tau, transition) for xi, c in outcomes)
        later.append(np.exp(-discount * tau) * row)

    @functools.cache
    def learned(node, tilts, xi):
        if not type_drift:
            return later[node]
        return bayes(later[node], points, np.reshape(tilts, (types, -1)), np.array(xi), tau)

    for x in box.nodes:
        s = np.array(sigma(t, x))
        drifts = np.array([m(t, x) for m in type_drift] if type_drift else [0 * x] * types)
        inverse = np.linalg.pinv(s).T
        tilts, aim = tuple((drifts @ inverse).flat), x + tau * drifts.mean(axis=0)
        moves = [(tuple(xi), c, s @ xi * tau**0.5) for xi, c in law(noise, s.shape[1])]

        def read(weights, shift, x=x, aim=aim, tilts=tilts, moves=moves):
            shares, seen = [], []
            for xi, chance, move in moves:
                each = weights(blocked(x, aim + shift + move))
                shares.extend(chance * each[each != 0])
                seen.extend(learned(node, tilts, xi) for node in np.flatnonzero(each))
            return np.array(shares) @ seen, seen

        def paid(shift, read=read):
            sharp, _ = read(box.weights, shift)
            return limited(sharp, *read(box.linear, shift)) if box.cubic else sharp

        z = sum(np.outer(inverse @ xi, c * box.weights(x + move) @ later) for xi, c, move in moves)
        y = stage(t, x, tau, paid, z / tau**0.5)
        if uninformed_stop:
            y = np.maximum(y, mean(uninformed_stop, points, t, x))
        if informed_stop:
            y = np.minimum(y, mean(informed_stop, points, t, x))
        rows.append(qhull(ended(points, exit, t, x, y), points))
    return np.array(rows)


def march(box, points, steps, noise, *, horizon, terminal, **parts):
    tau, history = horizon / steps, [last(box, points, horizon, terminal, parts.get("exit"))]
    for t in tau * np.arange(steps)[::-1]:
        history.insert(0, step(box, points, noise, t, tau, history[0], **parts))
    return np.array(history)
