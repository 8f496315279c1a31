"""Bounds on ∂H/∂z between two slopes, by interval arithmetic on the derivative of H's graph."""

from typing import NamedTuple

from .._expr.calculus import bounds, derivative, has_tight_bounds, with_norms
from .._expr.expression import Expr, maximum, minimum, substituted, variable
from .._expr.intervals import Interval
from .._expr.polynomials import collected
from .core_functions import components
from .memo import once
from .model import Model


class SpeedBounds(NamedTuple):
    """In the core's sign. They name the slopes `behind` and `ahead` in place of z."""

    #: H at the mean of those.
    h: Expr
    #: By axis: the range of ∂H/∂z while z lies between them.
    speeds: list[Interval]

    def fastest(self, axis: int) -> Expr:
        return maximum(-self.speeds[axis].low, self.speeds[axis].high)


@once
def speed_bounds(model: Model) -> SpeedBounds | None:
    """None for a game, an opaque H, or one whose derivative intervals cannot bound closely."""
    given = model.problem.hamiltonian
    if given is None or given.graph is None:
        return None
    z = components("z", model.dim)
    sides = {
        own: (variable("behind", own.component), variable("ahead", own.component)) for own in z
    }
    signed = {own: model.sign * variable(*own) for own in z}
    h = model.sign * substituted(given.expressions(None), signed)[0]
    between = {own: Interval(minimum(*pair), maximum(*pair)) for own, pair in sides.items()}
    rates = [collected(derivative(with_norms(h), own), "z") for own in z]
    if not all(has_tight_bounds(rate, "z") for rate in rates):  # too large a speed would blur V
        return None
    speeds = bounds(rates, between)
    (at_mean,) = substituted([h], {own: (a + b) * 0.5 for own, (a, b) in sides.items()})
    return None if None in speeds else SpeedBounds(at_mean, list(filter(None, speeds)))
