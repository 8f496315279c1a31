"""What `estimate` must know of a problem before it solves: how rough it is, and how fine."""

import itertools

import numpy as np

from .._base.arrays import Floats
from .._expr.operations import Smoothness
from .._geometry.beliefs.nodes import BeliefNodes, uniform_nodes
from .._model.breaks.dates import dates
from .._model.breaks.roughness import has_fixed_breaks, roughness
from .._model.breaks.scan import scan
from .._model.breaks.thresholds import with_thresholds
from .._model.controls.quadratic import is_curved
from .._model.hamiltonian import stage_matrices
from .._model.model import Model
from .._model.rates.regimes import regime_axes
from .._model.tempo import tempo
from .._problem.function import named_by

#: From so many axes on, only a few levels of cells are affordable.
MANY_AXES = 4
#: The fewest steps within the time in which the game changes by much. Longer ones can all agree
#: on nonsense.
STEPS_PER_CHANGE = 4
#: A peak matters if it could move the value by this share of the tolerance.
PEAK_SHARE = 0.25
#: A matrix game with more entries has too many crossings to give each its belief nodes.
MOST_PAIRS = 25


class Survey:
    def __init__(self, model: Model, x: Floats, p: Floats, tol: float) -> None:
        problem, horizon = model.problem, model.time.horizon
        self.model = model
        worst = {name: roughness(model, name) for name in "txp"}
        #: Whether the game can end at an edge or a corner in x, which a path may step over.
        self.has_barrier = roughness(model, "x", problem.stops) > Smoothness.SMOOTH
        #: Along which axes there is noise, (d,).
        self.noisy = tempo(model).variances.any(axis=0)
        #: Along which axes the nodes are all that the state can reach from x, (d,).
        self.regimes = regime_axes(model) & np.isclose(
            model.space.points(model.space.nearest(x[None]))[0], x
        )
        self._crossings, self._beliefs = _crossings(model), dict[int, BeliefNodes]()
        coarsest = self.beliefs(1).points
        #: Beliefs (n, I) on the thresholds at which V may break, as far as those are fixed.
        self.thresholds = coarsest[coarsest.max(axis=1) < 1]
        #: Whether the data jump at fixed times.
        self.has_dates = len(dates(model)) > 0
        #: The cells along each axis of each argument that show every feature.
        self.least = {"t": [1], "x": [1] * model.dim, "p": [1] * (model.types - (model.types < 3))}
        height = PEAK_SHARE * tol / max(1, horizon)
        for function, (name, least) in itertools.product(problem.functions, self.least.items()):
            # With nodes or dates at its ends, no feature is narrow.
            fixed = {"t": self.has_dates, "p": model.types == 2 and len(self.thresholds) > 0}
            pinned = fixed.get(name) and has_fixed_breaks(model, name, function)
            for axis in range(len(least)) if name in function.uses and not pinned else ():
                cells, steep = scan(model, function, name, axis, {"x": x, "p": p}, height)
                least[axis] = max(least[axis], cells)
                if steep and worst[name] == Smoothness.SMOOTH:
                    worst[name] = Smoothness.JUMP
        #: The worst that the data do in each argument. What is opaque or steep counts as a jump.
        self.t, self.x, self.p = worst.values()
        self.least_steps = max(*self.least["t"], STEPS_PER_CHANGE * fastest_rate(model) * horizon)

    def beliefs(self, cells: int) -> BeliefNodes:
        """A lattice, with nodes wherever V may break."""
        if cells not in self._beliefs:
            kinks = self._crossings if self.model.types == 2 else None
            lattice = uniform_nodes(self.model.types, cells)
            self._beliefs[cells] = with_thresholds(self.model, lattice, kinks)
        return self._beliefs[cells]

    @property
    def in_state(self) -> Smoothness:
        """That of V in x. Stops make kinks, and so does choice along an axis without noise."""
        problem = self.model.problem
        kinks = problem.stops or (problem.pairs > 1 and not self.noisy.all())
        return max(self.x, Smoothness.KINK if kinks else Smoothness.SMOOTH)

    @property
    def is_large_and_smooth(self) -> bool:
        """True if there are many axes, and neither the data nor the controls make kinks."""
        problem = self.model.problem
        return (
            self.model.dim >= MANY_AXES
            and max(self.t, self.x, self.p) == Smoothness.SMOOTH
            and not problem.stops
            and problem.switching is None
            and not problem.has_rates
            and (problem.pairs == 1 or is_curved(self.model))
        )


def fastest_rate(model: Model) -> float:
    """The rate at which the discount or the belief changes by much, or the state goes halfway."""
    pace = tempo(model)
    drift = np.median(2 * pace.speeds / pace.cells, axis=0)
    noise = np.median(4 * pace.variances / pace.cells**2, axis=0)
    return float(max(model.problem.fastest_rate, pace.strain, pace.learning / 4, *drift, *noise))


def _crossings(model: Model) -> Floats:
    """The beliefs (n, I) at which a small matrix game's mean costs cross, so that it may kink."""
    problem = model.problem
    steady = problem.has_controls and named_by(problem.costs) <= {"u", "v"}
    if model.dim or model.types != 2 or not steady or problem.pairs > MOST_PAIRS:
        return np.empty((0, model.types))
    costs = stage_matrices(model, 0.0, np.empty((2, 0)), np.eye(2), np.empty((0, 2)))[1]
    at_one, at_zero = (np.subtract.outer(each.ravel(), each.ravel()) for each in costs)
    cross = (at_one > 0) & (at_zero < 0)
    q = np.unique((at_zero[cross] / (at_zero - at_one)[cross]).round(12))
    return np.column_stack([q, 1 - q])
