"""The finite-difference scheme in plain NumPy, for steps of one Runge-Kutta step each."""

import numpy as np

from oracles import qhull

PADS = {"clamp": "edge", "reflect": "reflect", "periodic": "wrap"}


def shifted(padded, *moves):
    """The real nodes of a padded array, moved by (axis, cells) pairs."""
    offsets = dict(moves)
    ends = enumerate(padded.shape[:-1])
    return padded[tuple(slice(3 + offsets.get(a, 0), n - 3 + offsets.get(a, 0)) for a, n in ends)]


def pad(v, rules, speeds, limits):
    limits = limits or (-np.inf, np.inf)
    for axis in reversed(range(len(rules))):
        widths = [(3 * (a == axis),) * 2 for a in range(v.ndim)]
        if rules[axis] in PADS:
            v = np.pad(v, widths, PADS[rules[axis]])
        else:
            rows, speed = np.moveaxis(v, axis, 0), np.moveaxis(speeds[axis], axis, 0)
            sides = []
            for (a, b, c), inward in ((rows[:3], speed[0]), (rows[:-4:-1], -speed[-1])):
                bend = np.where(inward > 0, a - 2 * b + c, 0)
                ghosts = [a + k * (a - b) + k * (k + 1) / 2 * bend for k in (1, 2, 3)]
                sides.append(np.clip(ghosts, np.minimum(limits[0], a), np.maximum(limits[1], a)))
            v = np.moveaxis(np.array([*sides[0][::-1], *rows, *sides[1]]), 0, axis)
        speeds = [
            np.pad(s, widths, "wrap" if rules[axis] == "periodic" else "edge") for s in speeds
        ]
    return v


def weno(a, b, c, d, e, steepest):
    """The slope from five differences, the first farthest upwind, as Jiang and Shu wrote it."""
    guesses = (2 * a - 7 * b + 11 * c) / 6, (-b + 5 * c + 2 * d) / 6, (2 * c + 5 * d - e) / 6
    roughness = (
        13 * (a - 2 * b + c) ** 2 + 3 * (a - 4 * b + 3 * c) ** 2,
        13 * (b - 2 * c + d) ** 2 + 3 * (b - d) ** 2,
        13 * (c - 2 * d + e) ** 2 + 3 * (3 * c - 4 * d + e) ** 2,
    )
    least = 1e-6 * steepest**2 + 1e-100
    weights = [share / (least + r) ** 2 for share, r in zip((1, 6, 3), roughness, strict=True)]
    return sum(w * guess for w, guess in zip(weights, guesses, strict=True)) / sum(weights)


