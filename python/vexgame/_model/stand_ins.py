"""Nodes on, past and beside a limit that stand for allowed states, and from which nothing leaves.

If the state can turn on the limit, those on and past it stand for points on it, and a control that
would leave is forbidden. Otherwise V goes as a power of the distance, which differences cannot
follow in the last cells. There the noise and the jumps become a drift, by Itô's formula for that
power. An outward one is not made. The running cost is read instead at the distance to which it
would bring the state, which is exact if the game is the same at every scale.
"""

import math
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from .._expr.expression import (
    ONE,
    ZERO,
    Expr,
    Operand,
    Variable,
    apply,
    constant,
    maximum,
    minimum,
    substituted,
    variable,
    where,
)
from .._problem.function import Function, layout
from .._problem.limit import Limit
from .._problem.problem import Jump, Problem
from .._problem.rewriting import Rewriter, Shape, with_substitutes
from .approach import cell_across, span_of, states_on, variance_across
from .batches import Batches
from .constraints import BEYOND
from .dynamics import Dynamics
from .forbidden import penalty_for
from .unreached import shrunk_controls

#: The logarithm is taken as this power.
LEAST_POWER = 1e-6
#: The expected distance is exact until its logarithm has fallen by so much, or until V has grown by
#: that factor. Where it would then soon be 0, it falls by the fourth power of the pace instead, so
#: that the search for a control always has a slope.
DEEPEST = 16
#: Functions are read no nearer to the limit than this share of a stand-in's distance.
NEAREST = 2.0**-30
#: A distance that is none, but can be divided by.
ON_LIMIT = 1e-100


def with_stand_ins(problem: Problem, batches: Batches, in_play: bool = False) -> Problem:
    """For the nodes of these batches. `in_play`, the state moves truly up to the limit."""
    for limit in problem.limits:
        is_needed = limit.has_stand_ins or (limit.vanishing and not in_play)
        if is_needed and len(x := states_on(limit, batches)):
            cell = cell_across(limit, batches.space, x)
            reach = BEYOND * cell if in_play else _reach(limit, batches, x, cell)
            problem = _StandIns(problem, batches, limit, cell, reach).rewritten()
    return problem


def _reach(limit: Limit, batches: Batches, x: Floats, cell: float) -> float:
    """How far within the limit the nodes are stand-ins, for some states on it."""
    if limit.vanishing is None:  # so the limit moves to the nearest node
        return cell / 2
    window, (power, _, _, extent) = batches.space.window, limit.vanishing
    if extent == 0:
        return (1 - BEYOND) * cell
    cells = np.ptp(window.box()[limit.axes], axis=1).min() / cell_across(limit, window, x)
    # From so many cells on, V's slope changes slowly enough for the band of the slopes.
    count = math.ceil((2 - power) * math.sqrt(cells) / 4)
    return (min(count, max(1, extent / cell)) + BEYOND) * cell


