"""H for the core: a closed form, or else a flux that it computes on blocks of rows."""

import numpy as np

from ..._base.arrays import Floats, Ints, blocks
from ..._expr.expression import Expr
from ..._model.controls.continuous import continuous_hamiltonian
from ..._model.controls.quadratic import (
    ClosedForm,
    has_closed_form,
    netted,
    netted_form,
    required_form,
    traced_form,
)
from ..._model.controls.timed_forms import TimedForm, timed_form
from ..._model.forbidden import INFINITE_COST
from ..._model.hamiltonian import hamiltonian_at, hamiltonian_table
from ..._model.inputs import Inputs
from ..._model.model import Model
from ..._problem.function import named_by
from ..native_flux import NativeFlux, upwind_rule
from ..node_rates import NodeRates

#: The entries in one block, so that all the arrays of its H stay in cache.
IN_CACHE = 2**15


class Flux:
    """Its lists have an entry for the own nodes, and then one for any edges that extrapolate."""

    def __init__(self, inputs: Inputs, edge_nodes: Ints, rates: NodeRates | None) -> None:
        model = inputs.model
        problem, self._places = model.problem, [inputs]
        makers = [problem.hamiltonian] if problem.hamiltonian else problem.controlled
        timed = "t" in named_by(makers)
        changes = model.uses_z or (timed and problem.has_controls) or bool(problem.steered)
        if changes and len(edge_nodes):
            self._places.append(Inputs(model, edge_nodes, 1))
        self.native: list[NativeFlux] = []
        #: Closed forms that the core keeps up to date.
        self.timed: list[TimedForm] = []
        self.blocks = [slice(0, len(inputs.nodes))]
        if rates is not None and problem.steered:
            self.native = [rates.flux(place.nodes, place.x) for place in self._places]
            self.blocks = blocks(len(inputs.nodes), IN_CACHE // model.beliefs.count)
        elif changes and not (has_closed_form(model) and _can_halt(model)):
            rule = upwind_rule(inputs)
            self.native = [NativeFlux(model, rule, place.x) for place in self._places]
            longest = IN_CACHE if rule.game is None else model.dynamics.control_rows(True)
            self.blocks = blocks(len(inputs.nodes), min(longest, IN_CACHE // model.beliefs.count))
        elif timed and (traced := _traced_form(model)) is not None:
            batches = (model.batches.arguments(0.0, place.x) for place in self._places)
            self.timed = [timed_form(traced, batch, inputs.threads) for batch in batches]
        #: Whether `closed_forms` must be asked again at every new time.
        self.forms_move = timed and not self.native and not self.timed
        #: Whether each stage calls Python.
        self.calls_python = (
            self.forms_move
            or (rates is not None and not rates.is_traced)
            or bool(self.native and not all(function.graph for function in makers))
        )

    def require_finite(self) -> None:
        """If the last H was not finite because a user's function was not, say where."""
        for part in self.native:
            part.require_finite()
        for (_, tables), place in zip(self.timed, self._places, strict=False):
            if tables.failure is not None:
                tabulated_form(place, tables.failure)

    def closed_forms(self, t: float) -> tuple[ClosedForm[Floats] | None, ClosedForm[Floats] | None]:
        """At the own nodes, and at the edges."""
        if self.native:
            return None, None
        forms = [each.form for each in self.timed] or [tabulated_form(p, t) for p in self._places]
        return forms[0], forms[1] if len(forms) > 1 else None


def _can_halt(model: Model) -> bool:
    """Whether the closed form can hold the state beside a penalty, if there is one.

    Against a drift, it halts the state only by moves to both sides.
    """
    if not model.problem.barred:
        return True
    if (form := traced_form(model)) is None or INFINITE_COST in model.problem.barred:
        return False
    pushed = {axis for ball in form.balls for gains, _ in ball.components for axis in gains}
    return pushed.isdisjoint(form.drift)


def _traced_form(model: Model) -> ClosedForm[Expr] | None:
    """That of `tabulated_form`, if the graphs can give it."""
    given = model.problem.hamiltonian
    if given is None:
        return netted_form(model) if has_closed_form(model) else None
    return ClosedForm({}, given.expressions(None)[0], model.sign) if given.graph else None


def tabulated_form(place: Inputs, t: float) -> ClosedForm[Floats]:
    """For a game that has a closed form, or an H that ignores z."""
    model = place.model
    if not model.problem.has_controls:
        return ClosedForm({}, hamiltonian_table(model, t, place.x), model.sign)
    if has_closed_form(model):
        return netted(required_form(model, t, place.x))
    z = np.empty((0, 1, model.beliefs.count))  # it has no state
    if model.problem.continuous:
        return ClosedForm({}, continuous_hamiltonian(model, t, place.x, z)[:, None, None])
    return ClosedForm({}, hamiltonian_at(model, t, place.x)(z)[:, None, None])
