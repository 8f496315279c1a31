"""A store or a pickle holds the graphs of its problem, and so plays without it."""

import copy
import json
import math
import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, identical, opaque, stepwise, unresolved

pytestmark = unresolved
LINE = vg.Grid([(-1, 1)], 12)
ENDS = [lambda x: x[0] ** 2, lambda x: np.cos(x[0])]
USUAL = {"horizon": 0.5, "drift": lambda u: u[0], "terminal": ENDS, "u": [-1, 0.5, 1]}
GAMES = {
    "box and ball": {
        "drift": lambda x, u, v: np.tan(u[0]) + 0.2 * v[1] * x[0],
        "running_cost": [lambda u: u[0] ** 2, lambda t, v: t - v[0] ** 2 - v[1] ** 2],
        "u": vg.Box([(-1, 1)]),
        "v": vg.Ball([0, 0.1], 1),
    },
    "stops": {
        "maximize": True,
        "sigma": [[0.2, 0.1]],
        "informed_stop": [lambda t: -t, -math.inf],
        "exit": (lambda x: x[0] > 0.77, [0, lambda t: t]),
    },
    "walls": {"walls": lambda x: abs(x[0] + 0.5) < 0.1, "switching": [[-1, 1], [2, -2]]},
    "learning": {"sigma": 0.5, "news": [0, lambda x: [x[0]]], "type_drift": [0.1, -0.1]},
    "mixed": {"running_cost": lambda u, v, p: u[0] * v[0] * p[0], "v": [-1, 1], "mixed": True},
    "endless": {"horizon": math.inf, "discount": 2, "running_cost": ENDS},
}


def played(solution):
    until = {} if solution.residual is None else {"until": 1}
    paths = solution.simulate(0.1, HALF, paths=20, seed=0, **until)
    return np.concatenate([paths.cost, solution.controls(0, 0.1, HALF).u])


@pytest.mark.slow
@pytest.mark.parametrize("name", GAMES)
def test_every_copy_plays_as_the_solution_does(name, tmp_path):
    solution = vg.solve(vg.Game(**USUAL | GAMES[name]), LINE, beliefs=4)
    solution.save(tmp_path)
    expected, loaded = played(solution), vg.load(tmp_path)
    for twin in (loaded, copy.deepcopy(solution), pickle.loads(pickle.dumps(loaded))):
        identical(played(twin), expected)


def test_an_opaque_function_needs_the_problem(tmp_path):
    game = vg.Game(**USUAL | {"running_cost": lambda t, u: math.exp(t) * u[0]})
    solution = vg.solve(game, LINE, beliefs=2, store=tmp_path)
    for twin in (vg.load(tmp_path), pickle.loads(pickle.dumps(solution))):
        assert "opaque   running_cost: it needs a plain number" in repr(twin)
        with pytest.raises(ValueError, match=r"opaque running_cost.*problem="):
            played(twin)
    identical(played(vg.load(tmp_path, game)), played(solution))


def steep(cap):
    return vg.Equation(horizon=1, sigma=1, hamiltonian=cap, terminal=[lambda x: 5e4 * x[0]])


#: A problem, given a way to wrap a function and a number. No node or sample shows the number.
HIDDEN = {
    "running_cost": lambda wrap, k: vg.Game(
        **USUAL | {"u": vg.Box([(-1, 1)]), "running_cost": wrap(lambda u: u[0] ** (2 * k))}
    ),
    "drift": lambda wrap, k: vg.Game(
        **USUAL | {"drift": wrap(lambda x, u: u[0] * (1 + (-1) ** k * (abs(x[0] - 0.08) < 0.05)))}
    ),
    r"exit payoffs\[0\]": lambda wrap, k: vg.Game(
        **USUAL | {"exit": (lambda x: abs(x[0] - 0.08) < 0.05, [wrap(lambda x: k + x[0]), 0])}
    ),
    "hamiltonian": lambda wrap, k: steep(wrap(lambda z: np.minimum(abs(z[0]), 2e4 * k))),
}


@pytest.mark.parametrize("wrap", [lambda function: function, opaque], ids=["traced", "opaque"])
@pytest.mark.parametrize("name", HIDDEN)
def test_a_change_between_the_nodes_is_noticed(name, wrap, tmp_path):
    def solve(k):
        options = {"controls": 3} if name == "running_cost" else {}
        return stepwise(HIDDEN[name](wrap, k), LINE, beliefs=2, steps=2, store=tmp_path, **options)

    identical(solve(1).values, solve(1).values)
    with pytest.raises(ValueError, match=f"differ in {name}"):
        solve(2)


def test_another_machines_rounding_of_a_constant_is_no_change(tmp_path):
    def solve(weight):
        game = vg.Game(**USUAL | {"running_cost": lambda u: weight * u[0], "discount": weight})
        return vg.solve(game, LINE, beliefs=2, store=tmp_path)

    identical(solve(math.e).values, solve(math.e * (1 + 2e-15)).values)
    with pytest.raises(ValueError, match="differ in discount"):
        solve(math.e * (1 + 1e-10))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data["functions"]["drift"]["nodes"].append(["system", 0]),
        lambda data: data["functions"]["drift"].update(outputs=[99]),
        lambda data: data["functions"]["drift"].update(shape=[3]),
        lambda data: data["functions"]["drift"].update(names=["z"]),
        lambda data: data["functions"]["drift"].update(nodes=[["variable", "u", 1]]),
        lambda data: data["functions"].update({"__class__": data["functions"]["drift"]}),
        lambda data: data["functions"].pop("terminal[0]"),
        lambda data: data["functions"].pop("terminal[1]"),
        lambda data: data.update(u={"bounds": [[1, -1]]}),
        lambda data: data.update(switching=[[1]]),
        lambda data: data.update(functions=[]),
    ],
)
def test_a_damaged_problem_is_said_to_be(damage, tmp_path):
    vg.solve(vg.Game(**USUAL), LINE, beliefs=2, steps=1, store=tmp_path)
    root = json.loads((tmp_path / "zarr.json").read_text())
    data = json.loads(root["attributes"]["problem"])
    damage(data)
    root["attributes"]["problem"] = json.dumps(data)
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(ValueError, match="is damaged"):
        vg.load(tmp_path)


def test_a_graph_with_branches_that_agree_is_recognised(tmp_path):
    brackets, rates = np.array([1.0, 2]), np.array([1, 0.8, 0.7])
    game = vg.Game(horizon=1, terminal=lambda x: rates[np.searchsorted(brackets, x[0])] * x[0])
    vg.solve(game, vg.Grid([(0, 4)], 8), store=tmp_path)
    assert vg.load(tmp_path, problem=game).value(0, 3) == pytest.approx(2.1)
