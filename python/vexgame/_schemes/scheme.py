"""What the rest of the package may ask of a scheme."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from .._base.arrays import Floats, Ints
from .._base.combinations import Feature, present, refusal
from .._geometry.discretisation import Discretisation
from .._geometry.space.features import space_features
from .._model.controls.quadratic import has_closed_form
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.moves.flow import follow, weighed
from .._model.moves.moves import Flow
from .._model.setting import Method
from .._problem.features import features_of
from .._problem.problem import Problem
from .halo import Halo
from .stages import Stages
from .stencils import ReadSlopes
from .stepper import Stepper

#: The schemes by name.
SCHEMES: dict[str, type["Scheme"]] = {}


class Order(NamedTuple):
    """The powers at which the error falls for smooth data: with the steps, and with cubic cells."""

    steps: int
    cells: int


class Memory(NamedTuple):
    """Bytes, beyond the two slices and the envelope."""

    per_entry: int = 0
    per_node: int = 0
    per_thread: int = 0


class Scheme(ABC):
    """A way to step back, applied to one model. `class New(Scheme, name="new")` registers one.

    The defaults suit a monotone scheme of the first order whose moves are those of the noise.
    """

    name: ClassVar[str]
    order: ClassVar[Order] = Order(steps=1, cells=3)
    #: The ways in which a step can move the state along the drift; none if it reads slopes instead.
    integrators: ClassVar[tuple[str, ...]] = ()
    #: Whether noise and news come at rates, unless the user names a law for them.
    offers_rates: ClassVar[bool] = False
    #: Whether it has a best length of step, and takes that unless the user names an integrator.
    plans_steps: ClassVar[bool] = False
    #: Whether it starts from the cell's mean where a terminal payoff jumps.
    averages_jumps: ClassVar[bool] = False

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            cls.name, SCHEMES[name] = name, cls

    def __init__(self, model: Model) -> None:
        self.model = model

    @classmethod
    def features(cls) -> dict[Feature, str | None]:
        """Its own, in the table of what does not go together."""
        return {} if cls.integrators else {Feature.SLOPES: f"scheme={cls.name!r}"}

    @classmethod
    def implied(cls, method: Method) -> Method:
        """The method, with the fields that this scheme always sets."""
        return method

    @classmethod
    def adapted(cls, discretisation: Discretisation) -> Discretisation:
        """The same nodes, as its solutions are read between them."""
        return discretisation

    @abstractmethod
    def stepper(self, inputs: Inputs, stages: Stages, halo: Halo) -> Stepper: ...

    def memory(self) -> Memory:
        """By default, that of the problem's tables."""
        problem, count = self.model.problem, self.model.beliefs.count
        if problem.hamiltonian is not None:
            return Memory(per_entry=8 * (set(problem.hamiltonian.uses) == {"x", "p"}))
        by_belief = sum({"u", "v", "p"} <= set(cost.uses) for cost in problem.costs)
        per_pair = 64 + 8 * count * (3 * by_belief + self.model.space.cubic) + 200 * problem.mixed
        return Memory(per_thread=problem.pairs * per_pair)

    @property
    def polishes(self) -> bool:
        """Whether it goes on from the sample of a continuous control set, or has a closed form."""
        return False

    @property
    def monotonicity(self) -> "Monotonicity | None":
        """How to tell whether a step is monotone, unless it always is."""
        return None

    @property
    def contracts(self) -> bool:
        """Whether a step is sure to shrink the largest gap between two values by the discount."""
        space = self.model.space
        return not (space.cubic or space.extrapolating_axes or self.monotonicity)

    @property
    def samples_controls(self) -> bool:
        """Whether the value depends on how finely continuous control sets are sampled."""
        model = self.model
        return bool(model.problem.continuous) and not (self.polishes and has_closed_form(model))

    @property
    def finds_exits(self) -> bool:
        """Whether it follows the state to the exit's edge, between the nodes."""
        return self.model.dynamics.follows_flows

    @property
    def cuts_at_exit(self) -> bool:
        """True if the legs from a node to its neighbours end where they meet the exit."""
        return self.model.method.rates and bool(self.model.dynamics.sigma_sample.any())

    @property
    def is_chain(self) -> bool:
        """True if each kept step is one step of a Markov chain that `bounds` can follow."""
        return False

    def held_flow(
        self, t: float, length: float, x: Floats, arguments: dict[str, Any], threads: int
    ) -> Flow:
        """The move of controls that are held for any time, made as its own steps make theirs."""
        model = self.model
        if not self.finds_exits:
            return weighed(model, arguments, length)
        return follow(model, t, length, x, arguments, threads)

    @property
    def unlike_play(self) -> str | None:
        """Why `controls` and the random walk do not attain the value that the steps give, if so."""
        return self._unlike_play(None)

    def _unlike_play(self, own: str | None) -> str | None:
        """The scheme's own reason, after those of a space whose weights can be negative."""
        space = self.model.space
        reasons = [
            "the grid is cubic" if space.cubic else None,
            "paths stop at an edge that the solver extrapolates"
            if space.extrapolating_axes
            else None,
            own,
        ]
        return " and ".join(filter(None, reasons)) or None


class Monotonicity(ABC):
    """For a scheme whose weights may turn negative."""

    @abstractmethod
    def ratios(self, t: float, nodes: Ints, read: ReadSlopes) -> Floats:
        """One number per node, which is at most 1 where the step from time t is monotone."""

    @abstractmethod
    def explain(self, t: float, ratio: float) -> str:
        """The warning, with its remedy."""


def scheme_for(model: Model) -> Scheme:
    return SCHEMES[model.method.scheme](model)


def refusal_of(
    scheme: type[Scheme], problem: Problem, discretisation: Discretisation, integrator: str
) -> str | None:
    """The error for solving so, or None if that is supported."""
    asked = present({Feature.RK4: integrator == "rk4"})
    given = features_of(problem) | space_features(discretisation.space)
    return refusal(given | scheme.features() | asked)
