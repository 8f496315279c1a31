"""The fluxes that the core computes by itself; see cpp/difference/native_flux.hpp."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._expr.expression import Expr, variable
from .._expr.graph import TABLE, Graph, hoisted
from .._model.controls.control_tables import TABLE_BYTES
from .._model.controls.quadratic import has_closed_form
from .._model.controls.search import control_search, require_finite_payoff
from .._model.controls.terms import control_variables, cost_terms, drift_terms
from .._model.core_functions import TIME, called_back, components
from .._model.hamiltonian_tables import require_finite_hamiltonian
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.speed_bounds import speed_bounds
from .._problem.function import named_by


class Rule(NamedTuple):
    source: core.Function | core.ControlSearch | None
    #: Gives its tables, from a batch of arguments.
    tables: Callable[[dict[str, Any]], list[Floats]]
    #: For listed controls: the game, without its tables.
    game: core.StageGame | None = None
    #: For an H whose speeds the core must sample: its relative rounding.
    rounding: float | None = None


def flux_rule(inputs: Inputs) -> Rule:
    """For an H that has no closed form."""
    model = inputs.model
    if model.problem.continuous:
        return Rule(*control_search(model))
    return _listed(inputs) if model.problem.has_controls else _lax_friedrichs(model)


class NativeFlux:
    """At some states."""

    def __init__(self, model: Model, rule: Rule, x: Floats) -> None:
        self._model, self._x = model, x
        self.native = core.NativeFlux(
            source=rule.source,
            tables=rule.tables(model.batches.arguments(0.0, x)),
            game=rule.game,
            rounding=rule.rounding,
            rows=len(x),
            dim=model.dim,
            beliefs=model.beliefs.native,
        )

    def require_finite(self) -> None:
        """If it has failed because a user's function was not finite, say where."""
        if self.native.failure is None:
            return
        t, row, belief, witness = self.native.failure
        if self._model.problem.has_controls:
            return explain_failure(self._model, t, self._x[[row]], belief, np.array(witness))
        z = np.reshape(witness, (-1, self._model.dim))
        z = z[0] if len(z) == 1 else self._model.sign * z.mean(axis=0)
        explain_failure(self._model, t, self._x[[row]], belief, z)


def explain_failure(model: Model, t: float, x: Floats, belief: int, witness: Floats) -> None:
    """Raise if a function of H is not finite at x (1, d) and a belief node.

    The witness is z, or the controls that were searched for.
    """
    p, function = model.beliefs.points[[belief]], model.problem.hamiltonian
    if function is not None:
        arguments = model.batches.arguments(t, x, p=p, z=witness[None])
        require_finite_hamiltonian(function, function.number(arguments), arguments)
    elif model.problem.continuous and not has_closed_form(model):
        require_finite_payoff(model, t, x[0], p[0], witness)
    else:
        drift_and_costs(model, model.batches.arguments(t, x))


def drift_and_costs(model: Model, arguments: dict[str, Any]) -> list[Floats]:
    return [
        np.ascontiguousarray(t)
        for t in (*model.dynamics.drift(arguments), *model.dynamics.costs(arguments))
    ]


def _listed(inputs: Inputs) -> Rule:
    """The drift and the costs are tabulated once, if they ignore t and fit in memory."""
    model, game = inputs.model, inputs.model.dynamics.stage_game([], [])
    if "t" not in named_by(model.problem.controlled):
        two_rows = drift_and_costs(model, model.batches.arguments(0.0, inputs.x[:2]))
        needed = sum(table[0].nbytes * len(inputs.x) for table in two_rows if len(table) > 1)
        if needed < 2**20 or needed < inputs.spare.for_cache(2 * TABLE_BYTES):
            return Rule(None, lambda arguments: drift_and_costs(model, arguments), game)
    controls, drift, costs = control_variables(model), drift_terms(model), cost_terms(model)
    if drift is None or costs is None:
        given = [*components("x", model.dim), *components("p", model.types), *controls]
        outputs = model.dim + len(model.problem.costs)
        source = called_back(lambda arguments: drift_and_costs(model, arguments), given, outputs)
        return Rule(source, Graph(variable(*own) for own in given), game)
    fixed, (graph,) = hoisted([[*drift, *costs]], "x", "p")
    tape = graph.tape([TIME, *components(TABLE, len(fixed.outputs)), *controls])
    return Rule(tape, Graph([*fixed.outputs, *(variable(*own) for own in controls)]), game)


def _bare(model: Model) -> Rule:
    """H itself, of z."""
    given, z = model.problem.hamiltonian, components("z", model.dim)
    assert given is not None
    if given.graph is not None:
        fixed, (graph,) = hoisted([given.expressions(None)], "x", "p")
        tape = graph.tape([TIME, *components(TABLE, len(fixed.outputs)), *z])
        return Rule(tape, fixed, rounding=given.rounding)
    every = [*components("x", model.dim), *components("p", model.types)]
    named = [own for own in every if own.name in given.uses]
    source = called_back(lambda arguments: [given.number(arguments)], [*named, *z], 1)
    return Rule(source, Graph(variable(*own) for own in named), rounding=given.rounding)


def lax_friedrichs_terms(model: Model) -> list[Expr] | None:
    """The local rule's flux, and its speeds behind and ahead; if the graph bounds those."""
    if (found := speed_bounds(model)) is None:
        return None
    flux, backward, forward = found.h, [], []
    for axis, speed in enumerate(found.speeds):
        half, lean = found.fastest(axis) * 0.5, (speed.low + speed.high) * 0.25
        flux += half * (variable("ahead", axis) - variable("behind", axis))
        backward.append(half - lean)
        forward.append(half + lean)
    return [flux, *backward, *forward]


def _lax_friedrichs(model: Model) -> Rule:
    if (terms := lax_friedrichs_terms(model)) is None:
        return _bare(model)
    fixed, (graph,) = hoisted([terms], "x", "p")
    slopes = [*components("behind", model.dim), *components("ahead", model.dim)]
    return Rule(graph.tape([TIME, *components(TABLE, len(fixed.outputs)), *slopes]), fixed)
