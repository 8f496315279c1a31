"""How fast the state and the belief move, in the window. The default method is fitted to that."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, sample
from .._geometry.space.grid_space import GridSpace
from .._problem.function import named_by
from .evidence import steepest_tilts
from .memo import once
from .model import Model


class Tempo(NamedTuple):
    #: At some nodes and along each axis, (n, d): the cells that the fastest drift passes per unit
    #: of time, and the noise's variance per unit of time in cells².
    speeds: Floats
    variances: Floats
    #: The rate at which the drift stretches or squeezes the state along an axis.
    strain: float
    #: The cells across the space along each axis, (d,).
    cells: Floats
    #: The rates at which the types switch, and at which news and the state's moves tell them apart.
    switching: float
    learning: float
    #: The time over which the future matters.
    span: float
    #: The axes along which the drift differs between controls, (d,).
    is_steered: Bools

    @property
    def resolution(self) -> float:
        """The cells across the space; without one, as many as a fine space has."""
        return float(self.cells.max()) if len(self.cells) else 128.0


def high(rates: Floats) -> float:
    """A rate that few nodes exceed along any axis."""
    return float(np.sort(rates.max(axis=1, initial=0))[len(rates) * 9 // 10])


@once
def tempo(model: Model) -> Tempo:
    if model.window is not model:
        return tempo(model.window)
    # The steps matter only to the times at which the evidence is read.
    steps = model.time.steps if model.problem.news or model.problem.type_drift else None
    key = Tempo, steps, model.method.controls, model.method.rim
    if key not in model.known_in_space:
        model.known_in_space[key] = _measured(model)
    found: Tempo = model.known_in_space[key]
    return found


def _measured(model: Model) -> Tempo:
    problem, space = model.problem, model.space
    nodes = sample(space.size, 128)
    x, spacing = space.points(nodes), space.spacing(nodes)
    speeds, variances, strains = np.zeros((3, *x.shape))
    is_steered = np.zeros(model.dim, bool)
    for t in model.batches.some_times(
        5 if "t" in named_by([problem.sigma, *problem.drifts]) else 1
    ):
        variances = np.maximum(
            variances, (model.dynamics.sigma(t, x) ** 2).sum(axis=2) / spacing**2
        )
        for axis, b in enumerate(some_drifts(model, t, x)):
            fastest = abs(b).max(axis=(1, 2, 3)) / spacing[:, axis]
            speeds[:, axis] = np.maximum(speeds[:, axis], fastest)
            is_steered[axis] |= (b != b[:, :1, :1]).any()
            if "x" in named_by(problem.drifts) and variances.any():
                beside = space.fold(x + spacing * np.eye(model.dim)[axis])
                change = abs(some_drifts(model, t, beside)[axis] - b).max(axis=(1, 2, 3))
                strains[:, axis] = np.maximum(strains[:, axis], change / spacing[:, axis])
    if isinstance(space, GridSpace):
        cells = np.array(space.cells, float)
    else:
        cells = np.ptp(space.box(), axis=1) / np.median(spacing, axis=0)
    switching = 0.0 if problem.switching is None else float(abs(problem.switching).max())
    tilts = steepest_tilts(model).values() if problem.types > 1 else ()
    learning = sum((2 * min(tilt, 1e50)) ** 2 for tilt in tilts)
    span = min(problem.horizon, 1 / problem.discount if problem.discount > 0 else math.inf)
    if span == math.inf:  # the time in which the state or the belief gets across
        span = 1 / (max(high(speeds / cells + variances / cells**2), switching, learning) or 1)
    return Tempo(speeds, variances, high(strains), cells, switching, learning, span, is_steered)


def some_drifts(model: Model, t: float, x: Floats, count: int = 5) -> list[Floats]:
    """By axis, for `Model.some_controls`. An equation has none, unless its types do."""
    arguments = model.batches.arguments(t, x)
    if model.problem.has_controls:
        return model.dynamics.drift(arguments | model.batches.some_controls(count))
    return model.dynamics.common_drift(arguments)
