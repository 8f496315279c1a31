"""Values and strategies of zero-sum stochastic differential games with one informed player."""

import importlib
from typing import TYPE_CHECKING, Any

from ._base.errors import AccuracyWarning, ControlRangeWarning
from ._estimate.convergence import convergence
from ._estimate.estimate import estimate
from ._estimate.result import Estimate
from ._estimate.study import Study
from ._geometry.beliefs.belief_mesh import BeliefMesh
from ._geometry.beliefs.envelope import LowerHull, lower_envelope, upper_envelope
from ._geometry.beliefs.split import Split
from ._geometry.space.grid import Grid
from ._geometry.space.mesh import Mesh
from ._play.controls import Controls
from ._play.defence.bounds import Bounds
from ._play.paths import Paths
from ._play.policies import Policy, UninformedPolicy
from ._problem.control_sets import Ball, Box
from ._problem.equation import Equation
from ._problem.game import Game
from ._problem.table import Table
from ._solution import Solution
from ._solution import solve_again_with as _solve_again_with
from ._solve.load import load
from ._solve.solve import Reruns as _Reruns
from ._solve.solve import solve
from ._store.pickles import answer_to_old_modules as _answer_to_old_modules

if TYPE_CHECKING:
    from . import examples, plot

__version__ = "0.3.0"

__all__ = [
    "AccuracyWarning",
    "Ball",
    "BeliefMesh",
    "Bounds",
    "Box",
    "ControlRangeWarning",
    "Controls",
    "Equation",
    "Estimate",
    "Game",
    "Grid",
    "LowerHull",
    "Mesh",
    "Paths",
    "Policy",
    "Solution",
    "Split",
    "Study",
    "Table",
    "UninformedPolicy",
    "convergence",
    "estimate",
    "examples",
    "load",
    "lower_envelope",
    "plot",
    "solve",
    "upper_envelope",
]

_answer_to_old_modules(Estimate, Study)
_solve_again_with(_Reruns())


def __getattr__(name: str) -> Any:
    """Import `plot` and `examples` on first use, so that `import vexgame` stays quick."""
    if name in ("examples", "plot"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
