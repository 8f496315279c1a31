"""How smooth the data are in each argument."""

from collections.abc import Iterator

import numpy as np

from ..._expr.expression import Variable
from ..._expr.operations import Smoothness
from ..._problem.function import Function
from ..core_functions import TIME, components
from ..model import Model
from .readings import AXIS, Breaks, Readings
from .thresholds import crossings

#: The search along an axis starts from so many places.
PLACES = 2049


def roughness(model: Model, name: str, functions: list[Function] | None = None) -> Smoothness:
    """The worst that the data do in t, x or p, inside the window. By default, all the functions.

    What is opaque counts as a jump, and a break that moves is as bad as its operation can be.
    """
    worst = Smoothness.SMOOTH
    for readings, low, high in _axes(model, name, functions):
        worst = max(worst, readings.worst(moving=True))
        if readings.worst() > worst:
            jumps = _inner_breaks(model, name, readings, low, high).jump
            worst = max([worst, *(Smoothness(1 + jump) for jump in jumps.tolist())])
    return worst


def has_fixed_breaks(model: Model, name: str, function: Function) -> bool:
    """Whether its graph breaks in t or p, and only at places that no other argument moves."""
    ((readings, low, high),) = _axes(model, name, [function])
    if readings.worst(moving=True) > Smoothness.SMOOTH:
        return False
    return len(_inner_breaks(model, name, readings, low, high).line) > 0


def _axes(
    model: Model, name: str, functions: list[Function] | None
) -> Iterator[tuple[Readings, float, float]]:
    """Each with the range of its places. The belief counts as one."""
    functions = model.stated.functions if functions is None else functions
    axes = {
        "t": [([TIME], [0.0, model.time.horizon])],
        "x": [
            ([Variable("x", k)], ends) for k, ends in enumerate(model.space.window.box().tolist())
        ],
        "p": [(components("p", model.types), [0.0, 1.0])] if model.types > 1 else [],
    }
    for own, (low, high) in axes[name]:
        yield Readings(model, own, functions, by_parts=False), low, high


def _inner_breaks(model: Model, name: str, readings: Readings, low: float, high: float) -> Breaks:
    if name == "p":
        found = crossings(readings, model.types)[1]
    else:
        found = readings.breaks(AXIS, np.linspace(low, high, PLACES))
    return found.only(found.inner(low, high))
