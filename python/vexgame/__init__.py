"""Values and strategies of zero-sum stochastic differential games with one informed player."""

import importlib
from typing import TYPE_CHECKING, Any

from ._accuracy.convergence import convergence
from ._accuracy.estimate import estimate
from ._base.errors import AccuracyWarning, ControlRangeWarning
from ._beliefs.envelope import LowerHull, lower_envelope
from ._beliefs.mesh import BeliefMesh
from ._problem.equation import Equation
from ._problem.game import Game
from ._solution import Solution, load
from ._solve.solve import solve
from ._space.grid import Grid
from ._space.mesh import Mesh

if TYPE_CHECKING:
    from . import examples, plot

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "BeliefMesh",
    "ControlRangeWarning",
    "Equation",
    "Game",
    "Grid",
    "LowerHull",
    "Mesh",
    "Solution",
    "convergence",
    "estimate",
    "examples",
    "load",
    "lower_envelope",
    "plot",
    "solve",
]


def __getattr__(name: str) -> Any:
    """Import `plot` and `examples` on first use, so that `import vexgame` stays quick."""
    if name in ("examples", "plot"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
