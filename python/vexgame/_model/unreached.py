"""Which limits get stand-ins in place of a penalty, and how V behaves beside them.

A penalty spreads through any chance, and a scheme gives one to every node downstream. The true
state may have none: where its noise, its jumps or its decay vanish on the limit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from .._base.arrays import Bools, Floats
from .._expr.expression import (
    ONE,
    ZERO,
    Expr,
    Operand,
    Variable,
    maximum,
    minimum,
    substituted,
    variable,
    where,
)
from .._expr.graph import Graph
from .._geometry.space.grid_space import GridSpace
from .._problem.function import layout, named_by
from .._problem.limit import Limit, Vanishing
from .._problem.problem import Problem
from .approach import Approach, always, states_on
from .barred_controls import extremes, held
from .batches import Batches
from .braking import Brake
from .constraints import BEYOND, COMPARISONS, Constraint, joined_by, movers

#: A least speed passes for a halt if it covers this share of the box while the future matters.
#: Such a speed is there to keep a cost finite, as is 1e-6 in Box([(1e-6, 1)]).
GUARD_SHARE = 0.02
#: The range of V's power, and its decimals. The greatest stands for a V that is smooth.
POWERS, DECIMALS = (-8, 0.9), 3
#: An inflow is a root of the distance if its pace doubles from a cell to this share of one.
NEAR = 2.0**-10
#: An opaque drift is read at so many times.
TIMES = 65


def stand_ins_for(approach: Approach, constraint: Constraint) -> Brake | None:
    """None if a penalty serves, or if the true state cannot keep the limit either."""
    edge, within = approach.edge, approach.within
    is_calm = edge.is_calm | constraint.stops_noise
    can_rest = always(is_calm & edge.is_affordable & (edge.speed <= 0))
    can_leave = always(is_calm & edge.is_affordable & (edge.speed < 0))
    is_brisk = always(within.is_affordable & (within.speed * approach.span < -approach.cell))
    halts = always(within.is_affordable & ~within.is_pushed) if can_rest else is_brisk
    # Then the chain need never step toward the limit from the last node.
    is_kept = halts and not within.is_jolted.any() and (can_leave or _moves_alone(approach))
    vanishing = None
    if not (can_leave or (is_kept and not can_rest)):
        vanishing = _vanishing(approach, is_calm, can_rest)
    if vanishing is None and (
        is_kept or not (can_rest and is_calm.all()) or _is_face(approach, constraint)
    ):
        return None
    limit = replace(approach.limit, has_stand_ins=True, vanishing=vanishing)
    problem, margin = approach.problem, BEYOND * approach.cell
    may_stop = problem.informed_stop if limit.keeper == "u" else problem.uninformed_stop
    turns = ZERO if constraint.is_strict or can_rest else _turns(approach, limit)
    is_allowed = ONE if (can_rest or may_stop) and not constraint.is_strict else turns
    is_doomed = limit.depth > where(is_allowed, margin, -BEYOND * margin)
    return _in_last_cell(approach, limit, is_doomed, turns)


def _turns(approach: Approach, limit: Limit) -> Expr:
    """Of t and x: 1 where the state can leave the limit inward, as it can while an income lasts."""
    problem, edge, keeper = approach.problem, approach.edge, limit.keeper
    assert problem.drift is not None
    is_payable = edge.is_payable.any() if approach.continuous else edge.is_payable
    usable = approach.options[(edge.is_calm & is_payable).all(axis=0)]
    # On its way out, the chance of a jump to so steep a pole adds up to infinity.
    is_sudden = problem.jumps and limit.vanishing and limit.vanishing.power <= -1
    if len(usable) == 0 or is_sudden:
        return ZERO
    if problem.drift.graph is None:
        return _turns_at_times(approach)
    drift = problem.drift.expressions(approach.batches.dim, "component of the state")
    speed = sum((n * drift[k] for k, n in zip(limit.axes, limit.normal, strict=True)), ZERO)
    other = "v" if keeper == "u" else "u"
    replies = extremes(getattr(problem, other))

    def worst(control: Floats) -> Expr:
        given = limit.placed(0.0) | held(keeper, control)
        return reduce(maximum, [substituted([speed], given | held(other, v))[0] for v in replies])

    return reduce(minimum, map(worst, extremes(usable))) < -BEYOND * approach.cell / approach.span


def _turns_at_times(approach: Approach) -> Expr:
    """The same for an opaque drift: whether it can from all states, at the last time read."""
    found, before = ZERO, False
    for t in approach.batches.some_times(TIMES if "t" in named_by(approach.problem.drifts) else 1):
        edge = approach.motion(approach.states, times=[t])
        if (turns := always(edge.leads_inward)) != before:
            found, before = where(variable("t") < t, found, turns) if t else ONE, turns
    return found


def _in_last_cell(approach: Approach, limit: Limit, is_doomed: Expr, turns: Expr = ZERO) -> Brake:
    """There V is a chord, so play would choose the control of the cell's far end."""
    share = minimum(maximum(-limit.depth / approach.cell, turns), ONE)
    return Brake(is_doomed, shrunk_controls(approach.problem, limit, share), limit)


