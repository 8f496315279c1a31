"""Whole solves of the accuracy cases in Numba, with cubic interpolation and H written inline."""

import numpy as np
from numba import njit, uint64

from baselines import chain, inline, workspace

BELIEFS = 8


@njit
def stencils(position, cells):
    """The first node and the weights of the cubics at positions in cells, or of the nodes alone."""
    position = np.clip(position, 0, cells)
    if np.abs(position - np.rint(position)).max() < 1e-9:
        return np.rint(position).astype(np.uint64), np.ones((len(position), 1))
    first = np.clip(position.astype(np.int64) - 1, 0, cells - 3)
    t = position - first
    a, b, c = t - 1, t - 2, t - 3
    weights = np.column_stack((a * b * c / -6, t * b * c / 2, t * a * c / -2, t * a * b / 6))
    return first.astype(np.uint64), weights


@inline
def weigh(out, later, stencil, node, count):
    first, weights = stencil[0][node], stencil[1]
    if weights.shape[1] == 1:
        for m in range(count):
            out[m] = later[first, m]
        return
    a, b, c, d = weights[node, 0], weights[node, 1], weights[node, 2], weights[node, 3]
    second, third, fourth = first + uint64(1), first + uint64(2), first + uint64(3)
    for m in range(count):
        out[m] = (
            a * later[first, m] + b * later[second, m] + c * later[third, m] + d * later[fourth, m]
        )


def solver(hamiltonian, count):
    """hamiltonian(table, node, m, z, sine, cosine) has sin(πt) and cos(πt) for its last two."""

    @njit(error_model="numpy")
    def solve(terminal, table, x, sigma, start, steps, points):
        tau, cells = (1 - start) / steps, len(x) - 1
        spacing, lengths = (x[-1] - x[0]) / cells, sigma * np.sqrt(tau)
        left = stencils(np.arange(cells + 1) - lengths / spacing, cells)
        right = stencils(np.arange(cells + 1) + lengths / spacing, cells)
        later, now, work = terminal.copy(), np.empty_like(terminal), workspace(count)
        down, up, y, scale = np.empty(count), np.empty(count), np.empty(count), 0.5 / lengths.max()
        for n in range(steps - 1, -1, -1):
            sine, cosine = np.sin(np.pi * (start + n * tau)), np.cos(np.pi * (start + n * tau))
            for node in range(uint64(cells + 1)):
                weigh(down, later, left, node, count)
                weigh(up, later, right, node, count)
                for m in range(count):
                    h = hamiltonian(table, node, m, (up[m] - down[m]) * scale, sine, cosine)
                    y[m] = (up[m] + down[m]) / 2 + tau * h
                if count > 2:
                    chain(y, work)
                for m in range(count):
                    now[node, m] = y[m]
            later, now = now, later
        at, values = stencils((points - x[0]) / spacing, cells), np.empty(len(points))
        for k in range(len(points)):
            weigh(y, later, at, k, count)
            values[k] = y[count // 2]
        return values

    return solve


Q = np.linspace(0, 1, BELIEFS + 1)
_cole_hopf = solver(inline(lambda table, node, m, z, s, c: -z * z / 2), len(Q))
_tabulated = solver(inline(lambda table, node, m, z, s, c: table[node, m]), len(Q))
_periodic = solver(
    inline(lambda table, node, m, z, s, c: table[node, 0] * s + table[node, 1] * c), 1
)


def cole_hopf(x, t, steps, points):
    terminal = np.outer(np.cos(x), Q) + np.outer(np.sin(2 * x) / 2, 1 - Q)
    return _cole_hopf(terminal, terminal, x, np.full(len(x), 0.7), t, steps, points)


def free_boundary(x, t, steps, points):
    h = np.outer(x, 2 * Q * (1 - Q))
    return _tabulated(0 * h, h, x, np.full(len(x), 0.9), t, steps, points)


def manufactured(x, t, steps, points):
    sigma, wave = 0.5 * x * (1 - x), np.cos(np.pi * x)
    table = np.column_stack([np.pi * wave, np.pi**2 / 2 * sigma**2 * wave])
    return _periodic(-wave[:, None], table, x, sigma, t, steps, points)
