"""Reads every public member of an object, into arrays by name."""

import copy
import numbers
import tempfile

import numpy as np
import pytest
from matplotlib.figure import Figure

import vexgame as vg


def point(solution):
    """A time, a state between the nodes, and a belief."""
    dim = solution.x.shape[1]
    return 0, [0.1] * dim if dim else None, [0.3, 0.7]


def saved(solution):
    with tempfile.TemporaryDirectory() as folder:
        solution.save(folder)
        return np.array(vg.load(folder).values)


def without_the_problem(name, *arguments, **options):
    """A release's pickle has lost it. Play is tested elsewhere."""

    def call(solution):
        bare = copy.copy(solution)
        bare._record.problem = None
        with pytest.raises(ValueError, match="needs the problem's functions"):
            getattr(bare, name)(*arguments, **options)

    return call


#: How to call each public method. None marks one that makes an object, and reads none.
CALLS = {
    vg.Solution: {
        "value": lambda s: s.value(*point(s)),
        "gradient": lambda s: s.gradient(*point(s)),
        "split": lambda s: s.split(*point(s)),
        "save": saved,
        "to_xarray": lambda s: s.to_xarray()["values"].values,
        "controls": without_the_problem("controls", 0, None, None),
        "distribution": without_the_problem("distribution", 0, None, None),
        "thresholds": without_the_problem("thresholds", "revealing"),
        "policy": without_the_problem("policy", None, true_type=0),
        "uninformed_policy": without_the_problem("uninformed_policy", None),
        "bounds": without_the_problem("bounds", None, None),
        "simulate": without_the_problem("simulate", None, None, paths=1),
    },
    vg.LowerHull: {
        name: lambda hull, name=name: getattr(hull, name)([0.5, 0.5])
        for name in ("value", "split", "plane")
    },
    vg.Paths: {"to_pandas": lambda paths: paths.to_pandas().to_numpy(float)},
    vg.Study: {"plot": lambda study: study.plot(Figure().subplots()).get_xydata()},
    vg.Game: {"replace": lambda game: game.replace(discount=1).discount},
    vg.Equation: {"replace": lambda equation: equation.replace(discount=1).discount},
    vg.Mesh: {"read": None},
    vg.BeliefMesh: {"uniform": None},
    vg.examples.Example: {
        "solve": lambda example: example.solve().values.shape,
        "exact": lambda example: example.exact([0.5]),
    },
}


def readings(thing, name):
    if isinstance(thing, dict | tuple | list):
        parts = thing.items() if isinstance(thing, dict) else enumerate(thing)
    elif isinstance(thing, numbers.Number | str) or hasattr(thing, "__array__"):
        return {name: np.array(thing)}
    elif thing is None or isinstance(thing, vg.Box | vg.Ball | Warning):  # these have no members
        return {name: np.array(repr(thing))}
    else:
        assert repr(thing)
        parts = members(thing)
    return {
        label: found
        for key, part in parts
        for label, found in readings(part, f"{name}.{key}").items()
    }


def members(thing):
    for name in dir(thing):
        if name.startswith("_"):
            continue
        member = getattr(thing, name)
        if not callable(member):
            yield name, member
        elif (call := CALLS[type(thing)][name]) is not None:
            yield name, call(thing)
