"""Hexner's game on a square grid, in fused Numba loops with alpha-beta pruning.

`cells` and `fractions` say where each move ends: by player, node, control and sign of the noise.
"""

import functools

import numpy as np
from numba import uint64

from baselines import chain, inline, parallel, share, workspace


@inline
def promote(order, k):
    moved = order[k]
    for place in range(k, 0, -1):
        order[place] = order[place - 1]
    order[0] = moved


@functools.cache
def by_beliefs(count):
    """Node by node, with the beliefs side by side."""

    @parallel
    def step(part, later, now, cells, fractions, costs, parts):
        side, controls = len(later), len(costs)
        flat = later.reshape(-1)
        work, y, worst, paid = (
            workspace(count),
            np.empty(count),
            np.empty(count),
            np.empty(count),
        )
        us, vs = np.arange(controls), np.arange(controls)
        for node in range(*share(part, parts, side * side)):
            first, second = node // side, node % side
            y[:] = np.inf
            for a in range(controls):
                u, better = us[a], 0
                for m in range(count):
                    worst[m] = -np.inf
                for b in range(controls):
                    v = vs[b]
                    for m in range(count):
                        paid[m] = costs[u, v]
                    for s in range(2):
                        i, f = cells[0, first, u, s], fractions[0, first, u, s]
                        for r in range(2):
                            j, g = cells[1, second, v, r], fractions[1, second, v, r]
                            k0 = uint64((i * side + j) * count)
                            k1 = k0 + uint64((side if f >= g else 1) * count)
                            k2 = k0 + uint64((side + 1) * count)
                            w0, w1, w2 = (1 - max(f, g)) / 4, abs(f - g) / 4, min(f, g) / 4
                            for m in range(uint64(count)):
                                paid[m] += w0 * flat[k0 + m] + w1 * flat[k1 + m] + w2 * flat[k2 + m]
                    better = 0
                    for m in range(count):
                        worst[m] = paid[m] if paid[m] > worst[m] else worst[m]
                        better += worst[m] < y[m]
                    if not better:
                        promote(vs, b)
                        break
                if better:
                    for m in range(count):
                        y[m] = min(y[m], worst[m])
                    promote(us, a)
            chain(y, work)
            now[first, second] = y

    return step


@inline
def weigh_line(paid, flat, starts, weights, cost, first, length):
    """The payoffs of one pair at consecutive nodes."""
    k0, k1, k2, k3, k4, k5, k6, k7, k8, k9, k10, k11 = starts
    w0, w1, w2, w3, w4, w5, w6, w7, w8, w9, w10, w11 = weights
    for n in range(uint64(length)):
        m = uint64(first) + n
        a = w0 * flat[k0 + m] + w1 * flat[k1 + m] + w2 * flat[k2 + m]
        b = w3 * flat[k3 + m] + w4 * flat[k4 + m] + w5 * flat[k5 + m]
        c = w6 * flat[k6 + m] + w7 * flat[k7 + m] + w8 * flat[k8 + m]
        d = w9 * flat[k9 + m] + w10 * flat[k10 + m] + w11 * flat[k11 + m]
        paid[n] = cost + (a + b) + (c + d)


@functools.cache
def by_nodes(count, tile):
    """Belief by belief, with `tile` nodes side by side, which share one table of stencils.

    `later` is (beliefs, side, side), with a margin that repeats its edge: that is what clamping
    reads. Each pair's `starts` count from the margin's corner.
    """

    @parallel
    def step(part, later, now, starts, weights, costs, parts):
        side, controls, width = len(now), len(costs), later.shape[2]
        work, paid, worst, best = workspace(count), np.empty(tile), np.empty(tile), np.empty(tile)
        orders = np.empty((count, side // tile + 1, 2, controls), np.int64)
        orders[:] = np.arange(controls)
        for first in range(*share(part, parts, side)):
            for m in range(count):
                flat = later[m].reshape(-1)
                for second in range(0, side, tile):
                    us, vs = orders[m, second // tile, 0], orders[m, second // tile, 1]
                    begin = min(second, side - tile)
                    best[:] = np.inf
                    for a in range(controls):
                        u, better = us[a], 0
                        worst[:] = -np.inf
                        for b in range(controls):
                            v = vs[b]
                            weigh_line(
                                paid,
                                flat,
                                twelve(starts, u, v),
                                twelve(weights, u, v),
                                costs[u, v],
                                first * width + begin,
                                len(paid),
                            )
                            better = 0
                            for n in range(len(paid)):
                                worst[n] = paid[n] if paid[n] > worst[n] else worst[n]
                                better += worst[n] < best[n]
                            if not better:
                                promote(vs, b)
                                break
                        if better:
                            for n in range(tile):
                                best[n] = min(best[n], worst[n])
                            promote(us, a)
                    for n in range(tile):
                        now[first, begin + n, m] = best[n]
            for second in range(side):
                chain(now[first, second], work)

    return step


@inline
def twelve(table, u, v):
    a = table[u, v]
    return a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11]


def shared_stencils(moves, margin, width):
    """The starts and weights of `by_nodes`, for moves in cells: (player, control, sign)."""
    whole, fraction = np.divmod(moves + margin, 1)
    i, f = whole[0, :, None, :, None], fraction[0, :, None, :, None]
    j, g = whole[1, None, :, None, :], fraction[1, None, :, None, :]
    corner = i * width + j
    starts = np.stack([corner, corner + np.where(f >= g, width, 1), corner + width + 1], axis=-1)
    weights = np.stack([1 - np.maximum(f, g), abs(f - g), np.minimum(f, g)], axis=-1) / 4
    shape = (*corner.shape[:2], 12)
    return starts.reshape(shape).astype(np.uint64), weights.reshape(shape)
