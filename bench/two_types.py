"""The paper's scheme for two types, against fused Numba loops."""

import numpy as np

import vexgame as vg
from baselines import cole_hopf_step, kuhn_stencils, line_step, march, stencil_step
from measure import CORES, agree, best, faster, megabytes, peak_memory, python, under

CELLS, STEPS, HORIZON = 1024, 384, 0.5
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
        equation, vg.Grid([(0, 1)], CELLS), beliefs=CELLS, steps=STEPS, keep=[0], threads=threads
    ).values[0]


def terminal_slice(terminal):
    return sum(
        np.reshape(g([X]) if callable(g) else g + 0 * X, (-1, 1)) * p
        for g, p in zip(terminal, P, strict=True)
    )


def compare(mine, theirs, nodes=(CELLS + 1) ** 2 * STEPS):
    """Both times, per node and step."""
    agree(mine(), theirs())
    return [time / nodes for time in best(mine, theirs)]


def tabulated(threads, hamiltonian, terminal):
    def numba():
        shift, h = paper_sigma([X]) * np.sqrt(TAU) * CELLS, hamiltonian([X[:, None]], P)
        return march(
            terminal_slice(terminal),
            STEPS,
            threads,
            lambda n, later, now, parts: line_step(later, now, shift, h, TAU, parts),
        )

    return compare(lambda: ours(threads, paper_sigma, hamiltonian, terminal), numba)


def with_z(threads):
    terminal = [lambda x: np.cos(2 * np.pi * x[0]) / 4, lambda x: np.cos(np.pi * x[0]) / 4]
    length = 0.5 * np.sqrt(TAU)

    def step(n, later, now, parts):
        cole_hopf_step(later, now, length * CELLS, length, TAU, parts)

    return compare(
        lambda: ours(threads, 0.5, lambda z: -0.5 * z[0] ** 2, terminal),
        lambda: march(terminal_slice(terminal), STEPS, threads, step),
    )


def with_time(threads):
    def sigma(t, x):
        return (1 - t) * paper_sigma(x)

    def hamiltonian(t, x, p):
        return np.sin(2 * np.pi * p[0]) * np.cos(5 * np.pi * x[0] + t) - np.cos(
            5 * np.pi * p[0]
        ) * np.sin(3 * np.pi * x[0] - t)

    def step(n, later, now, parts):
        t = n * TAU
        line_step(
            later,
            now,
            sigma(t, [X]) * np.sqrt(TAU) * CELLS,
            hamiltonian(t, [X[:, None]], P),
            TAU,
            parts,
        )

    return compare(
        lambda: ours(threads, sigma, hamiltonian, [0, 0]),
        lambda: march(terminal_slice([0, 0]), STEPS, threads, step),
    )


def cube(threads, cells=48, steps=100):
    def hamiltonian(x, p):
        return paper_h(x, p) + x[1] * x[2] * p[0] ** 2

    equation = vg.Equation(horizon=HORIZON, sigma=0.4, hamiltonian=hamiltonian, terminal=[0, 0])
    tau, q = HORIZON / steps, np.linspace(0, 1, 9)
    nodes, weights = kuhn_stencils(cells, 3, 0.4 * np.sqrt(tau) * cells)
    h = hamiltonian(np.indices((cells + 1,) * 3).reshape(3, -1, 1) / cells, [q])
    return compare(
        lambda: vg.solve(
            equation,
            vg.Grid([(0, 1)] * 3, cells),
            beliefs=8,
            steps=steps,
            keep=[0],
            threads=threads,
        ).values[0],
        lambda: march(
            0 * h,
            steps,
            threads,
            lambda n, later, now, parts: stencil_step(later, now, nodes, weights, h, tau, parts),
        ),
        h.size * steps,
    )


def noise(x, p):
    return (43758.5453 * np.sin(12989.8 * x[0] + 78233.1 * p[0])) % 1


def run():
    one, many = (tabulated(threads, paper_h, [0, 0]) for threads in (1, CORES))
    yield faster("paper's reference size, 1 thread, per node and step", *one, "Numba", 6)
    yield faster(f"the same, {CORES} threads", *many, "Numba", 6)
    threads = best(
        *(lambda n=n: ours(n, paper_sigma, paper_h, [0, 0]) for n in (CORES, 1)), repeats=7
    )
    yield faster(f"the same, whole solve, {CORES} threads", *threads, "1 thread", 1.6)
    solve = "vg.examples.paper().solve(cells=1024, beliefs=1024, steps=384, keep=[0])"
    yield under("the same, peak memory", peak_memory(solve), 150e6, megabytes)
    yield faster("H = −z²/2 as a NumPy function", *with_z(CORES), "Numba, H inline", 1)
    yield faster("9 beliefs on a 49³ grid", *cube(CORES), "Numba", 2)
    affine = [lambda x: np.cos(3 * x[0]), lambda x: np.sin(2 * x[0])]
    yield faster(
        "data affine in p up to rounding",
        *tabulated(CORES, lambda x, p: 0.3 * x[0] * p[0] + 0.7 * p[1], affine),
        "Numba",
        2,
    )
    yield faster("noisy data", *tabulated(CORES, noise, [0, 0]), "Numba", 2)
    yield faster("σ and H that depend on t", *with_time(CORES), "Numba", 2)
    yield under("paper's small case", best(vg.examples.paper().solve, repeats=20)[0], 0.01)
    code = (
        "import time, numpy\nt = time.perf_counter()\nimport vexgame\nprint(time.perf_counter() "
        "- t)"
    )
    yield under("`import vexgame`, beyond NumPy", min(python(code)[0] for _ in range(5)), 0.15)