def unreached_exits(problem: Problem, batches: Batches) -> Iterator[Brake]:
    """Edges of the exit that a player shuns by taking ever less risk, as an insurer does ruin."""
    region = problem.exit_region
    if not (problem.endless and problem.steers_noise and region and region.graph):
        return
    for test in joined_by("maximum", region.expressions(None)[0]):
        if test.operation not in COMPARISONS or {name for name, _ in test.variables} != {"x"}:
            continue
        level = Graph([test.operands[1] - test.operands[0]])
        keepers = movers(problem, [k for _, k in level.variables], batches.dim)
        if len(keepers) != 1 or (limit := Limit(level, keepers[0])).bound is None:
            continue
        approach = Approach(problem, batches, limit, states_on(limit, batches))
        edge = approach.edge
        rests = edge.is_calm & edge.is_payable & (edge.speed == 0)
        if edge.is_calm.all() or not always(rests) or (edge.is_calm & (edge.speed < 0)).any():
            continue
        vanishing = _vanishing(approach, edge.is_calm, True)
        if vanishing and vanishing.extent and _is_shunned(approach, rests):
            yield _in_last_cell(approach, replace(limit, vanishing=vanishing), ZERO)


def shrunk_controls(problem: Problem, limit: Limit, share: Expr) -> dict[Variable, Expr]:
    """The keeper's, for a share of the distance from the limit. A list has none in between."""
    kept: Operand = share if limit.keeper in problem.continuous else ZERO
    found = {}
    for k, rest in limit.vanishing.rest if limit.vanishing else ():
        own = variable(limit.keeper, k)
        found[own.value] = where(share < 1, rest + kept * (own - rest), own)
    return found


def _is_shunned(approach: Approach, rests: Bools) -> bool:
    """Whether each type likes resting on the edge as much as leaving, and within it no less."""
    problem, limit = approach.problem, approach.limit
    sign = approach.batches.sign * (1 if limit.keeper == "u" else -1)
    on, within = (approach.arguments(limit.moved(approach.states, d)) for d in (0, approach.cell))
    for cost, payoff in zip(problem.costs * problem.types, problem.exit_payoffs, strict=False):
        leaving, resting, staying = (
            np.where(rests, approach.table(sign * approach.held(f).number(at), at), np.inf).min(1)
            for f, at in ((payoff, on), (cost, on), (cost, within))
        )
        if not ((staying <= resting) & (resting <= problem.discount * leaving)).all():
            return False
    return True


def _moves_alone(approach: Approach) -> bool:
    """Whether no other axis bears on the drift along the limit's, which the padding might turn."""
    axes, dim = approach.limit.axes, approach.batches.dim
    if any(drift.graph is None for drift in approach.problem.drifts):
        return len(axes) == dim
    parts = (drift.expressions(dim, "component of the state") for drift in approach.problem.drifts)
    named = {k for own in parts for axis in axes for name, k in own[axis].variables if name == "x"}
    return named <= set(axes)


def _is_face(approach: Approach, constraint: Constraint) -> bool:
    """Of the box, so that it has nodes at any resolution; and no leg of the noise passes those."""
    bound, space = approach.limit.bound, approach.batches.space
    if bound is None or constraint.is_strict or not approach.edge.is_calm.all():
        return False
    if abs(space.box()[bound.axis, int(bound.way > 0)] - bound.end) > BEYOND * approach.cell:
        return False
    sigma = approach.problem.sigma(approach.arguments(approach.states))
    is_oblique = len(layout(sigma) or ()) == 2 and isinstance(space, GridSpace)
    return not (is_oblique and approach.within.is_jolted.any())


