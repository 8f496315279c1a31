"""What `estimate` must know of a problem before it solves: how rough it is, and how fine."""

import itertools

import numpy as np

from .._base.arrays import Floats
from .._model.breaks import Smoothness, breaks, roughness
from .._model.controls.quadratic import is_curved
from .._model.hamiltonian import stage_matrices
from .._model.model import Model
from .._model.tempo import tempo
from .._problem.function import named_by
from .scan import scan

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
        worst = {name: _or_jump(roughness(model, name)) for name in "txp"}
        #: Whether the game can end at an edge or a corner in x, which a path may step over.
        self.has_barrier = _or_jump(roughness(model, "x", problem.stops)) > Smoothness.SMOOTH
        #: Along which axes there is noise, (d,).
        self.noisy = tempo(model).variances.any(axis=0)
        found = breaks(model, "p", 0) if model.types == 2 else None
        #: The values of p[0] at which V may break, if there are two types and those are fixed.
        self.thresholds = np.union1d([place for place, _ in found or ()], _crossings(model))
        #: The cells along each axis of each argument that show every feature.
        self.least = {"t": [1], "x": [1] * model.dim, "p": [1] * (model.types - (model.types < 3))}
        height = PEAK_SHARE * tol / max(1, horizon)
        for function, (name, least) in itertools.product(problem.functions, self.least.items()):
            # With nodes at its ends, no feature is narrow.
            pinned = name == "p" and found and breaks(model, "p", 0, [function])
            for axis in range(len(least)) if name in function.uses and not pinned else ():
                cells, steep = scan(model, function, name, axis, {"x": x, "p": p}, height)
                least[axis] = max(least[axis], cells)
                if steep and worst[name] == Smoothness.SMOOTH:
                    worst[name] = Smoothness.JUMP
        #: The worst that the data do in each argument. What is opaque or steep counts as a jump.
        self.t, self.x, self.p = worst.values()
        self.least_steps = max(*self.least["t"], STEPS_PER_CHANGE * fastest_rate(model) * horizon)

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
            and (problem.pairs == 1 or is_curved(self.model))
        )


def fastest_rate(model: Model) -> float:
    """The rate at which the discount or the belief changes by much, or the state goes halfway."""
    pace = tempo(model)
    drift = np.median(2 * pace.speeds / pace.cells, axis=0)
    noise = np.median(4 * pace.variances / pace.cells**2, axis=0)
    return float(max(model.problem.fastest_rate, pace.strain, pace.learning / 4, *drift, *noise))


def _crossings(model: Model) -> Floats:
    """The p[0] at which a small matrix game's value may kink: where two mean costs cross."""
    problem = model.problem
    steady = problem.has_controls and named_by(problem.costs) <= {"u", "v"}
    if model.dim or model.types != 2 or not steady or problem.pairs > MOST_PAIRS:
        return np.empty(0)
    costs = stage_matrices(model, 0.0, np.empty((2, 0)), np.eye(2), np.empty((0, 2)))[1]
    at_one, at_zero = (np.subtract.outer(each.ravel(), each.ravel()) for each in costs)
    cross = (at_one > 0) & (at_zero < 0)
    return np.asarray(at_zero[cross] / (at_zero - at_one)[cross])


def _or_jump(found: Smoothness | None) -> Smoothness:
    return Smoothness.JUMP if found is None else found
