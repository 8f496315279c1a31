"""Crank-Nicolson in Numba for one state axis: H inline by Heun's rule, and an envelope per step."""

import numpy as np
from numba import njit

from baselines import chain, inline, workspace
from line_solvers import Q, stencils, weigh


def solver(hamiltonian, count, uses_z):
    """hamiltonian(table, node, m, z, sine, cosine) has sin(πt) and cos(πt) for its last two."""

    @njit(error_model="numpy")
    def solve(terminal, table, x, sigma, steps, points):
        tau, size, spacing = 1 / steps, len(x), x[1] - x[0]
        half = tau * sigma**2 / (4 * spacing**2)
        half[0] = half[-1] = 0  # V goes on straight past an edge
        inverse, upper = np.ones(size), np.zeros(size)
        for k in range(1, size):
            inverse[k] = 1 / (1 + 2 * half[k] - half[k] * upper[k - 1])
            upper[k] = half[k] * inverse[k]
        v, guess, work = terminal.copy(), terminal.copy(), workspace(count)
        explicit, now = np.empty_like(v), np.empty_like(v)
        for n in range(steps, 0, -1):
            for stage in range(2):
                sine, cosine = np.sin(np.pi * (n - stage) * tau), np.cos(np.pi * (n - stage) * tau)
                source = guess if stage else v
                for k in range(size):
                    below, above = max(k - 1, 0), min(k + 1, size - 1)
                    scale = 1 / ((above - below) * spacing)
                    for m in range(count):
                        z = (source[above, m] - source[below, m]) * scale
                        flow = tau / 2 * hamiltonian(table, k, m, z, sine, cosine)
                        if stage == 0:
                            bend = v[below, m] - 2 * v[k, m] + v[above, m]
                            explicit[k, m] = v[k, m] + half[k] * bend + flow
                        earlier = half[k] * now[below, m] if k else 0.0
                        now[k, m] = (explicit[k, m] + flow + earlier) * inverse[k]
                if stage or uses_z:
                    for k in range(size - 2, -1, -1):
                        for m in range(count):
                            now[k, m] += upper[k] * now[k + 1, m]
                    guess, now = now, guess
            for k in range(size if count > 2 else 0):
                chain(guess[k], work)
            v, guess = guess, v
        at, values, row = (
            stencils((points - x[0]) / spacing, size - 1),
            np.empty(len(points)),
            np.empty(count),
        )
        for k in range(len(points)):
            weigh(row, v, at, k, count)
            values[k] = row[count // 2]
        return values

    return solve


_cole_hopf = solver(inline(lambda table, node, m, z, s, c: -z * z / 2), len(Q), True)
_tabulated = solver(inline(lambda table, node, m, z, s, c: table[node, m]), len(Q), False)
_periodic = solver(
    inline(lambda table, node, m, z, s, c: table[node, 0] * s + table[node, 1] * c), 1, False
)


def cole_hopf(x, steps, points):
    terminal = np.outer(np.cos(x), Q) + np.outer(np.sin(2 * x) / 2, 1 - Q)
    return _cole_hopf(terminal, terminal, x, np.full(len(x), 0.7), steps, points)


def free_boundary(x, steps, points):
    h = np.outer(x, 2 * Q * (1 - Q))
    return _tabulated(0 * h, h, x, np.full(len(x), 0.9), steps, points)


def manufactured(x, steps, points):
    sigma, wave = 0.5 * x * (1 - x), np.cos(np.pi * x)
    table = np.column_stack([np.pi * wave, np.pi**2 / 2 * sigma**2 * wave])
    return _periodic(-wave[:, None], table, x, sigma, steps, points)
