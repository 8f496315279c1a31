"""A record as the plain data that its pickle holds, and the pickles of version 0.1.

Those name classes by the private modules that they were in.
"""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

from .._base.wrapping import unwrap, wrap
from .._geometry.beliefs.belief_mesh import BeliefMesh
from .._geometry.beliefs.envelope import NodeSplit
from .._geometry.beliefs.split import Split
from .._geometry.discretisation import Discretisation
from .._geometry.space.grid import Grid
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.mesh import Mesh
from .._geometry.space.padded import Padding
from .._geometry.space.walls import WallMap
from .._geometry.time_grid import TimeGrid
from .._model.setting import Method
from .._results.record import Record
from .._results.residual import Residual
from .._schemes.scheme import SCHEMES
from .problem import problem_data, read_problem
from .tables import tables_of
from .topics import read_warnings, stored_warnings


def pickled(record: Record) -> dict[str, Any]:
    """It names no class that is not public, except that of a stored array."""
    space = (
        wrap(Grid, record.space)
        if isinstance(record.space, GridSpace)
        else wrap(Mesh, record.space)
    )
    return {
        "space": space,
        "beliefs": wrap(BeliefMesh, record.beliefs),
        **vars(record.time),
        **vars(record.method),
        **{name: getattr(record, name) for name in ("maximize", "kept", *_RESULTS)},
        "problem": problem_data(record.problem),
        "tables": {name: array.values for name, array in tables_of(record.problem).items()},
        "walls": record.walls and (record.walls.parts, record.walls.runs),
        "padding": record.padding and tuple(record.padding),
        "residual": record.residual and tuple(record.residual),
        "warnings": stored_warnings(record.warnings),
    }


def unpickled(state: dict[str, Any]) -> Record:
    time = TimeGrid(state["horizon"], state["steps"], state.get("endless", False))
    record = Record(
        Discretisation(time, unwrap(state["space"]), unwrap(state["beliefs"])),
        SCHEMES[state["scheme"]].implied(
            Method(
                state["scheme"],
                state["noise"],
                state["convexify"],
                state.get("controls"),
                state.get("integrator", "euler"),
                state.get("tol"),
                state.get("rates", False),
                state.get("own_step"),
                state.get("rim"),
                state.get("one_experiment", False),
                wall_ghosts=state.get("wall_ghosts", not state.get("walls")),
                precision=state.get("precision", "double"),
            )
        ),
        state["maximize"],
        state["kept"],
    )
    vars(record).update({name: state[name] for name in _RESULTS if name in state})
    record.problem = read_problem(state.get("problem"), record, lambda name: state["tables"][name])
    if state.get("walls"):
        parts, runs = state["walls"]
        record.walls = WallMap.from_runs(
            unwrap(state["space"]), parts, runs, len(record.kept), record.method.wall_ghosts
        )
    if state.get("padding"):
        record.padding = Padding(*state["padding"])
    if state.get("residual"):
        record.residual = Residual(*state["residual"])
    record.warnings = read_warnings(state["warnings"])
    return record


_RESULTS = ("fields", "padding_fields", "seconds", "digest", "fingerprint", "belief_payoffs")


class _OldRecord(Record):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(unpickled(vars(state["mesh"]) | state)))


def answer_to_old_modules(estimate: type, study: type) -> None:
    """Let pickle find the classes that have moved. Those two come from later parts."""
    moved: dict[str, dict[str, type]] = {
        "_accuracy.estimate": {"Estimate": estimate},
        "_accuracy.study": {"Study": study},
        "_beliefs.envelope": {"NodeSplit": NodeSplit},
        "_beliefs.split": {"Split": Split},
        "_record.record": {"Record": _OldRecord},
        "_scheme.discretisation": {"Discretisation": SimpleNamespace},
    }
    for path, classes in moved.items():
        package, module = f"vexgame.{path.partition('.')[0]}", f"vexgame.{path}"
        sys.modules[package] = ModuleType(package)
        sys.modules[module] = ModuleType(module)
        vars(sys.modules[module]).update(classes)
