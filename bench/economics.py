"""The economists' models: the time to an error, and what news adds to a step. On one thread."""

import itertools
import math
from functools import partial

import numpy as np

import vexgame as vg
from measure import WALK, alone, best, costs, faster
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


def against_a_long_horizon(goal, beliefs):
    """Each side takes the fewest cells that will do, and the rival the shortest horizon."""
    example, x = examples.free_boundary_forever(), np.linspace(-1, 1, 41)[:, None, None]
    right = example.exact(0, x.T, [0.5, 0.5]).ravel()

    def jobs(horizons):
        for cells, horizon in itertools.product(50 * 2 ** np.arange(0, 6, 0.5), horizons):
            equation = vg.Equation(
                horizon=horizon,
                sigma=1,
                hamiltonian=lambda x, p: x[0] * p[0] * p[1],
                terminal=[0, 0],
                discount=1,
            )
            grid = vg.Grid([(-8 / 2**0.5, 2**0.5)], round(cells))
            yield partial(vg.solve, equation, grid, beliefs=beliefs, keep=[0], threads=1)

    def will_do(job):
        return abs(job().value(0, x, [0.5, 0.5]).ravel() - right).max() <= goal

    sides = [next(filter(will_do, jobs(horizons))) for horizons in ([math.inf], (6, 8, 10, 12))]
    name = f"`free_boundary_forever` to {goal:g} on [−1, 1], {beliefs + 1} beliefs"
    return faster(name, *best(*sides, repeats=5), "a long horizon")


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
        grid = vg.Grid([(0, 1)], cells, "clamp") if cells else None
        return partial(
            vg.solve, equation, grid, beliefs=beliefs, steps=steps, keep=[0], threads=1, **WALK
        )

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
    yield timed("public_news", examples.public_news(), 2e-3)
    yield timed("dynkin", examples.dynkin(), 1e-5, time_step=1 / 8000, beliefs=1600)
    for goal, beliefs in ((1e-4, 2), (1e-4, 100), (1e-5, 20)):
        yield against_a_long_horizon(goal, beliefs)
    yield from steps_with_news()
