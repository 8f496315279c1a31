"""Textbook models under default options, beside solvers written by hand. On one thread."""

from functools import partial

import numpy as np

import upwind
import vexgame as vg
from measure import alone, best, faster
from vexgame import examples

GOAL, NEWS_GOAL = 1e-3, 1e-4
CELLS = [round(10 * 2 ** (k / 2)) for k in range(21)]
#: So many sizes in a row must reach the goal, since one may by the luck of its nodes.
IN_A_ROW = 3
#: Where the error is taken.
STATES = {
    "ramsey": [1, 2, 3, 4.804, 7, 9],
    "huggett": [0, 0.25, 0.5, 1],
    "leland": [60, 80, 100, 150, 200],
    "dixit_pindyck": [0.5, 1, 1.5, 1.9],
}


def by_hand(name, cells):
    x, values = getattr(upwind, name)(cells)
    return np.column_stack([np.interp(STATES[name], x, column) for column in values.T])


def by_vexgame(example, states, cells):
    if len(example.space.shape) == 1:
        return example.solve(cells=cells, threads=1).value(0, np.reshape(states, (-1, 1, 1)))
    points = [[[x, regime] for regime in (0, 1)] for x in states]
    return example.solve(cells=[cells, 1], threads=1).value(0, points)


def fewest_cells(job, right):
    streak = 0
    for k, cells in enumerate(CELLS):
        streak = streak + 1 if abs(job(cells) / right - 1).max() <= GOAL else 0
        if streak == IN_A_ROW:
            return CELLS[k + 1 - IN_A_ROW]
    raise AssertionError(f"{job} does not reach {GOAL:g}")


def against_upwind(name):
    example, states = getattr(examples, name)(), STATES[name]
    right = example.exact(0, [np.array(states)[:, None], np.arange(2)], [1])
    jobs = partial(by_vexgame, example, states), partial(by_hand, name)
    ours, theirs = (fewest_cells(job, right) for job in jobs)
    times = best(partial(jobs[0], ours), partial(jobs[1], theirs), repeats=9)
    return faster(f"`{name}` to {GOAL:g}, {ours} cells", *times, f"by hand, {theirs} cells")


def patient_sender(discount):
    example, q = examples.public_news(discount=discount), np.linspace(0, 1, 1001)
    job, p = partial(vg.solve, example.problem, threads=1), np.array([1 - q, q])
    error = abs(job().value(0, None, p.T) - example.exact(0, None, p)).max()
    assert error <= NEWS_GOAL, error
    name = f"`public_news(discount={discount:g})` to {NEWS_GOAL:g}: absolute error {error:.1e}"
    return alone(name, best(job, repeats=9)[0])


def run():
    yield from map(against_upwind, STATES)
    yield from map(patient_sender, (1e-2, 1e-4))
