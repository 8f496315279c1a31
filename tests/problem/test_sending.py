"""A problem goes to another process with its lambdas."""

import copy
import functools
import multiprocessing
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import vexgame as vg
from helpers import identical
from vexgame._problem import sending

GRID = vg.Grid([(-1, 1)], 8)
#: It has no file, as in a notebook, so a worker that is spawned can import nothing of it.
NOTEBOOK = """
import functools, multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import numpy as np, scipy.special, xml.dom.minidom, vexgame as vg

SHIFT = np.array([0.5])
@functools.cache
def shift():
    return SHIFT[0]
def payoff(x):
    return (x[0] - shift()) ** 2 + 0 * scipy.special.erf(x[0]) * xml.dom.minidom.Node.TEXT_NODE
heat = vg.Equation(horizon=1, terminal=payoff)
games = [heat.replace(sigma=lambda x, s=s: s + 0 * x[0]) for s in (0.1, 0.3)]
with ProcessPoolExecutor(1, multiprocessing.get_context(sys.argv[1])) as pool:
    found = pool.map(functools.partial(vg.solve, space=vg.Grid([(-2, 2)], 40)), games)
    print(*(round(solution.value(0, 0), 3) for solution in found))
"""


@pytest.mark.slow
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_sweep_over_processes(method):
    job = [sys.executable, "-c", NOTEBOOK, method]
    assert subprocess.check_output(job, text=True).split() == ["0.26", "0.34"]


def same_after_pickling(problem):
    other = pickle.loads(pickle.dumps(problem))
    identical(*(vg.solve(each, GRID, beliefs=2, steps=2).values for each in (problem, other)))
    return other


def test_closures_defaults_recursion_and_opaque_functions():
    table, parts = np.array([1.0, 2.0]), [lambda y: np.sin(y), abs]

    def power(y, n):
        return y * power(y, n - 1) if n else 1

    def looked_up(x, *, scale=2):
        return scale * table[(x[0] > 0).astype(int)]

    cube = functools.partial(lambda x, n: power(x[0], n), n=3)
    game = vg.Game(
        horizon=1, terminal=[cube, looked_up], informed_stop=[9, looked_up],
        drift=lambda x, a=0.1: a * sum(part(x[0]) for part in parts),
    )  # fmt: skip
    other = same_after_pickling(game)
    assert other.terminal[1] is other.informed_stop[1]


class Heat(vg.Equation):
    def __init__(self, scale):
        self.scale = scale
        super().__init__(horizon=1, sigma=0.3, terminal=lambda x: self.scale * x[0] ** 2)


def test_a_subclass_whose_function_holds_it():
    other = same_after_pickling(Heat(2))
    other.scale = 3
    assert other.terminal[0]([1]) == 3


def test_a_copy_has_the_same_functions():
    heat = Heat(2)
    for other in (copy.copy(heat), copy.deepcopy(heat)):
        assert (other.terminal[0], other.scale) == (heat.terminal[0], 2)


def test_what_cannot_be_pickled_is_named():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="lock"):
        pickle.dumps(vg.Equation(horizon=1, terminal=lambda x: x[0] + lock.locked()))


def test_code_from_another_python_is_not_run(monkeypatch):
    data = pickle.dumps(Heat(2))
    monkeypatch.setattr(sending, "_VERSION", b"next")
    with pytest.raises(pickle.UnpicklingError, match="another version of Python"):
        pickle.loads(data)
