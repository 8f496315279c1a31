"""How a problem is solved."""

from dataclasses import dataclass
from functools import cached_property

from .._base.native import core
from .._geometry.beliefs.nodes import BeliefNodes
from .._geometry.discretisation import Discretisation
from .._geometry.native import native_discretisation
from .._geometry.space.space import Space
from .._geometry.time_grid import TimeGrid

INTEGRATORS = ("euler", "rk4")
DEVICES, PRECISIONS = ("cpu", "cuda"), ("double", "single")


@dataclass(frozen=True)
class Method:
    """The names of the scheme and of the noise's law, and whether the envelope is taken."""

    scheme: str
    noise: str
    convexify: bool
    #: The points per axis at which continuous control sets are sampled, if there are any.
    controls: int | None = None
    integrator: str = "euler"
    #: How close an endless game must get to its fixed point, if the user has said.
    tol: float | None = None
    #: Whether noise and news are rates that do not depend on the step. `noise` then serves play.
    rates: bool = False
    #: The length of the steps of a scheme that does not find them as it goes, unless they are the
    #: user's.
    own_step: float | None = None
    #: The points per axis of a further sample of each ball's rim.
    rim: int | None = None
    #: Whether news at rates is one experiment for all beliefs with two types too, as a game between
    #: two strategies needs. Otherwise each belief has jumps of its own, which are more accurate.
    one_experiment: bool = False
    #: By how much a scheme shortens steps of its own, for a study that refines them.
    refinement: float = 1.0
    #: Whether the scheme picks the length of each step as it goes.
    adaptive: bool = False
    #: Whether V has its full order up to the exit's edge, so that no cubic may reach across that.
    one_sided_at_exit: bool = False
    #: Whether a node just inside a wall holds V of its nearest free point, as it did not before
    #: format 3.
    wall_ghosts: bool = True
    #: Of the steps. Results are kept in double precision in any case.
    precision: str = "double"

    @property
    def has_own_steps(self) -> bool:
        """True if the solver's steps are not those between the times that can be kept."""
        return self.adaptive or self.own_step is not None


class Setting:
    """What a model and its results share. None of it needs the problem's functions."""

    def __init__(self, discretisation: Discretisation, method: Method, maximize: bool) -> None:
        self.discretisation, self.method, self.maximize = discretisation, method, maximize
        self.time: TimeGrid = discretisation.time
        self.space: Space = discretisation.space
        self.beliefs: BeliefNodes = discretisation.beliefs
        self.dim, self.types = self.space.dim, self.beliefs.types
        #: The core always minimises: it works on this multiple of the user's payoffs.
        self.sign = -1.0 if maximize else 1.0

    @cached_property
    def native(self) -> core.Discretisation:
        return native_discretisation(self.discretisation)

    def place(self, t: float) -> tuple[int, float]:
        """Return the step that contains one time, and how far into it that is."""
        if not 0 <= t <= self.time.end:
            self.time.locate("t", t)  # which refuses all but rounding
        return self.native.place(t)
