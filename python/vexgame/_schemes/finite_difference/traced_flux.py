"""The local Lax–Friedrichs flux of a traced H, with speeds that bound ∂H/∂z between the slopes."""

from typing import NamedTuple

from ..._base.native import core
from ..._expr.calculus import bounds, derivative, with_norms
from ..._expr.expression import Variable, maximum, minimum, substituted, variable
from ..._expr.graph import Graph, hoisted
from ..._expr.intervals import Interval
from ..._model.model import Model
from ..._model.search import table_variables


class TracedFlux(NamedTuple):
    """See cpp/difference/native_flux.hpp."""

    native: core.Function
    #: Gives its tables, from x and p.
    tables: Graph


def traced_flux(model: Model) -> TracedFlux | None:
    """None if H is opaque, or if its derivative has no bound, as where z divides."""
    given = model.problem.hamiltonian
    if given is None or given.graph is None:
        return None
    z = [Variable("z", axis) for axis in range(model.dim)]
    behind, ahead = ([variable(side, k) for _, k in z] for side in ("behind", "ahead"))
    signed = {own: model.sign * variable(*own) for own in z}
    h = model.sign * substituted(given.expressions(None), signed)[0]
    between = {
        own: Interval(minimum(a, b), maximum(a, b))
        for own, a, b in zip(z, behind, ahead, strict=True)
    }
    speeds = bounds([derivative(with_norms(h), own) for own in z], between)
    (flux,) = substituted(
        [h], {own: (a + b) * 0.5 for own, a, b in zip(z, behind, ahead, strict=True)}
    )
    backward, forward = [], []
    for speed, a, b in zip(speeds, behind, ahead, strict=True):
        if speed is None:
            return None
        half, lean = maximum(-speed.low, speed.high) * 0.5, (speed.low + speed.high) * 0.25
        flux += half * (b - a)
        backward.append(half - lean)
        forward.append(half + lean)
    tables, (graph,) = hoisted([[flux, *backward, *forward]], "x", "p")
    slopes = [slope.value for slope in (*behind, *ahead)]
    return TracedFlux(graph.tape([Variable("t"), *table_variables(tables), *slopes]), tables)
