"""However a function reads its parameter, nothing that was learnt of it outlives a change."""

import sys
import types

import numpy as np
import pytest

import vexgame as vg
from helpers import opaque

PRELUDE = """
import builtins, cmath, collections, dataclasses, enum, functools, math, os, pathlib, typing
import numpy as np
"""
#: How to set a parameter up, to read it, and to set it to k.
ROUTES = {
    "global": ("", "w", "w = k"),
    "record": ("table = np.zeros(1, [('w', float)]); row = table[0]", "row['w']", "table['w'] = k"),
    "module": ("", "config.w", "config.w = k"),
    "builtin": ("", "weight_of_test", "builtins.weight_of_test = k"),
    "tuple's attribute": ("class T(tuple): pass\na = T()", "a.w", "a.w = k"),
    "named tuple's method": (
        "class T(typing.NamedTuple):\n c: int\n def get(self): return w\na = T(1)",
        "a.get()",
        "w = k",
    ),
    "dataclass": ("@dataclasses.dataclass\nclass C: w: float\na = C(0)", "a.w", "a.w = k"),
    "operator": ("class C:\n def __getitem__(self, _): return w\na = C()", "a[0]", "w = k"),
    "constructor": ("class C:\n def __init__(self): self.w = w", "C().w", "w = k"),
    "alias": ("f, g = np.sin, np.cos", "0 * f(0) * g(0) + h(0)", "h = g if k else f"),
    "type of number": ("", "isinstance(w, float)", "w = 1.0 if k else 1"),
    "sign of zero": ("", "np.signbit(w)", "w = -0.0 if k else 0.0"),
    "import": ("def get():\n import config_of_test as c\n return c.w", "get()", "config.w = k"),
    "getattr": ("name = 'w'", "getattr(config, name)", "config.w = k"),
    "module's dict": ("", "config.__dict__['w']", "config.w = k"),
    "globals": ("", "globals()['w']", "w = k"),
    "eval": ("", "eval('w')", "w = k"),
    "NumPy's file": ("", "np.loadtxt(file)", "np.savetxt(file, [k])"),
    "path": ("", "int(pathlib.Path(file).read_text())", "pathlib.Path(file).write_text(str(k))"),
    "environment": (
        "",
        "int(os.getenv('WEIGHT_OF_TEST'))",
        "os.environ['WEIGHT_OF_TEST'] = str(k)",
    ),
    "float's attribute": ("class F(float): pass\na = F(1)", "a.w", "a.w = k"),
    "enum's attribute": ("class E(enum.IntEnum): A = 1\na = E.A", "a.w", "a.w = k"),
}


@pytest.fixture
def reading(monkeypatch, tmp_path):
    """Makes a function whose {} is the parameter, and a way to set that."""
    config = types.ModuleType("config_of_test")
    monkeypatch.setitem(sys.modules, config.__name__, config)
    monkeypatch.setattr("builtins.weight_of_test", 0, raising=False)
    monkeypatch.setenv("WEIGHT_OF_TEST", "0")

    def make(route, function):
        setup, read, write = ROUTES[route]
        scope = {"__name__": __name__, "config": config, "file": str(tmp_path / "w.txt")}
        exec(PRELUDE + setup, scope)
        return eval(function.format(read), scope), lambda k: exec(f"k = {k}\n{write}", scope)

    return make


@pytest.mark.parametrize("route", ROUTES)
def test_play_keeps_a_graph_and_refuses_an_opaque_function_that_has_changed(reading, route):
    cost, put = reading(route, "lambda u: (1 - 2 * float({})) * u[0]")
    put(0)
    games = (
        vg.Game(horizon=1, terminal=[0, 0], running_cost=f, u=[-1, 1]) for f in (cost, opaque(cost))
    )
    traced, solution = (vg.solve(game, vg.Grid([(-1, 1)], 4), beliefs=2, steps=2) for game in games)
    assert solution.controls(0, 0, [0.5, 0.5]).u == -1
    put(1)
    assert traced.controls(0, 0, [0.5, 0.5]).u == -1
    with pytest.raises(ValueError, match="running_cost no longer gives"):
        solution.controls(0, 0, [0.5, 0.5])
    with pytest.raises(ValueError, match="running_cost no longer gives"):
        solution.simulate(0, [0.5, 0.5], paths=2)


@pytest.mark.parametrize("route", ROUTES)
def test_a_sweep_finds_a_mistake_that_its_parameter_switches_on(reading, route):
    terminal, put = reading(route, "lambda x: np.sum(x**2, axis=None if {} else 0)")

    def solve():
        equation = vg.Equation(horizon=1, hamiltonian=0, terminal=[terminal])
        return vg.solve(equation, vg.Grid([(-1, 1)] * 2, 4), beliefs=1, steps=1)

    put(0)
    assert solve().value(0, [1, 1], [1]) == 2
    put(1)
    with pytest.raises(ValueError, match="not vectorised"):
        solve()


def test_an_equal_parameter_of_lower_precision_brings_its_rounding():
    for kind in (np.float64, np.float32):
        game = vg.Game(
            horizon=1,
            terminal=[0, 0],
            running_cost=lambda x, p, k=kind(1): k * (p[0] * x[0] + 0.1).astype(np.float32),  # noqa: B008
        )
        solution = vg.solve(game, vg.Grid([(-1, 1)], 10), beliefs=10, steps=4)
    assert not solution.revealing.any()
