"""What some rates add to the payoff of the controls that set them: Σ rate (V there - V here)."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.native import core
from ..._expr.expression import ZERO, Expr, Variable
from ..._problem.function import BELIEFS, NODES, along, named_by
from ..controls.terms import control_variables
from ..core_functions import checked, components
from ..dynamics import MAX_MOTION
from ..model import Model
from .generator import generator
from .terms import Parts, Term, coefficients, terms

#: The argument whose components are the entries that a point is a mixture of, with their weights.
CORNER = "corner"
#: A coefficient may be a product of two numbers that the functions give.
LARGEST = MAX_MOTION**2


class Rates:
    """Some parts of a problem, as a generator and as the function that gives its coefficients."""

    def __init__(self, model: Model, parts: Parts, t: float = 0.0) -> None:
        """The walls stand as they do at time t."""
        self.model, self.parts, self.functions = model, parts, parts.functions(model)
        #: None if any function is opaque.
        self.traced: list[Term] | None = None
        sample = terms(model, parts, model.batches.small_batch(t))
        if all(function.graph for function in self.functions):
            self.traced = terms(model, parts, None)
        self.width, self.native = len(coefficients(sample)), generator(model, sample, t)

    def values(self, arguments: dict[str, Any]) -> list[Floats]:
        return coefficients(terms(self.model, self.parts, arguments))

    @property
    def expressions(self) -> list[Expr] | None:
        return None if self.traced is None else coefficients(self.traced)

    def function(self, inputs: list[Variable]) -> core.Function:
        """Of t and these."""
        return checked(self.expressions, self.values, inputs, self.width, LARGEST)

    @property
    def joint_controls(self) -> set[frozenset[Variable]]:
        """The sets of components that meet in one term."""
        controls = frozenset(control_variables(self.model))
        if self.traced is None:
            found = [frozenset(c for c in controls if c.name in named_by(self.functions))]
        else:
            used = [frozenset().union(*(c.variables for c in t.coefficients)) for t in self.traced]
            found = [controls & own for own in used]
        return set(found) - {frozenset()}


class Gain:
    """It reads the V that it was last given. Its points are entries, unless they lie `between`."""

    def __init__(self, rates: Rates, between: bool = False) -> None:
        self.rates, model = rates, rates.model
        self.reading = core.Reading(size=model.space.size, beliefs=model.beliefs.count)
        self._corners = (model.dim + 1, model.types) if between else (1, 1)
        #: The first inputs after t of a function that it is added to.
        self.corners = components(CORNER, 2 * sum(self._corners))

    def read(self, values: Floats, slots: Ints | None = None) -> None:
        self.reading.read(values=values, slots=slots)

    def added_to(self, function: core.Function) -> core.WithGain:
        """The function's last outputs are a cost, and then the coefficients."""
        return core.WithGain(
            terms=function,
            generator=self.rates.native,
            reading=self.reading,
            state_corners=self._corners[0],
            belief_corners=self._corners[1],
        )

    def of_pairs(self, arguments: dict[str, Any], corners: list[Floats]) -> Floats:
        """For each point of a batch, with each of its pairs of controls, (n, U, V, 1)."""
        given = [*corners, *(arguments[name][k] for name, k in self._inputs)]
        shape = np.broadcast_shapes(*(each.shape for each in given))
        (found,) = self._alone([np.array(arguments["t"]), *given], shape=shape)
        return np.broadcast_to(found, shape)

    @cached_property
    def _inputs(self) -> list[Variable]:
        return [*components("x", self.rates.model.dim), *control_variables(self.rates.model)]

    @cached_property
    def _alone(self) -> core.WithGain:
        rates, traced = self.rates, self.rates.expressions
        return self.added_to(
            checked(
                None if traced is None else [ZERO, *traced],
                lambda arguments: [np.zeros((1, 1, 1, 1)), *rates.values(arguments)],
                [*self.corners, *self._inputs],
                1 + rates.width,
                LARGEST,
            )
        )


def crossed_corners(nodes: Ints, count: int) -> list[Floats]:
    """Of some nodes, each with every one of so many belief nodes."""
    one, columns = np.ones((1, 1, 1, 1)), np.arange(count, dtype=float)
    return [
        along(NODES, nodes[:, None].astype(float))[0],
        one,
        along(BELIEFS, columns[:, None])[0],
        one,
    ]


def paired_corners(*mixtures: tuple[Ints, Floats]) -> list[Floats]:
    """Of points that mix some nodes by some weights, (n, corners): in x, and then in p."""
    laid = [np.stack(mixture, axis=2).reshape(len(mixture[0]), -1) for mixture in mixtures]
    return list(along(NODES, np.hstack(laid)))
