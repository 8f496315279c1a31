"""What an expert would write instead, for one problem: fused Numba loops, and NumPy with Qhull.

They have vexgame's own tricks: tables of stencils and of H, an envelope that skips convex runs,
several steps per pass over memory, pruning with controls in the order that last did well, and rows
whose length is known when they are compiled or that are weighed many at once.
"""

import functools
import itertools

import numba
import numpy as np
from numba import njit, prange, uint64
from scipy.sparse import csr_array
from scipy.spatial import ConvexHull

inline = njit(inline="always", error_model="numpy")


def parallel(function):
    """Compile function(part, ..., parts), to be called as (..., parts) with a thread per part."""
    serial = njit(function, error_model="numpy")

    @njit(parallel=True)
    def run(arguments, parts):
        for part in prange(parts):
            serial(np.int64(part), *arguments, parts)

    return lambda *arguments: run(arguments[:-1], arguments[-1])


@inline
def workspace(count):
    marks = np.zeros(count + 16 - count % 8, np.uint8)
    return marks, marks.view(np.uint64), np.empty(count, np.int64), np.empty(count, np.int64)


@inline
def bridge(y, a, b):
    start, slope = y[a], (y[b] - y[a]) / (b - a)
    for k in range(1, b - a):
        y[uint64(a + k)] = start + slope * k


@inline
def above(y, a, b, c):
    return (y[uint64(b)] - y[uint64(a)]) * (c - a) >= (y[uint64(c)] - y[uint64(a)]) * (b - a)


@inline
def chain(y, work):
    """The envelope in place, by Andrew's monotone chain."""
    stack, top = work[2], 0
    for m in range(len(y)):
        while top >= 2 and above(y, stack[top - 2], stack[top - 1], m):
            top -= 1
        stack[top] = m
        top += 1
    for k in range(top - 1):
        if stack[k + 1] > stack[k] + 1:
            bridge(y, stack[k], stack[k + 1])