class _StandIns:
    def __init__(
        self, problem: Problem, batches: Batches, limit: Limit, cell: float, reach: float
    ) -> None:
        self._problem, self._batches, self._limit, self._cell = problem, batches, limit, cell
        self._rewriter, vanishing = Rewriter(), limit.vanishing
        self._power = power = (vanishing and vanishing.power) or LEAST_POWER
        #: Of x: 1 at a stand-in, and the distance from the limit at which it then stands.
        self._is_one, self._distance = limit.depth > -reach, ZERO
        if vanishing is not None:
            # V's difference from there to the next node is then that node's true slope.
            least = ON_LIMIT if vanishing.is_continuous else cell * (1 - power) ** (1 / power)
            self._distance = maximum(-limit.depth, least)
        self._x = self._placed(self._distance)
        self._normal = dict(zip(limit.axes, substituted(limit.normal, self._x), strict=True))

    def rewritten(self) -> Problem:
        problem, normal = self._problem, self._normal
        assert problem.drift is not None
        drift = self._vector(problem.drift)
        speed = sum((n * drift[k] for k, n in normal.items()), ZERO)
        sigma, variance = self._noise()
        jumps = [self._jump(jump) for jump in problem.jumps]
        if self._limit.vanishing is None:
            net, costs = speed, self._barring_costs(speed, [drift[k] for k in normal])
        else:  # by Itô's formula for the power
            net = speed + (1 - self._power) / (2 * self._distance) * variance
            net = sum((loss for _, loss in jumps), net)
            costs = self._shrinking_costs(maximum(net, 0) / self._distance)
        for k, n in normal.items():
            kept = drift[k] - n * speed + n * minimum(net, 0)
            drift[k] = where(self._is_one, kept, drift[k])
        moved = ("terminal", "informed_stop", "uninformed_stop", "news", "type_drift")
        return replace(
            problem,
            drift=self._rewriter.function(problem.drift.name, drift, (len(drift),)),
            sigma=sigma,
            jumps=[jump for jump, _ in jumps],
            costs=costs,
            discounting=problem.discounting and self._moved(problem.discounting),
            **{name: list(map(self._moved, getattr(problem, name))) for name in moved},  # type: ignore[arg-type]
        )

    def _placed(self, distance: Operand) -> dict[Variable, Expr]:
        placed = self._limit.placed(distance)
        return {k: where(self._is_one, x, variable(*k)) for k, x in placed.items()}

    def _shape(self, function: Function) -> Shape:
        if function.graph is not None:
            return function.shape or ()
        return layout(function(self._batches.small_batch(0.0))) or ()

    def _moved(self, function: Function) -> Function:
        return with_substitutes(function, self._x, self._shape(function))

    def _read(self, function: Function) -> list[Expr]:
        return self._rewriter.read(function, self._x, self._shape(function))

    def _vector(self, function: Function) -> list[Expr]:
        entries = self._read(function)
        return entries * (self._batches.dim // len(entries))

    def _noise(self) -> tuple[Function, Expr]:
        """σ without the limit's axes at the stand-ins, and the variance that is lost by that."""
        sigma = self._problem.sigma
        shape = self._shape(sigma)
        entries, shape = (
            (self._read(sigma), shape) if shape else (self._vector(sigma), (self._batches.dim,))
        )
        places = Dynamics(self._problem, self._batches).sigma_places(shape)
        variance = ZERO + variance_across(self._normal, entries, places)
        if variance.equals(0) and len(self._normal) == 1:
            return self._moved(sigma), ZERO
        for axis, _, k in places:
            if axis in self._normal and not entries[k].equals(0):
                entries[k] = where(self._is_one, 0, entries[k])
        return self._rewriter.function(sigma.name, entries, shape), variance

    def _jump(self, jump: Jump) -> tuple[Jump, Expr]:
        """One that does not lead inward stays put. Also the outward speed that is lost by that."""
        rates, distance = list(map(self._moved, jump.rates)), self._distance
        if jump.target is None:
            return Jump(rates, None), ZERO
        target = self._vector(jump.target)
        (depth,) = substituted([self._limit.depth], {k: target[k.component] for k in self._x})
        stays = minimum(self._is_one, depth > -distance - BEYOND * self._cell)
        for k in self._normal:
            target[k] = where(stays, variable("x", k), target[k])
        held = Jump(rates, self._rewriter.function(jump.target.name, target, (len(target),)))
        if self._limit.vanishing is None:
            return held, ZERO
        rate = sum((self._read(each)[0] for each in jump.rates), ZERO) / len(jump.rates)
        share = minimum(maximum(-depth / distance, NEAREST), ONE)
        return held, rate * (1 - apply("power", share, self._power)) * (distance / self._power)

    def _barring_costs(self, speed: Expr, drift: list[Expr]) -> list[Function]:
        problem, rewriter = self._problem, self._rewriter
        slight = BEYOND * sum(map(abs, drift), constant(self._cell / span_of(problem)))
        leaves = minimum(self._is_one, speed > slight)
        charge = where(leaves, penalty_for(problem, self._limit.keeper), 0)
        return [rewriter.function(f.name, [self._read(f)[0] + charge]) for f in problem.costs]

    def _shrinking_costs(self, pace: Expr) -> list[Function]:
        """The logarithm of the distance would fall at this pace."""
        problem, rewriter = self._problem, self._rewriter
        share = where(self._is_one, self._expected_share(pace), 1)
        given = self._placed(self._distance * maximum(share, NEAREST))
        given |= shrunk_controls(problem, self._limit, share)
        return [rewriter.function(f.name, rewriter.read(f, given)) for f in problem.costs]

    def _expected_share(self, pace: Expr) -> Expr:
        """Of the distance: its certainty equivalent, at the time at which the discount strikes."""
        rate, horizon, power = self._problem.discount, self._problem.horizon, self._power
        if horizon == math.inf:
            fall = pace / (
                self._read(varying)[0] if (varying := self._problem.discounting) else rate
            )
        elif rate > 0:  # until then, a horizon ends the fall
            fall = pace * (1 - apply("exp", rate * (variable("t") - horizon))) / rate
            power *= -math.expm1(-rate * horizon)
        else:
            fall, power = pace * maximum(horizon - variable("t"), 0), 0.0
        deepest = DEEPEST if power >= 0 else min(DEEPEST, (1 / DEEPEST - 1) / power)
        exact, beyond = minimum(fall, deepest), deepest / maximum(fall, deepest)
        is_log = abs(power) <= LEAST_POWER
        share = apply("exp", -exact) if is_log else apply("power", 1 + power * exact, -1 / power)
        return share * (beyond * beyond) * (beyond * beyond)
