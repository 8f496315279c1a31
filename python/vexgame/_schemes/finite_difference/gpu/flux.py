"""H for the kernels, by one of the rules of cpp/gpu/kernels/hamiltonian.hpp."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from ...._base.arrays import Floats
from ...._base.machine import require_memory
from ...._expr.expression import ZERO, Expr, substituted, variable
from ...._model.controls.quadratic import ClosedForm, has_closed_form, netted_form
from ...._model.controls.terms import game_terms, mean_cost
from ...._model.core_functions import components
from ...._model.inputs import Inputs
from ...._problem.function import Function, named_by
from ...native_flux import drift_and_costs, lax_friedrichs_terms
from ..flux import tabulated_form
from .program import Program


class KernelFlux(NamedTuple):
    rule: str
    terms: list[Expr]
    #: Of a closed form: where each ball's components start and the last one's end; its side; and
    #: its notches.
    ball_starts: tuple[int, ...] = (0,)
    ball_sides: tuple[int, ...] = ()
    ball_notches: tuple[int, ...] = ()


def require_graphs(functions: Iterable[Function | None]) -> None:
    """Functions that are read together need graphs, unless one reading serves all steps."""
    given = list(filter(None, functions))
    changing = sorted(named_by(given) & {"t", "z"})
    for function in given if changing else ():
        if function.graph is None:
            why = function.obstacle or "it has no finite value at some nodes past the open edge"
            cause = next(f for f in (function, *given) if changing[0] in f.uses)
            raise ValueError(
                f"device='cuda' cannot call Python in each step, but {function.name} is opaque "
                f"({why}), and must be read anew for each {changing[0]}, which {cause.name} names. "
                "Write it with NumPy functions that can be traced, or leave device out."
            )


def kernel_flux(inputs: Inputs, program: Program) -> KernelFlux:
    model, problem = inputs.model, inputs.model.problem
    given = problem.hamiltonian
    require_graphs([given] if given else problem.controlled)
    if given is None:
        return _of_game(inputs, program)
    if given.graph is None:
        return _closed(model.dim, tabulated_form(inputs, 0.0), program)
    h = model.sign * given.expressions(None)[0]
    if not model.uses_z:
        return _closed(model.dim, ClosedForm({}, h), program)
    if (terms := lax_friedrichs_terms(model)) is not None:
        return KernelFlux("traced", terms)
    slopes = {z: model.sign * variable("behind", z.component) for z in components("z", model.dim)}
    return KernelFlux("sampled", substituted([h], slopes))


def _of_game(inputs: Inputs, program: Program) -> KernelFlux:
    model = inputs.model
    if has_closed_form(model):
        return _closed(model.dim, netted_form(model) or tabulated_form(inputs, 0.0), program)
    if model.problem.continuous:
        raise ValueError(
            "device='cuda' cannot search a Box or a Ball for the best controls, and these have no "
            "closed form: that needs a drift that is affine in them, and a running cost that is "
            "quadratic, with no product of two components, the same all round a Ball, and no huge "
            "penalty. List the controls, as with np.linspace; or leave device out."
        )
    if (terms := game_terms(model)) is not None:
        return KernelFlux("listed", terms)
    two_rows = drift_and_costs(model, model.batches.arguments(0.0, inputs.x[:2]))
    require_memory(
        3 * sum(table[0].nbytes * len(inputs.nodes) for table in two_rows if len(table) > 1),
        "A table of the opaque drift and running cost, for every node and pair of controls,",
        "Write them with NumPy functions that can be traced, or list fewer controls.",
    )
    tables = drift_and_costs(model, model.batches.arguments(0.0, inputs.x))
    terms = [program.table(table) for table in tables]
    return KernelFlux("listed", [*terms[: model.dim], mean_cost(model, terms[model.dim :])])


def _closed(dim: int, form: ClosedForm[Floats] | ClosedForm[Expr], program: Program) -> KernelFlux:
    """In the order of cpp/gpu/kernels/closed_form.hpp."""
    given: list[Floats | Expr | None] = [form.cost, *map(form.drift.get, range(dim))]
    for ball in form.balls:
        for gains, price in ball.components:
            given += [price, *map(gains.get, range(dim))]
    given += [ball.curvature for ball in form.balls]
    cost, *rest = (
        ZERO if own is None else own if isinstance(own, Expr) else program.table(own)
        for own in given
    )
    return KernelFlux(
        "closed",
        [form.cost_sign * cost, *rest],
        tuple(itertools.accumulate((len(ball.components) for ball in form.balls), initial=0)),
        tuple(int(ball.side) for ball in form.balls),
        tuple(ball.notches for ball in form.balls),
    )