def solve(
    grid,
    rules,
    points,
    horizon,
    steps,
    last,
    hamiltonian,
    sigma,
    discount,
    stopped,
    limits,
    upwind=None,
):
    """V at t = 0. `sigma` gives d×k entries of x, `last` is V(T) of x and p, and
    `stopped(x, p, y)` is what the stops make of y. `limits` are V's spread, and its ghosts' range
    by time. A game has `upwind(x, behind, ahead, p)` for its flux.
    """
    dim, tau, (spread, ghosts) = len(rules), horizon / steps, limits
    spacing = [axis[1] - axis[0] for axis in grid.axes]
    x, p = np.array(np.meshgrid(*grid.axes, indexing="ij"))[..., None], points.T
    rows = [[entry + 0 * x[0] for entry in row] for row in sigma(x)]
    covariance = np.einsum("ak...,bk...->ab...", rows, rows)
    units = np.eye(dim).reshape(dim, dim, *[1] * (dim + 1))

    def straight(table):
        return table[..., points.argmax(axis=0)] @ p

    def slopes(v, padded):
        affine = abs(v - straight(v)).max(axis=-1, keepdims=True) < 1e-12
        for a, rule in enumerate(rules):  # a ghost that continues rows is what they are
            widths = [(3 * (b == a),) * 2 for b in range(dim + 1)]
            affine = np.pad(affine, widths, PADS.get(rule, "edge"))
        sides = []
        for a in range(dim):
            d = np.diff([shifted(padded, (a, k)) for k in range(-3, 4)], axis=0) / spacing[a]
            flat = np.all([shifted(affine, (a, k)) for k in range(-3, 4)], axis=0)
            both = weno(*d[:5], abs(d).max(axis=0)), weno(*d[:0:-1], abs(d).max(axis=0))
            share, e = min(1, 2 / np.sqrt(grid._record.cells[a])), np.diff(d, axis=0)
            bend = np.maximum(e.min(axis=0), -e.max(axis=0)).clip(0, share**3 * spread / spacing[a])
            radii = share * np.minimum(abs(d[2:4]), np.ptp(d, axis=0)) + bend
            both = np.clip(both, d[2:4] - radii, d[2:4] + radii)
            sides.append([np.where(flat, straight(side), side) for side in both])
        behind, ahead = np.swapaxes(sides, 0, 1)
        return (behind + ahead) / 2, ahead - behind

    def probe(t, v):
        z = []
        for a in range(dim):
            around = (np.roll(v, -1, a) - np.roll(v, 1, a)) / (2 * spacing[a])
            z.append(
                around
                if rules[a] == "periodic"
                else np.gradient(v, spacing[a], axis=a, edge_order=2)
            )
        z = np.array(z)
        speeds = [
            hamiltonian(t, x, z + 1e-6 * e, p) - hamiltonian(t, x, z - 1e-6 * e, p) for e in units
        ]
        z, jump = slopes(v, pad(v, rules, speeds, ghosts and ghosts.at(t)))
        here, alphas = hamiltonian(t, x, z, p), []
        for a, e in enumerate(units):
            nudge = abs(jump[a]) + 1e-6 * (abs(z[a]) + abs(v) / 2)
            moved = [hamiltonian(t, x, z + way * nudge * e, p) for way in (-1, 1)]
            gap = abs(jump[a])
            across = [hamiltonian(t, x, z + k / 8 * gap * e, p) for k in range(-4, 5)]
            steepest = 8 * abs(np.diff(across, axis=0)).max(axis=0) / (gap + 1e-300)
            kinked = gap > abs(z[a]) / 4 + 1e3 * (nudge - gap)
            alphas.append(np.maximum(abs(moved - here).max(axis=0) / nudge, kinked * steepest))
        return speeds, np.array(alphas)

    def euler(t, v, speeds, alphas):
        padded = pad(v, rules, speeds, ghosts and ghosts.at(t))
        z, jump = slopes(v, padded)
        flow = -discount * v
        if upwind:
            flow += upwind(x, z - jump / 2, z + jump / 2, p)
        else:
            flow += hamiltonian(t, x, z, p) + (alphas * jump).sum(axis=0) / 2

        def bend(*moves):
            return shifted(padded, *moves) - 2 * v + shifted(padded, *((a, -k) for a, k in moves))

        for a in range(dim):
            flow += covariance[a, a] / 2 * bend((a, 1)) / spacing[a] ** 2
            for b in range(a):
                c = covariance[a, b]
                diagonal = np.where(c > 0, bend((a, 1), (b, 1)), bend((a, 1), (b, -1)))
                across = diagonal - bend((a, 1)) - bend((b, 1))
                flow += abs(c) * across / (2 * spacing[a] * spacing[b])
        return v + tau * flow

    def project(y):
        clipped = stopped(x, p, y).reshape(-1, len(points))
        return np.reshape([qhull(row, points) for row in clipped], y.shape)

    v = last(x, p)
    for t in tau * np.arange(steps, 0, -1):
        probed = probe(t, v)
        first = project(euler(t, v, *probed))
        second = project(0.75 * v + 0.25 * euler(t - tau, first, *probed))
        v = project(v / 3 + 2 / 3 * euler(t - tau / 2, second, *probed))
    return v.reshape(-1, len(points))
