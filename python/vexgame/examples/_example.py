"""A problem together with a way to solve it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .._base.wrapping import unwrap, wrap
from .._geometry.beliefs.belief_mesh import BeliefMesh
from .._geometry.space.grid import Grid
from .._geometry.space.mesh import Mesh
from .._problem.equation import Equation
from .._problem.game import Game
from .._solution import Solution
from .._solve.solve import solve


@dataclass(frozen=True, eq=False, kw_only=True)
class Example:
    """A problem, a sensible discretisation, and a point (x, p) of interest.

    `exact(t, x, p)` is the true value where it is known. Like every function of a problem, it takes
    x and p component first, so it can be the `reference` of `convergence`. The sizes and
    the method are as for `solve`, which chooses whatever is None. `convexify` is False for a
    decision maker who does not know the type.
    """

    problem: Equation | Game
    space: Grid | Mesh | None = None
    beliefs: BeliefMesh | int | None = None
    steps: int | None = None
    time_step: float | None = None
    x: Sequence[float] | None = None
    p: Sequence[float]
    exact: Callable[..., Any] | None = None
    scheme: str | None = None
    integrator: str | None = None
    convexify: bool = True

    def solve(self, *, cells: int | Sequence[int] | None = None, **options: Any) -> Solution:
        """Solve it. `cells` changes the grid's, and other options go to `vexgame.solve`."""
        space = self.space
        if cells is not None:
            if not isinstance(space, Grid):
                raise ValueError(f"cells is {cells}, but this example has no grid. Leave it out.")
            space = wrap(Grid, unwrap(space).changed(cells=cells))
        own: dict[str, Any] = {
            "beliefs": self.beliefs,
            "steps": self.steps,
            "time_step": self.time_step,
            "convexify": self.convexify,
        }
        if not any(options.get(name) for name in ("scheme", "integrator")):
            own |= {"scheme": self.scheme, "integrator": self.integrator}
        return solve(self.problem, space, **own | options)
