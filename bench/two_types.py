"""The paper's scheme for two types, against fused Numba loops."""

import os
import warnings
from functools import partial

import numpy as np

import vexgame as vg
from baselines import (
    ENVELOPES,
    by_chords,
    cole_hopf_step,
    kuhn_stencils,
    line_steps,
    march,
    run_step,
    runs_of,
    stencil_step,
)
from measure import CORES, WALK, alone, best, compare, faster, megabytes, peak_memory, python

CELLS, STEPS, HORIZON = 1024, 384, 0.5
ENTRIES = (CELLS + 1) ** 2 * STEPS
TAU = HORIZON / STEPS
X = np.linspace(0, 1, CELLS + 1)
P = np.array([X, 1 - X])[:, None]


def paper_sigma(x):
    return 0.5 * x[0] * (1 - x[0])


def paper_h(x, p):
    return np.sin(2 * np.pi * p[0]) * np.cos(5 * np.pi * x[0]) - np.cos(5 * np.pi * p[0]) * np.sin(
        3 * np.pi * x[0]
    )


def ours(threads, sigma, hamiltonian, terminal):
    equation = vg.Equation(horizon=HORIZON, sigma=sigma, hamiltonian=hamiltonian, terminal=terminal)
    return vg.solve(
        equation,
        vg.Grid([(0, 1)], CELLS, "clamp"),
        beliefs=CELLS,
        steps=STEPS,
        keep=[0],
        threads=threads,
        **WALK,
    ).values[0]


def terminal_slice(terminal):
    return sum(
        np.reshape(g([X]) if callable(g) else g + 0 * X, (-1, 1)) * p
        for g, p in zip(terminal, P, strict=True)
    )


