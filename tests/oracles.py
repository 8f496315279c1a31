"""Envelopes and matrix games by methods that share nothing with the library's."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull


def _mixture(corners, target):
    """The weights that mix `corners` to `target`, in rationals, or None if they are not unique."""
    rows = [[corner[i] for corner in corners] + [target[i]] for i in range(len(target))]
    for j in range(len(corners)):
        pivot = next((i for i in range(j, len(rows)) if rows[i][j]), None)
        if pivot is None:
            return None
        rows[j], rows[pivot] = rows[pivot], rows[j]
        lead = [entry / rows[j][j] for entry in rows[j]]
        rows = [
            lead if i == j else [a - row[j] * b for a, b in zip(row, lead, strict=True)]
            for i, row in enumerate(rows)
        ]
    return (
        None
        if any(row[-1] for row in rows[len(corners) :])
        else [row[-1] for row in rows[: len(corners)]]
    )


def mixtures(counts):
    """For nodes with whole-number coordinates: every way to mix each one from few others."""
    points = [[Fraction(int(c), int(sum(row))) for c in row] for row in counts]
    found = [[] for _ in points]
    for size in range(1, len(points[0]) + 1):
        for subset in itertools.combinations(range(len(points)), size):
            for ways, target in zip(found, points, strict=True):
                weights = _mixture([points[k] for k in subset], target)
                if weights is not None and min(weights) > 0:
                    ways.append(list(zip(subset, weights, strict=True)))
    return found


def brute_force(values, all_mixtures):
    def cost(way):
        allowed = all(values[k] < np.inf for k, _ in way)
        return sum(Fraction(float(values[k])) * weight for k, weight in way) if allowed else np.inf

    return np.array([float(min(map(cost, ways))) for ways in all_mixtures])


def highs(values, points, queries):
    """One linear program per query. A plane is taken off first, since HiGHS works to about 1e-8."""
    plane = np.linalg.lstsq(points, values)[0]
    rest = values - points @ plane
    size = abs(rest).max() or 1
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return np.array(
        [
            linprog(rest / size, A_eq=points.T, b_eq=q, options=tight).fun * size + q @ plane
            for q in queries
        ]
    )


def qhull(values, points, queries=None):
    """The largest of the lower facets' planes."""
    queries = points if queries is None else queries
    if points.shape[1] == 1:
        return np.full(len(queries), values.min())
    roof = [*points[:, :-1].mean(axis=0), values.max() + 1]
    planes = ConvexHull(np.vstack([np.column_stack([points[:, :-1], values]), roof])).equations
    planes = planes[planes[:, -2] < -1e-9]
    return ((queries[:, :-1] @ planes[:, :-2].T + planes[:, -1]) / -planes[:, -2]).max(axis=1)


def matrix_game(a):
    """The value for the minimiser, who picks the row."""
    rows, columns = a.shape
    return linprog(
        [*np.zeros(rows), 1],
        A_ub=np.column_stack([a.T, -np.ones(columns)]),
        b_ub=np.zeros(columns),
        A_eq=[[*np.ones(rows), 0]],
        b_eq=[1],
        bounds=[(0, None)] * rows + [(None, None)],
    ).fun