def _vanishing(approach: Approach, is_calm: Bools, can_rest: bool) -> Vanishing | None:
    """None if no control lets the state near the limit ever more slowly, or if V is smooth."""
    edge, within, span, cell = approach.edge, approach.within, approach.span, approach.cell
    is_payable = np.asarray(within.is_payable.all(axis=0))
    usable = np.flatnonzero(is_calm.all(axis=0) & (is_payable | bool(approach.continuous)))
    if span == math.inf or len(usable) == 0 or not is_payable.any():
        return None
    # A state that can leave inward, as one with an income can, has no need to slow down.
    speeds = abs(edge.speed) * ~edge.leads_inward.any(axis=1, keepdims=True)
    slowest = usable[(speeds + edge.variance / cell).max(axis=0)[usable].argmin()]
    rest, least = approach.options[slowest], speeds[:, slowest].max()
    # The pace at which the distance grows under that control, while the future matters.
    growth = -within.speed[:, slowest] * span / cell
    width = float(np.ptp(approach.batches.space.box()[approach.limit.axes], axis=1).min())
    is_brisk = (growth > 1).all()
    if not (is_brisk or least * span <= max(GUARD_SHARE * width, cell)):
        return None
    near = approach.motion(approach.limit.moved(approach.states, NEAR * cell), rest[None])
    leaps = bool((-near.speed[:, 0] * span / (NEAR * cell) > np.maximum(1, 2 * growth)).any())
    moving = _moving_components(approach, rest)
    power, is_even = _power_of_payoffs(approach, slowest, moving, is_payable)
    if leaps or is_brisk or _has_a_scale(approach, slowest, moving):
        extent = 0.0
    elif (risk := _power_of_risk(approach, slowest, growth))[0].min() < power:
        power, extent = float(risk[0].min()), risk[1] * float(np.ptp(risk[0]) < 10**-DECIMALS)
    else:  # it takes the state for ever to get there, unless the game ends first
        extent = width * (is_even and not approach.problem.stops)
    extent = min(extent, width) * (power < POWERS[1])
    if can_rest and not (leaps or extent):
        return None
    own = tuple((k, float(rest[k])) for k in np.flatnonzero(moving).tolist())
    return Vanishing(round(power, DECIMALS), own, can_rest and not leaps, extent)


def _has_a_scale(approach: Approach, slowest: int, moving: Bools) -> bool:
    """A horizon sets one, as do the gaps in a list of controls, and a jump from the limit."""
    is_listed = moving.any() and not approach.continuous
    is_jolted = approach.edge.is_jolted[:, slowest].any()
    return bool(is_listed or is_jolted or not approach.problem.endless)


def _moving_components(approach: Approach, rest: Floats) -> Bools:
    """Those that move the state on the limit, as an amount does and a share of wealth does not."""
    options, count = approach.options, len(rest)
    if count == 0 or (approach.continuous and approach.continuous.is_ball):
        return np.ones(count, bool)
    ends = (np.where(np.eye(count), end, rest) for end in (options.min(0), options.max(0)))
    found = approach.motion(approach.states, np.vstack([rest, *ends]))
    tables = found.speed, found.variance, found.jumps_across
    differ = np.any([table[:, 1:] != table[:, :1] for table in tables], axis=(0, 1))
    return np.asarray(differ.reshape(2, count).any(axis=0))


def _power_of_payoffs(
    approach: Approach, slowest: int, moving: Bools, is_payable: Bools
) -> tuple[float, bool]:
    """From a cell, and a control that passes it while the future matters; both are halved twice.

    Also whether they change by as much wherever the other axes and the belief may go.
    """
    speeds, rest = approach.edge.speed.max(axis=0), approach.options[slowest]
    fastest = np.where(is_payable, approach.within.speed.max(axis=0), -np.inf).argmax()
    usual, paid = approach.options[fastest], []
    scale = 1 / max(1, (speeds[fastest] - speeds[slowest]) * approach.span / approach.cell)
    for share in (1, 1 / 2, 1 / 4):
        x = approach.limit.moved(approach.states, share * approach.cell)
        control = np.where(moving, rest + share * scale * (usual - rest), usual)
        arguments = approach.arguments(x, control[None])
        found = (approach.held(f).number(arguments) for f in approach.payoffs)
        paid.append([approach.table(each, arguments) for each in found])
    with np.errstate(all="ignore"):
        far, near = np.nan_to_num(abs(np.diff(paid, axis=0)), posinf=0)
        power = np.clip(np.nan_to_num(np.log2(far.sum() / near.sum()), nan=1), *POWERS)
    spread = np.ptp(far, axis=1 if approach.problem.switching is None else None).max()
    return float(power), bool(spread <= 10**-DECIMALS * far.max())


def _power_of_risk(approach: Approach, slowest: int, growth: Floats) -> tuple[Floats, float]:
    """By state, that which grows just as fast as the discount; and where the controls run out.

    They buy an inflow a with a variance v, in any amount. For the best s = a² / 2v, and in the
    discount's time, the power γ solves  γ growth + γ s / (1 - γ) = 1.
    """
    if not (edge := approach.edge).variance.any():
        return np.ones(1), 0.0
    inflow = (edge.speed[:, [slowest]] - edge.speed).clip(0)
    best = (inflow**2 / np.where(edge.variance > 0, 2 * edge.variance, np.inf)).max(axis=1)
    total = 1 + growth + approach.span * best
    powers = 2 / (total + np.sqrt((total**2 - 4 * growth).clip(0)))
    extents = (1 - powers) * np.sqrt(edge.variance.max(axis=1) / np.maximum(2 * best, 1e-300))
    return powers, float(extents.min())
