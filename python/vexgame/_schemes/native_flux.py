"""The fluxes that the core computes by itself; see cpp/difference/native_flux.hpp."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import UnstableError, show
from .._base.native import core
from .._expr.expression import Expr, variable
from .._expr.graph import TABLE, Graph, hoisted
from .._model.controls.coefficients import exact_terms
from .._model.controls.continuous import closed_controls
from .._model.controls.quadratic import (
    ClosedForm,
    form_at,
    has_closed_form,
    required_form,
    traced_form,
)
from .._model.controls.search import control_search, require_finite_payoff
from .._model.controls.terms import control_variables, cost_terms, drift_terms
from .._model.controls.timed_forms import timed_form
from .._model.core_functions import TIME, called_back, components
from .._model.inputs import Inputs
from .._model.memo import Memo
from .._model.model import Model
from .._model.speed_bounds import speed_bounds
from .._model.step_games import TABLE_BYTES
from .._problem.function import BELIEFS, along, named_by


class Rule(NamedTuple):
    source: core.Function | core.ControlSearch | core.ClosedControls | None
    #: Gives its tables, from a batch of arguments.
    tables: Callable[[dict[str, Any]], list[Floats]]
    #: For listed controls: the game, without its tables.
    game: core.StageGame | None = None
    #: For an H whose speeds the core must sample: its relative rounding.
    rounding: float | None = None
    #: For a closed form: what writes its tables that name t.
    timed: core.TimedTables | None = None
    #: Whether a game's drift meets the slope that it points to, or there is only one.
    upwinds: bool = True


def upwind_rule(inputs: Inputs) -> Rule:
    """For an H that has no closed form."""
    model = inputs.model
    if model.problem.continuous:
        return Rule(*control_search(model))
    return _listed(inputs) if model.problem.has_controls else _lax_friedrichs(model)


def central_rule(inputs: Inputs) -> Rule:
    """H itself, of an equation or of listed controls."""
    rule = _listed(inputs) if inputs.model.problem.has_controls else _bare(inputs.model)
    return rule._replace(upwinds=False)


class NativeFlux:
    """At some states; and at the beliefs p (columns, I), or else at every belief node."""

    def __init__(
        self, model: Model, rule: Rule, x: Floats, p: Floats | None = None, slopes: bool = True
    ) -> None:
        self._model, self._x, self._timed = model, x, rule.timed
        self._is_searched = isinstance(rule.source, core.ControlSearch)
        self._p = model.beliefs.points if p is None else p
        self.native = core.NativeFlux(
            source=rule.source,
            tables=rule.tables(_crossed(model, 0.0, x, self._p)),
            game=rule.game,
            rounding=rule.rounding,
            timed=rule.timed,
            upwinds=rule.upwinds,
            rows=len(x),
            dim=model.dim * slopes,
            columns=len(self._p),
            beliefs=model.beliefs.native,
        )

    def require_finite(self) -> None:
        """If it has failed because a user's function was not finite, say where."""
        if self.native.failure is None:
            return
        model, (t, row, column, numbers) = self._model, self.native.failure
        witness = np.array(numbers)
        if self._timed is not None and self._timed.failure is not None:
            required_form(model, t, self._x)
        if not model.problem.has_controls:
            z = np.reshape(witness, (-1, model.dim))
            witness = z[0] if len(z) == 1 else model.sign * z.mean(axis=0)
        explain_failure(model, t, self._x[[row]], self._p[column], witness, self._is_searched)


def _crossed(model: Model, t: float, x: Floats, p: Floats) -> dict[str, Any]:
    return model.batches.arguments(t, x) | {"p": along(BELIEFS, p)}


class BestPlay:
    """By the time of a step, the flux whose witnesses are the best of continuous controls."""

    def __init__(self, inputs: Inputs, p: Floats, lag: float = 0.0) -> None:
        """It is read at the beliefs p (columns, I), and `lag` after that time."""
        self._inputs, self._p, self._lag, model = inputs, p, lag, inputs.model
        functions = model.problem.controlled
        self._is_closed = has_closed_form(model)
        is_fitted = self._is_closed and exact_terms(model) is None
        changing = [*(functions if is_fitted else []), *filter(None, [model.problem.walls])]
        self._is_timed = "t" in named_by(functions) and not is_fitted
        self._fluxes = Memo(changing, self._make)
        #: Whether another is needed for each step.
        self.varies = self._fluxes.timed

    def __call__(self, t: float) -> NativeFlux:
        return self._fluxes(t)

    def _make(self, t: float, _: slice) -> NativeFlux:
        model, x = self._inputs.model, self._inputs.x_at(t)
        rule = self._closed(_crossed(model, t + self._lag, x, self._p)) if self._is_closed else None
        return NativeFlux(model, rule or Rule(*control_search(model), upwinds=False), x, self._p)

    def _closed(self, arguments: dict[str, Any]) -> Rule | None:
        """A fit may fail at a time at which it was not tried."""
        model, timed = self._inputs.model, None
        form: ClosedForm[Floats] | None
        if self._is_timed and (traced := traced_form(model)) is not None:
            form, timed = timed_form(traced, arguments, self._inputs.threads)
        elif (form := form_at(model, arguments)) is None:
            return None
        source = closed_controls(model, form, len(self._inputs.nodes), self._p)
        return Rule(source, lambda _: [], timed=timed, upwinds=False)


def explain_failure(
    model: Model, t: float, x: Floats, p: Floats, witness: Floats, is_searched: bool = False
) -> None:
    """Raise if a function of H is not finite at x (1, d) and p (I,).

    The witness is z, or the controls that were searched for.
    """
    function = model.problem.hamiltonian
    if function is not None:
        arguments = model.batches.arguments(t, x, p=p[None], z=witness[None])
        if not np.isfinite(h := function.number(arguments)).all():
            point = function.where(arguments, (0, 0, 0, 0), ("t", "x", "z", "p"))
            raise UnstableError(
                f"hamiltonian returned {show(h.item())} at {point}; it must be finite. If z is "
                "huge there, the scheme is unstable: name none, or take more steps. Otherwise "
                "guard the function."
            )
    elif is_searched or (model.problem.continuous and not has_closed_form(model)):
        require_finite_payoff(model, t, x[0], p, witness)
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