def tabulated(threads, hamiltonian, terminal):
    def numba(envelope, depth):
        shift, h = paper_sigma([X]) * np.sqrt(TAU) * CELLS, hamiltonian([X[:, None]], P)

        def step(n, later, now, parts):
            line_steps(envelope)(later, now, shift, h, TAU, depth, parts)

        return march(terminal_slice(terminal), STEPS // depth, threads, step)

    rivals = [partial(numba, envelope, depth) for envelope in ENVELOPES for depth in (1, 4, 8)]
    return compare(lambda: ours(threads, paper_sigma, hamiltonian, terminal), rivals, ENTRIES)


def with_z(threads):
    terminal = [lambda x: np.cos(2 * np.pi * x[0]) / 4, lambda x: np.cos(np.pi * x[0]) / 4]
    length = 0.5 * np.sqrt(TAU)

    def numba(envelope):
        def step(n, later, now, parts):
            cole_hopf_step(envelope)(later, now, length * CELLS, length, TAU, parts)

        return march(terminal_slice(terminal), STEPS, threads, step)

    rivals = [partial(numba, envelope) for envelope in ENVELOPES]
    return compare(
        lambda: ours(threads, 0.5, lambda z: -0.5 * z[0] ** 2, terminal), rivals, ENTRIES
    )


def with_time(threads):
    def sigma(t, x):
        return (1 - t) * paper_sigma(x)

    def hamiltonian(t, x, p):
        first = np.sin(2 * np.pi * p[0]) * np.cos(5 * np.pi * x[0] + t)
        return first - np.cos(5 * np.pi * p[0]) * np.sin(3 * np.pi * x[0] - t)

    def numba(envelope):
        def step(n, later, now, parts):
            shift = sigma(n * TAU, [X]) * np.sqrt(TAU) * CELLS
            h = hamiltonian(n * TAU, [X[:, None]], P)
            line_steps(envelope)(later, now, shift, h, TAU, 1, parts)

        return march(terminal_slice([0, 0]), STEPS, threads, step)

    rivals = [partial(numba, envelope) for envelope in ENVELOPES]
    return compare(lambda: ours(threads, sigma, hamiltonian, [0, 0]), rivals, ENTRIES)


def cube(threads, count, cells=48, steps=100):
    def hamiltonian(x, p):
        return paper_h(x, p) + x[1] * x[2] * p[0] ** 2

    equation = vg.Equation(
        horizon=HORIZON, sigma=0.4, hamiltonian=hamiltonian, terminal=[0] * min(count, 2)
    )
    q = np.linspace(0, 1, count) if count > 1 else np.ones(1)
    grid, tau = vg.Grid([(0, 1)] * 3, cells, "clamp"), HORIZON / steps
    stencils = kuhn_stencils(cells, 3, 0.4 * np.sqrt(tau) * cells)
    h = hamiltonian(np.indices((cells + 1,) * 3).reshape(3, -1, 1) / cells, [q])

    runs = runs_of(*stencils)

    def numba(envelope, by_runs):
        def step(n, later, now, parts):
            if by_runs:
                run_step(envelope, len(q))(later, now, *runs, h, tau, parts)
            else:
                stencil_step(envelope, len(q))(later, now, *stencils, h, tau, parts)

        return march(0 * h, steps, threads, step)

    def mine():
        return vg.solve(
            equation,
            grid,
            beliefs=max(1, count - 1),
            steps=steps,
            keep=[0],
            threads=threads,
            **WALK,
        ).values[0]

    envelopes = *ENVELOPES, by_chords(count)
    rivals = [partial(numba, envelope, way) for envelope in envelopes for way in (False, True)]
    return compare(mine, rivals, h.size * steps)


def tiny(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vg.AccuracyWarning)
        vg.solve(problem(), vg.Grid([(0, 1)], 20, "clamp"), beliefs=20, steps=10, **WALK)


def paper_problem(scale=0.5):
    return vg.Equation(
        horizon=HORIZON,
        sigma=lambda x: scale * x[0] * (1 - x[0]),
        hamiltonian=lambda x, p: paper_h(x, p),
        terminal=[0, 0],
    )


def noise(x, p):
    return (43758.5453 * np.sin(12989.8 * x[0] + 78233.1 * p[0])) % 1


def run():
    one, many = (tabulated(threads, paper_h, [0, 0]) for threads in (1, CORES))
    yield faster("paper's reference size, 1 thread, per node and step", *one, "Numba")
    yield faster(f"the same, {CORES} threads", *many, "Numba")
    threads = best(
        *(lambda n=n: ours(n, paper_sigma, paper_h, [0, 0]) for n in (CORES, 1)), repeats=7
    )
    yield faster(f"the same, whole solve, {CORES} threads", *threads, "1 thread")
    solve = "vg.examples.paper().solve(cells=1024, beliefs=1024, steps=384, keep=[0])"
    yield alone("the same, peak memory", peak_memory(solve), megabytes)
    yield faster("H = −z²/2 as a NumPy function", *with_z(CORES), "Numba, H inline")
    for count in (1, 3, 9):
        yield faster(
            f"{count} belief{'s' * (count > 1)} on a 49³ grid", *cube(CORES, count), "Numba"
        )
    affine = [lambda x: np.cos(3 * x[0]), lambda x: np.sin(2 * x[0])]
    yield faster(
        "data affine in p up to rounding",
        *tabulated(CORES, lambda x, p: 0.3 * x[0] * p[0] + 0.7 * p[1], affine),
        "Numba",
    )
    yield faster("noisy data", *tabulated(CORES, noise, [0, 0]), "Numba")
    yield faster("σ and H that depend on t", *with_time(CORES), "Numba")
    yield alone("paper's small case", best(vg.examples.paper().solve, repeats=20)[0])
    yield alone(
        "building its problem, and solving on 21 × 21 nodes for 10 steps",
        best(lambda: tiny(paper_problem), repeats=200)[0],
    )
    scales = iter(np.linspace(0.4, 0.6, 200).tolist())
    swept = best(lambda: tiny(partial(paper_problem, next(scales))), repeats=200)
    yield alone("the same, with a new σ each time", swept[0])
    code = (
        "import time, numpy\nt = time.perf_counter()\nimport vexgame\nprint(time.perf_counter() "
        "- t)"
    )
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    yield alone("`import vexgame`, beyond NumPy", min(python(code)[0] for _ in range(5)))
