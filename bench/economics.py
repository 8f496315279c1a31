"""The economists' models: the time to an error, and what news adds to a step. On one thread."""

import itertools
import math
from functools import partial

import numpy as np

import vexgame as vg
from measure import alone, best, costs, faster
from two_types import paper_h, paper_sigma
from vexgame import examples

BELIEFS = np.column_stack([np.linspace(0, 1, 21), np.linspace(1, 0, 21)])


def error(example, solution, x):
    return abs(solution.value(0, x, BELIEFS) - example.exact(0, x, BELIEFS.T)).max()


def timed(name, example, goal, **options):
    job = partial(example.solve, threads=1, **options)
    found = error(example, job(), example.x)
    assert found <= goal, (name, found)
    return alone(f"`{name}` to {goal:g}: error {found:.1e}", best(job)[0])


def against_a_long_horizon(goal, beliefs, helped):
    """Each side takes the quickest grid, and the loosest tol or shortest horizon, that will do."""
    example, x = examples.free_boundary_forever(), np.linspace(-1, 1, 41)[:, None, None]
    right = example.exact(0, x.T, [0.5, 0.5]).ravel()

    def job(cells, tol=None, horizon=math.inf):
        # Both move by one cell. If `helped`, the rival's H carries the exact weight of the flow.
        tau = 50 / cells**2
        steps = None if tol else round(horizon / tau)
        weight = -math.expm1(-tau) / tau if helped and not tol else 1
        equation = vg.Equation(
            horizon=horizon if tol else steps * tau,
            sigma=1,
            hamiltonian=lambda x, p: weight * x[0] * p[0] * p[1],
            terminal=[0, 0],
            discount=1,
        )
        grid = vg.Grid([(-8 / 2**0.5, 2**0.5)], cells, "extrapolate")
        time = {"time_step": tau, "tol": tol} if tol else {"steps": steps}
        return partial(vg.solve, equation, grid, beliefs=beliefs, keep=[0], threads=1, **time)

    def quickest(ladder):
        found = []
        for cells in (
            round(20 * k / (goal / 1e-4) ** 0.5) // 5 * 5 for k in (5, 6, 7, 8, 10, 12, 15, 20, 25)
        ):
            for rung in ladder:
                run = job(cells, **rung)
                if abs(run().value(0, x, [0.5, 0.5]).ravel() - right).max() <= goal:
                    found.append((best(run)[0], run))
                    break
            if len(found) == 2:
                break
        return min(found, key=lambda pair: pair[0])[1]

    ours = quickest([{"tol": goal * 2**k} for k in range(3, -4, -1)])
    rival = quickest([{"horizon": k / 2} for k in range(8, 30)])
    name = f"`free_boundary_forever` to {goal:g} on [−1, 1], {beliefs + 1} beliefs"
    return faster(
        name, *best(ours, rival, repeats=7), "a long horizon" + ", weighed by hand" * helped
    )


def steps_with_news():
    def job(cells, beliefs, steps, **extension):
        flow = paper_h if cells else lambda p: np.sin(9 * p[0])
        noise = (
            (0.3 if "type_drift" in extension or extension.pop("steady", 0) else paper_sigma)
            if cells
            else 0
        )
        equation = vg.Equation(
            horizon=0.5, sigma=noise, hamiltonian=flow, terminal=[0, 0], **extension
        )
        grid = vg.Grid([(0, 1)], cells) if cells else None
        return partial(vg.solve, equation, grid, beliefs=beliefs, steps=steps, keep=[0], threads=1)

    large = (1024, 1024, 192)
    for name, size, plain, extension in (
        ("news, 1,025² nodes", large, {}, {"news": [0, 1]}),
        ("news, 12,801 beliefs and no state", (0, 12_800, 3200), {}, {"news": [0, 1]}),
        ("news that names x", large, {}, {"news": [0, lambda x: 1 + x[0]]}),
        ("a `type_drift`", large, {"steady": True}, {"type_drift": [0, 0.3]}),
    ):
        yield costs(name, *best(job(*size, **extension), job(*size, **plain), repeats=5), "without")


def run():
    yield timed("beeps_forever(discount=0.01)", examples.beeps_forever(discount=0.01), 1e-4)
    yield timed("public_news", examples.public_news(), 2e-3, time_step=1 / 6400, beliefs=3200)
    yield timed("dynkin", examples.dynkin(), 1e-5, time_step=1 / 8000, beliefs=1600)
    for beliefs, helped in itertools.product((2, 100), (False, True)):
        yield against_a_long_horizon(1e-4, beliefs, helped)
    yield against_a_long_horizon(1e-5, 20, True)
    yield from steps_with_news()
