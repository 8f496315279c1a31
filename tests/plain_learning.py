"""One step with news, typed drifts and payoffs that name p, by Bayes' rule and Qhull alone."""

import itertools

import numpy as np
from scipy.linalg import expm

from oracles import qhull
from plain_scheme import LAWS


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


def march(
    box,
    points,
    steps,
    noise,
    *,
    horizon,
    terminal,
    sigma,
    stage,
    discount,
    news=None,
    type_drift=None,
    switching=None,
    uninformed_stop=None,
    informed_stop=None,
    exit=None,
):
    """`stage(t, x, tau, paid)` gives Y, where paid(shift) is the continuation after that move."""
    tau, types = horizon / steps, points.shape[1]
    transition = expm(
        tau * np.array(switching if switching is not None else np.zeros((types, types)))
    )

    def ended(t, x, y):
        return np.where(exit[0](t, x, points.T), mean(exit[1], points, t, x), y) if exit else y

    history = [
        np.array([qhull(ended(horizon, x, mean(terminal, points, x)), points) for x in box.nodes])
    ]
    for t in tau * np.arange(steps)[::-1]:
        later, rows = [], []
        for x, row in zip(box.nodes, history[0], strict=True):
            tilts = np.array([m(t, x) for m in news]) if news else np.zeros((types, 0))
            heard = (
                c * bayes(row, points, tilts, xi, tau, transition)
                for xi, c in law(noise, tilts.shape[1])
            )
            later.append(np.exp(-discount * tau) * sum(heard))
        for x in box.nodes:
            s = np.array(sigma(t, x))
            drifts = (
                np.array([m(t, x) for m in type_drift]) if type_drift else np.zeros((types, len(x)))
            )

            def paid(shift, x=x, s=s, drifts=drifts, later=later):
                total, tilts = 0, drifts @ np.linalg.pinv(s).T
                for xi, chance in law(noise, s.shape[1]):
                    weights = box.weights(x + shift + tau * drifts.mean(axis=0) + s @ xi * tau**0.5)
                    for node in np.flatnonzero(weights):
                        total += chance * weights[node] * bayes(later[node], points, tilts, xi, tau)
                return total

            y = stage(t, x, tau, paid)
            if uninformed_stop:
                y = np.maximum(y, mean(uninformed_stop, points, t, x))
            if informed_stop:
                y = np.minimum(y, mean(informed_stop, points, t, x))
            rows.append(qhull(ended(t, x, y), points))
        history.insert(0, np.array(rows))
    return np.array(history)
