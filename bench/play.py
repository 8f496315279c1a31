"""Reading and playing a solution."""

import tracemalloc

import numpy as np
from numba import njit

import vexgame as vg
from measure import WALK, agree, alone, best, costs, faster, megabytes

HALF = [0.5, 0.5]


@njit
def by_numba(revealing, paths, rng):
    """The paper's game, with its splits and its H in tables. It keeps the paths too."""
    steps, size, count = len(revealing) - 1, *revealing.shape[1:]
    x, q, tau = np.linspace(0, 1, size), np.linspace(0, 1, count), 0.5 / steps
    h = np.outer(np.cos(5 * np.pi * x), np.sin(2 * np.pi * q))
    h -= np.outer(np.sin(3 * np.pi * x), np.cos(5 * np.pi * q))
    moves = 0.5 * x * (1 - x) * np.sqrt(tau) * (size - 1)
    ends = np.empty((steps, size, count, 2), np.uint8)
    for n in range(steps):
        for node in range(size):
            for side, way in enumerate((1, -1)):
                last = 0
                for m in np.arange(count)[::way]:
                    last = last if revealing[n, node, m] else m
                    ends[n, node, m, side] = last
    xs, ps = np.full((steps + 1, paths), 0.5), np.full((steps + 1, paths, 2), 0.5)
    types, cost = np.empty((steps + 1, paths), np.int64), np.zeros(paths)
    types[:] = rng.integers(0, 2, paths)
    nodes, beliefs = np.full(paths, size // 2), np.full(paths, count // 2)
    for n in range(steps):
        for k in range(paths):
            node, m = nodes[k], beliefs[k]
            low, high = np.int64(ends[n, node, m, 0]), np.int64(ends[n, node, m, 1])
            if low != high:
                odds = q[high] / q[m] if types[n, k] == 0 else (1 - q[high]) / (1 - q[m])
                m = high if rng.random() * (high - low) < (m - low) * odds else low
            cost[k] += tau * h[node, m]
            draw = 2 * rng.random()
            node = int(node + (2 * int(draw) - 1) * moves[node] + draw - int(draw))
            nodes[k], beliefs[k] = node, m
            xs[n + 1, k], ps[n + 1, k, 0], ps[n + 1, k, 1] = x[node], q[m], 1 - q[m]
    return xs, ps, types, cost


def run():
    solution, rng = vg.examples.paper().solve(steps=100), np.random.default_rng(0)
    cost = by_numba(solution.revealing, 100_000, rng)[-1]
    agree(cost.mean(), solution.value(0, 0.5, HALF), 5 * cost.std() / len(cost) ** 0.5)
    times = best(
        lambda: solution.simulate(0.5, HALF, paths=100_000, seed=0, dynamics="scheme"),
        lambda: by_numba(solution.revealing, 100_000, rng),
    )
    yield faster("100,000 paths of 100 steps", *times, "Numba, one thread")
    tracemalloc.start()
    paths = solution.simulate(0.5, HALF, paths=100_000, seed=0, dynamics="scheme")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield costs(
        "the same, peak memory",
        peak,
        paths.x.nbytes + paths.p.nbytes + paths.types.nbytes,
        "the result",
        megabytes,
    )

    for name in ("hexner", "pursuit"):
        example = getattr(vg.examples, name)()
        game = example.solve()

        def play(game=game, example=example):
            policy = game.policy(example.p, true_type=1, seed=0)
            for t in game.t[:-1]:
                policy.act(t, [0.1, 0.2])

        yield alone(f"`policy.act` in a new step, {name}", best(play)[0] / example.steps)

    t, x, p = rng.random(10**6), rng.uniform(-4, 4, 10**6), rng.dirichlet(np.ones(3), 10**6)
    three = vg.solve(
        vg.examples.free_boundary(3).problem,
        vg.Grid([(-4, 4)], 100, "clamp"),
        beliefs=32,
        steps=25,
        **WALK,
    )
    yield alone(
        "a million `value` queries, three types", best(lambda: three.value(t, x, p), repeats=2)[0]
    )
