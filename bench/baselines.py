"""What a careful user would write instead: fused Numba loops, and NumPy with Qhull.

Each Numba loop runs over state nodes in parallel, weighs a row into a buffer that its thread
reuses, and takes the envelope by the monotone chain. Stencils and an H(x, p) are tabulated.
"""

import itertools

import numba
import numpy as np
from numba import njit, prange
from scipy.spatial import ConvexHull


@njit(inline="always")
def chain(y, out, stack):
    top = 0
    for m in range(len(y)):
        while top >= 2:
            a, b = stack[top - 2], stack[top - 1]
            if (y[b] - y[a]) * (m - a) < (y[m] - y[a]) * (b - a):
                break
            top -= 1
        stack[top] = m
        top += 1
    for k in range(top - 1):
        a, b = stack[k], stack[k + 1]
        out[a] = y[a]
        if b > a + 1:
            slope = (y[b] - y[a]) / (b - a)
            for m in range(a + 1, b):
                out[m] = y[a] + slope * (m - a)
    out[-1] = y[-1]


@njit(inline="always")
def place(position, cells):
    """A cell and a fraction of it, for a position in cells that is clamped to the grid."""
    position = min(max(position, 0.0), cells)
    cell = min(int(position), cells - 1)
    return cell, position - cell


@njit(inline="always")
def share(part, parts, size):
    return range(part * size // parts, (part + 1) * size // parts)


@njit(parallel=True)
def line_step(later, now, shift, h, tau, parts):
    """One step in 1-d. `shift` is σ√τ in cells, and `h` is H, both per node."""
    size, count = later.shape
    for part in prange(parts):
        y, stack = np.empty(count), np.empty(count, np.int64)
        for node in share(part, parts, size):
            i, f = place(node - shift[node], size - 1)
            j, g = place(node + shift[node], size - 1)
            a, b, c, d, row = later[i], later[i + 1], later[j], later[j + 1], h[node]
            for m in range(count):
                y[m] = 0.5 * ((1 - f) * a[m] + f * b[m] + (1 - g) * c[m] + g * d[m]) + tau * row[m]
            chain(y, now[node], stack)


@njit(parallel=True)
def cole_hopf_step(later, now, shift, length, tau, parts):
    """The same with H = -z²/2 written inline. `length` is σ√τ."""
    size, count = later.shape
    for part in prange(parts):
        y, stack = np.empty(count), np.empty(count, np.int64)
        for node in share(part, parts, size):
            i, f = place(node - shift, size - 1)
            j, g = place(node + shift, size - 1)
            a, b, c, d, scale = later[i], later[i + 1], later[j], later[j + 1], 0.5 / length
            for m in range(count):
                down, up = (1 - f) * a[m] + f * b[m], (1 - g) * c[m] + g * d[m]
                z = (up - down) * scale
                y[m] = 0.5 * (up + down) - 0.5 * tau * z * z
            chain(y, now[node], stack)


@njit(parallel=True)
def stencil_step(later, now, nodes, weights, h, tau, parts):
    """One step in any dimension, from tabulated stencils."""
    size, count = later.shape
    for part in prange(parts):
        y, stack = np.empty(count), np.empty(count, np.int64)
        for node in share(part, parts, size):
            for m in range(count):
                y[m] = tau * h[node, m]
            for k in range(nodes.shape[1]):
                row, weight = nodes[node, k], weights[node, k]
                for m in range(count):
                    y[m] += weight * later[row, m]
            chain(y, now[node], stack)


@njit(parallel=True)
def hexner_step(later, now, u, v, shift, per_speed, tau, parts):
    """The control scheme for Hexner's game on a square grid, over every pair of controls."""
    side, _, count = later.shape
    for part in prange(parts):
        y, worst, paid = np.empty(count), np.empty(count), np.empty(count)
        stack = np.empty(count, np.int64)
        for node in share(part, parts, side * side):
            first, second = node // side, node % side
            y[:] = np.inf
            for a in u:
                worst[:] = -np.inf
                for b in v:
                    paid[:] = tau * (a * a / 4 - b * b)
                    for s in (-shift, shift):
                        i, f = place(first + per_speed * a + s, side - 1)
                        for r in (-shift, shift):
                            j, g = place(second + per_speed * b + r, side - 1)
                            k, n = (i + 1, j) if f >= g else (i, j + 1)
                            w0, w1, w2 = (1 - max(f, g)) / 4, abs(f - g) / 4, min(f, g) / 4
                            for m in range(count):
                                paid[m] += (
                                    w0 * later[i, j, m]
                                    + w1 * later[k, n, m]
                                    + w2 * later[i + 1, j + 1, m]
                                )
                    for m in range(count):
                        worst[m] = max(worst[m], paid[m])
                for m in range(count):
                    y[m] = min(y[m], worst[m])
            chain(y, now[first, second], stack)


def march(terminal, steps, threads, step):
    """Call step(n, later, now, parts) from the last step to the first, and return V at 0."""
    numba.set_num_threads(threads)
    later, now = terminal.copy(), np.empty_like(terminal)
    for n in reversed(range(steps)):
        step(n, later, now, threads)
        later, now = now, later
    return later


def kuhn_stencils(cells, dim, shift):
    """The random walk's nodes and weights on a cube, for a shift in cells along each axis."""
    index = np.indices((cells + 1,) * dim).reshape(dim, -1).T
    strides = (cells + 1) ** np.arange(dim)[::-1]
    nodes, weights = [], []
    for signs in itertools.product((-1, 1), repeat=dim):
        position = np.clip(index + shift * np.array(signs), 0, cells)
        cell = np.minimum(position.astype(int), cells - 1)
        order = np.argsort(cell - position, axis=1)
        fractions = np.take_along_axis(position - cell, order, axis=1)
        nodes.append(np.column_stack([cell @ strides, strides[order]]).cumsum(axis=1))
        weights.append(-np.diff(fractions, prepend=1, append=0) / 2**dim)
    return np.hstack(nodes), np.hstack(weights)


def qhull_envelope(y, points):
    """Qhull's lower facets, read at the nodes that are not their vertices."""
    roof = [*points[:, :-1].mean(axis=0), y.max() + 1]  # keeps a flat row from being degenerate
    hull = ConvexHull(np.vstack([np.column_stack([points[:, :-1], y]), roof]))
    lower = hull.equations[:, -2] < -1e-9
    planes = hull.equations[lower]
    off = np.ones(len(y), bool)
    off[hull.simplices[lower]] = False
    result = y.copy()
    planes = planes / -planes[:, -2:-1]
    result[off] = (points[off, :-1] @ planes[:, :-2].T + planes[:, -1]).max(axis=1)
    return result