@inline
def by_runs(y, work):
    """The same, from a vectorised test of which nodes bend the right way."""
    marks, words, first, last = work
    count = len(y)
    slack = 2.0**-49 * (abs(y[0]) + abs(y[count // 2]) + abs(y[-1]))
    for m in range(count - 2):
        marks[uint64(m + 1)] = y[uint64(m)] + y[uint64(m + 2)] - 2 * y[uint64(m + 1)] > slack
    marks[0] = marks[count - 1] = 1
    top, m = -1, 0
    while m < count:
        a = m
        while marks[m]:
            m += 8 if m % 8 == 0 and words[m // 8] == 0x0101010101010101 else 1
        b = m - 1
        while top >= 0:  # walk both ends of the bridge outward
            end = last[top]
            before = end - 1 if end > first[top] else last[top - 1] if top else -1
            if before >= 0 and above(y, before, end, a):
                last[top] -= 1
                top -= end == first[top]
            elif a < b and above(y, end, a, a + 1):
                a += 1
            else:
                break
        top += 1
        first[top], last[top] = a, b
        while m < count and not marks[m]:
            m += 8 if m % 8 == 0 and words[m // 8] == 0 else 1
    for k in range(top):
        bridge(y, last[k], first[k + 1])


ENVELOPES = (chain, by_runs)


@functools.cache
def by_chords(count):
    """The same for a few nodes, as the least of all chords, without a branch."""

    @inline
    def envelope(y, work):
        for a in range(count - 2):
            slope = np.inf
            for k in range(count - 2 - a):
                m = count - 2 - k
                slope = min(slope, (y[m + 1] - y[a]) * (1 / (m + 1 - a)))
                y[m] = min(y[m], y[a] + slope * (m - a))

    return envelope


@inline
def place(position, cells):
    """A cell and a fraction of it, for a position in cells that is clamped to the grid."""
    position = min(max(position, 0.0), cells)
    cell = min(int(position), cells - 1)
    return cell, position - cell


@inline
def share(part, parts, size):
    return part * size // parts, (part + 1) * size // parts


@functools.cache
def line_steps(envelope):
    """Several steps in 1-d, in one pass. `shift` is σ√τ in cells, and `h` is H, both per node.

    Each thread keeps the steps between in rings of rows, and repeats a few of its neighbour's.
    """

    @parallel
    def steps(part, later, now, shift, h, tau, depth, parts):
        size, count = later.shape
        reach = int(shift.max()) + 2
        length = 2 * reach + 2
        work, rings = workspace(count), np.empty((max(1, depth - 1) * length, count))
        low, high = share(part, parts, size)
        for front in range(low - (depth - 1) * reach, high + (depth - 1) * reach):
            for k in range(depth):
                node, margin = front - k * reach, (depth - 1 - k) * reach
                if not max(0, low - margin) <= node < min(size, high + margin):
                    continue
                i, f = place(node - shift[node], size - 1)
                j, g = place(node + shift[node], size - 1)
                source = later if k == 0 else rings
                base, period = (0, size) if k == 0 else ((k - 1) * length, length)
                a, b = source[base + i % period], source[base + (i + 1) % period]
                c, d = source[base + j % period], source[base + (j + 1) % period]
                y = now[node] if k == depth - 1 else rings[k * length + node % length]
                wa, wb, wc, wd, row = (1 - f) / 2, f / 2, (1 - g) / 2, g / 2, h[node]
                for m in range(count):
                    y[m] = wa * a[m] + wb * b[m] + wc * c[m] + wd * d[m] + tau * row[m]
                envelope(y, work)

    return steps


@functools.cache
def cole_hopf_step(envelope):
    """One step with H = -z²/2 written inline. `length` is σ√τ."""

    @parallel
    def step(part, later, now, shift, length, tau, parts):
        size, count = later.shape
        work = workspace(count)
        for node in range(*share(part, parts, size)):
            i, f = place(node - shift, size - 1)
            j, g = place(node + shift, size - 1)
            a, b, c, d, y = later[i], later[i + 1], later[j], later[j + 1], now[node]
            scale = 0.5 / length
            for m in range(count):
                down, up = (1 - f) * a[m] + f * b[m], (1 - g) * c[m] + g * d[m]
                z = (up - down) * scale
                y[m] = 0.5 * (up + down) - 0.5 * tau * z * z
            envelope(y, work)

    return step


@functools.cache
def stencil_step(envelope, count):
    """One step in any dimension, from stencils in compressed rows."""

    @parallel
    def step(part, later, now, starts, nodes, weights, h, tau, parts):
        work, y = workspace(count), np.empty(count)
        for node in range(*share(part, parts, len(later))):
            for m in range(count):
                y[m] = tau * h[uint64(node), m]
            for k in range(starts[node], starts[node + 1]):
                row, weight = uint64(nodes[uint64(k)]), weights[uint64(k)]
                for m in range(count):
                    y[m] += weight * later[row, m]
            envelope(y, work)
            for m in range(count):
                now[uint64(node), m] = y[m]

    return step


@functools.cache
def run_step(envelope, count):
    """The same, where consecutive nodes with one stencil are weighed as one long row."""

    @parallel
    def step(part, later, now, firsts, kinds, starts, offsets, weights, h, tau, parts):
        work, source, out, costs = (
            workspace(count),
            later.reshape(-1),
            now.reshape(-1),
            h.reshape(-1),
        )
        for run in range(*share(part, parts, len(kinds))):
            own, length = firsts[run] * count, uint64((firsts[run + 1] - firsts[run]) * count)
            to, terms = uint64(own), range(starts[kinds[run]], starts[kinds[run] + 1], 4)
            for m in range(length):
                out[to + m] = tau * costs[to + m]
            for k in terms:
                a, b = uint64(own + offsets[k] * count), uint64(own + offsets[k + 1] * count)
                c, d = uint64(own + offsets[k + 2] * count), uint64(own + offsets[k + 3] * count)
                wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
                for m in range(length):
                    out[to + m] += (wa * source[a + m] + wb * source[b + m]) + (
                        wc * source[c + m] + wd * source[d + m]
                    )
            for node in range(firsts[run], firsts[run + 1]):
                envelope(now[node], work)

    return step


def runs_of(starts, nodes, weights):
    """For `run_step`: the runs' first nodes and kinds, and each kind's terms, in fours."""
    known, terms, kinds = {}, [], []
    for node, (begin, end) in enumerate(itertools.pairwise(starts)):
        own = np.array([nodes[begin:end] - node, weights[begin:end]])
        kinds.append(known.setdefault(own.round(9).tobytes(), len(known)))
        if len(terms) < len(known):
            terms.append(np.pad(own, [(0, 0), (0, (begin - end) % 4)]))
    firsts = np.flatnonzero(np.diff(kinds, prepend=-1, append=-1))
    offsets, shares = np.hstack(terms)
    ends = np.cumsum([0, *(own.shape[1] for own in terms)])
    return firsts, np.take(kinds, firsts[:-1]), ends, offsets.astype(int), shares


def march(terminal, steps, threads, step):
    """Call step(n, later, now, parts) from the last step to the first, and return V at 0."""
    numba.set_num_threads(threads)
    later, now = terminal.copy(), np.empty_like(terminal)
    for n in reversed(range(steps)):
        step(n, later, now, threads)
        later, now = now, later
    return later


def kuhn_stencils(cells, dim, shift):
    """The random walk's merged stencils on a cube, for a shift in cells along each axis."""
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
    nodes, weights = np.hstack(nodes), np.hstack(weights)
    weights[weights < 1e-13] = 0
    matrix = csr_array((weights.ravel(), nodes.ravel(), nodes.shape[1] * np.arange(len(nodes) + 1)))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix.indptr, matrix.indices.astype(np.int32), matrix.data


def lattice_lines(points, cells):
    """Each node's two neighbours along each line of the lattice, or itself twice: (2, lines, M)."""
    counts, types = np.rint(points * cells).astype(int), points.shape[1]
    numbers = {tuple(row): m for m, row in enumerate(counts.tolist())}
    ways = [a - b for a, b in itertools.combinations(np.eye(types, dtype=int), 2)]
    found = np.array(
        [
            [
                [numbers.get(tuple(row), -1) for row in (counts + side * way).tolist()]
                for way in ways
            ]
            for side in (-1, 1)
        ]
    )
    return np.where((found >= 0).all(axis=0), found, np.arange(len(points)))


def hopeful(y, lines):
    """A node above the middle of two neighbours is off the hull, and Qhull need not see it."""
    return (y[lines[0]] + y[lines[1]] >= 2 * y).all(axis=0)


def screened(y, points, lines, coarse):
    """The hopeful nodes that are also not above the hull of the `coarse` ones among them."""
    kept = hopeful(y, lines)
    lifted = np.column_stack([points[:, :-1], y])
    facets = ConvexHull(lifted[kept & coarse]).equations
    facets, lifted = facets[facets[:, -2] < -1e-9], lifted[kept]
    return lifted[(lifted @ facets[:, :-1].T + facets[:, -1]).max(axis=1) > -1e-12]


def qhull_envelope(y, points, lines):
    """Qhull's lower facets, read at the nodes that are not their vertices."""
    kept = np.flatnonzero(hopeful(y, lines))
    roof = [*points[:, :-1].mean(axis=0), y.max() + 1]  # keeps a flat row from being degenerate
    hull = ConvexHull(np.vstack([np.column_stack([points[kept, :-1], y[kept]]), roof]))
    lower = hull.equations[:, -2] < -1e-9
    planes = hull.equations[lower]
    off = np.ones(len(y), bool)
    off[kept[hull.simplices[lower]]] = False
    result = y.copy()
    planes = planes / -planes[:, -2:-1]
    result[off] = (points[off, :-1] @ planes[:, :-2].T + planes[:, -1]).max(axis=1)
    return result
