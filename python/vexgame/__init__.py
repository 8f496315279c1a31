"""Values and strategies of zero-sum stochastic differential games with one informed player."""

import importlib
from typing import TYPE_CHECKING, Any

from ._base.errors import AccuracyWarning, ControlRangeWarning
from ._drivers.accuracy.convergence import convergence
from ._drivers.accuracy.estimate import estimate
from ._drivers.solve.solve import solve
from ._geometry.beliefs.envelope import LowerHull, lower_envelope
from ._geometry.beliefs.nodes import BeliefMesh
from ._geometry.space.grid import Grid
from ._geometry.space.mesh import Mesh
from ._problem.equation import Equation
from ._problem.game import Game
from ._solution import Solution, load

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
