"""Reading and playing a solution."""

import math
import random
import tracemalloc

import numpy as np

import vexgame as vg
from measure import best, costs, faster, megabytes, under

HALF = [0.5, 0.5]


def one_path(hull_nodes, cells, steps):
    """The paper's game in plain Python, with every split looked up in a table made beforehand."""
    tau, node, belief, cost = 0.5 / steps, cells // 2, 50, 0.0
    first_type = random.random() < 0.5
    xs, ps = [0.5], [0.5]
    for n in range(steps):
        low, high = hull_nodes[n][node][belief]
        if low != high:
            chance = (
                (belief - low)
                / (high - low)
                * (high / belief if first_type else (100 - high) / (100 - belief))
            )
            belief = high if random.random() < chance else low
        x, p = node / cells, belief / 100
        cost += tau * (
            math.sin(2 * math.pi * p) * math.cos(5 * math.pi * x)
            - math.cos(5 * math.pi * p) * math.sin(3 * math.pi * x)
        )
        position = node + random.choice((-1, 1)) * 0.5 * x * (1 - x) * math.sqrt(tau) * cells
        node = int(position + random.random())
        xs.append(node / cells)
        ps.append(p)
    return cost


def one_path_by_split(solution, rng, steps):
    """The loop that a user would write, on `Solution.split`."""
    tau, x, p, own, cost = 0.5 / steps, 0.5, np.array(HALF), rng.integers(2), 0.0
    for n in range(steps):
        split = solution.split(n * tau, x, p)
        p = split.posteriors[int(rng.random() < split.signal[1, own])]
        cost += tau * (
            math.sin(2 * math.pi * p[0]) * math.cos(5 * math.pi * x)
            - math.cos(5 * math.pi * p[0]) * math.sin(3 * math.pi * x)
        )
        x += rng.choice((-1, 1)) * 0.5 * x * (1 - x) * math.sqrt(tau)
    return cost


def run():
    solution, rng = vg.examples.paper().solve(steps=100), np.random.default_rng(0)
    columns = np.arange(101)
    below = np.maximum.accumulate(np.where(solution.revealing, 0, columns), axis=2)
    above = np.minimum.accumulate(np.where(solution.revealing, 100, columns)[..., ::-1], axis=2)[
        ..., ::-1
    ]
    table = np.stack([below, above], axis=-1).tolist()
    ours, loop, tabled = best(
        lambda: solution.simulate(0.5, HALF, paths=100_000, seed=0),
        lambda: [one_path_by_split(solution, rng, 100) for _ in range(10)],
        lambda: [one_path(table, 100, 100) for _ in range(2000)],
    )
    yield faster(
        "100,000 paths of 100 steps, per path", ours / 100_000, loop / 10, "a loop on `split`", 20
    )
    yield faster("the same", ours / 100_000, tabled / 2000, "a loop on a table of splits", None)
    tracemalloc.start()
    paths = solution.simulate(0.5, HALF, paths=100_000, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield costs(
        "the same, peak memory",
        peak,
        paths.x.nbytes + paths.p.nbytes + paths.types.nbytes,
        "the result",
        2,
        megabytes,
    )

    for name in ("hexner", "pursuit"):
        example = getattr(vg.examples, name)()
        game = example.solve()

        def play(game=game, example=example):
            policy = game.policy(example.p, true_type=1, seed=0)
            for t in game.t[:-1]:
                policy.act(t, [0.1, 0.2])

        yield under(f"`policy.act` in a new step, {name}", best(play)[0] / example.steps, 1e-3)

    t, x, p = rng.random(10**6), rng.uniform(-4, 4, 10**6), rng.dirichlet(np.ones(3), 10**6)
    three = vg.solve(
        vg.examples.free_boundary(3).problem, vg.Grid([(-4, 4)], 100), beliefs=32, steps=25
    )
    yield under(
        "a million `value` queries, three types",
        best(lambda: three.value(t, x, p), repeats=2)[0],
        5,
    )
