"""Limits on one axis at which no control can just halt the state, so that it must brake in time.

A penalty there would spread to every node that has any chance of it. So there is none. Wherever
the hardest braking would only just keep the limit, or not at all, that takes the place of the
player's control. V then goes on smoothly to where it is truly infinite, and is only shown as such.
"""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats
from .._expr.calculus import derivative
from .._expr.expression import (
    ZERO,
    Expr,
    Variable,
    constant,
    maximum,
    minimum,
    substituted,
    variable,
    where,
)
from .._expr.graph import Graph
from .._problem.composed import with_substitutes
from .._problem.function import Function, U, along
from .._problem.problem import Problem
from .barred_controls import held
from .batches import Batches
from .constraints import BEYOND, Limit, many_nodes, moves_along
from .dynamics import Dynamics
from .ends import Ends

#: If a halt costs infinitely much, the state creeps: these shares of a cell by the horizon, and in
#: the discount's time. That about cancels the error of the last cells, for a logarithmic utility.
CREEP_BY_HORIZON, CREEP_BY_DISCOUNT = 0.6, 0.15
#: Without a horizon, a least speed passes for a halt if in the discount's time it covers this share
#: of the box. Such a speed is there to keep a cost finite, as is 1e-6 in Box([(1e-6, 1)]).
NEGLIGIBLE = 0.02
#: The Runge-Kutta steps in which braking is followed, and the states at which a limit is examined.
STEPS, SAMPLED = 2, 64


class Brake(NamedTuple):
    #: Of t and x: 1 where the limit cannot be kept.
    is_doomed: Expr
    #: What takes the place of some components of a control.
    controls: dict[Variable, Expr]
    limit: Limit


def creep_pace(problem: Problem) -> float:
    """In cells per unit of time."""
    return CREEP_BY_HORIZON / problem.horizon + CREEP_BY_DISCOUNT * problem.discount


def brake_for(problem: Problem, batches: Batches, limit: Limit) -> Brake | None:
    """None if it can halt or end the game instead, or no one control brakes the hardest."""
    assert problem.drift is not None
    may_stop = problem.informed_stop if limit.keeper == "u" else problem.uninformed_stop
    if may_stop or problem.type_drift or problem.drift.graph is None:
        return None
    if any(f.graph is None and "x" in f.uses for f in problem.costs):
        return None  # the padding may hold it at another x than the drift, which brakes elsewhere
    if any(f.graph is None for f in (*problem.of_jumps, *itertools.chain(*problem.steered))):
        return None
    approach = _Approach(problem, batches, limit)
    if not approach.is_steered_alone():
        return None
    brake = approach.by_speed() if approach.speed.names(limit.keeper) else approach.by_force()
    return None if brake is None or _may_exit(problem, batches, brake) else brake


def _may_exit(problem: Problem, batches: Batches, brake: Brake) -> bool:
    """Whether a state that cannot brake in time might yet end the game."""
    if problem.exit_region is None:
        return False
    x, ends = many_nodes(batches), Ends(problem, batches)
    return "p" in problem.exit_region.uses or any(
        Graph([brake.is_doomed])(batches.arguments(t, x[ends.exited(t, x)]))[0].any()
        for t in batches.some_times(3)
    )


def with_brakes(problem: Problem, brakes: list[Brake], penalties: list[float]) -> Problem:
    """Past a limit, payoffs are those on it."""
    assert problem.drift is not None
    controls = [variable(name, k) for name in "uv" for k in range(getattr(problem, name).shape[1])]
    own, places, doom = [each.value for each in controls], dict[Variable, Expr](), ZERO
    for (is_doomed, forced, limit), penalty in zip(brakes, penalties, strict=True):
        controls, doom = substituted(controls, forced), where(is_doomed, penalty, doom)
        x = places.get(Variable("x", limit.axis), variable("x", limit.axis))
        places[Variable("x", limit.axis)] = (minimum if limit.way > 0 else maximum)(x, limit.end)
    applied = dict(zip(own, controls, strict=True))
    return replace(
        problem,
        drift=with_substitutes(problem.drift, applied),
        costs=[with_substitutes(f, applied | places) for f in problem.costs],
        terminal=[with_substitutes(f, places) for f in problem.terminal],
        sigma=with_substitutes(problem.sigma, applied),
        news=[with_substitutes(f, applied) for f in problem.news],
        jumps=[
            jump.with_functions(lambda f: with_substitutes(f, applied)) for jump in problem.jumps
        ],
        doom=Graph([doom]),
        braked=Graph(controls),
    )


class _Approach:
    """How the state nears a limit. Tables are by sampled state and by the keeper's control."""

    def __init__(self, problem: Problem, batches: Batches, limit: Limit) -> None:
        assert problem.drift is not None
        self._problem, self._batches, self._limit = problem, batches, limit
        self._drift = problem.drift.expressions(batches.dim, "component of the state")
        #: Toward the limit, and how far past it the state is.
        self.speed = limit.way * self._drift[limit.axis]
        self._depth = limit.way * (variable("x", limit.axis) - limit.end)
        self._states = batches.some_states(SAMPLED)
        self._cell = float(batches.space.spacing(batches.space.nearest(self._at(0)))[0, limit.axis])
        self._set = problem.continuous.get(limit.keeper)
        self._options: Floats = getattr(problem, limit.keeper)
        if self._set is not None:
            self._options = self._set.sample(self._set.usual_points)
        #: The axes that the limit's own depends on.
        self._axes = {limit.axis}
        for _ in range(batches.dim):
            self._axes |= {k for name, k in self._named() if name == "x"}
        self._components = sorted(k for name, k in self._named() if name == limit.keeper)
        self._span = min(problem.horizon, 1 / problem.discount if problem.discount else np.inf)

    def _named(self) -> set[Variable]:
        return {each for axis in self._axes for each in self._drift[axis].variables}

    def _at(self, cells: float) -> Floats:
        """The sampled states, so many cells within the limit."""
        x, (axis, way, end, _) = self._states.copy(), self._limit
        x[:, axis] = end - way * cells * self._cell if cells else end
        return x

    def _table(self, read: Expr | Function, x: Floats) -> Floats:
        problem, types = self._problem, self._batches.types
        given: dict[str, Any] = {"u": along(U, problem.u[:1]), "v": along(U, problem.v[:1])}
        given |= {"p": along(U, np.full((1, types), 1 / types))}
        given[self._limit.keeper] = along(U, self._options)
        given = self._batches.arguments(0.0, x) | given
        found = Graph([read])(given)[0] if isinstance(read, Expr) else read.number(given)
        return np.broadcast_to(found, (len(x), len(self._options), 1, 1))[..., 0, 0]

    def _are_affordable(self, x: Floats) -> Bools:
        costs = [self._table(f, x) for f in self._problem.costs]
        return np.asarray(np.isfinite(costs).all(axis=0))

    def _is_noisy(self, x: Floats, axes: set[int]) -> bool:
        """Beyond what the rounding of the limit's place accounts for."""
        dynamics, times = Dynamics(self._problem, self._batches), self._batches.some_times(3)
        sigma = np.array([dynamics.sigma(t, x)[:, sorted(axes)] for t in times])
        return bool((sigma**2 > BEYOND * self._cell**2 / self._span).any())

    def _may_jump_across(self) -> bool:
        axis, way, end, keeper = self._limit
        x = np.vstack([self._at(0), self._at(1), self._states])
        x = x[way * (x[:, axis] - end) <= 0]
        for rates, target in self._problem.jumps:
            if target is not None and moves_along(target, axis, self._batches.dim):
                place = target.expressions(self._batches.dim, "component of the state")[axis]
                if {name for name, _ in place.variables} - {"x", keeper}:
                    return True
                is_past = way * (self._table(place, x) - end) > BEYOND * self._cell
                for rate in rates:
                    is_sampled = set(rate.uses) <= {"x", keeper}
                    if (is_past & (self._table(rate, x) > 0 if is_sampled else True)).any():
                        return True
        return False

    def _is_jolted(self, x: Floats) -> bool:
        """Whether noise or a jump upsets the course from some states."""
        targets = filter(None, (jump.target for jump in self._problem.jumps))
        return self._is_noisy(x, self._axes) or any(
            moves_along(target, axis, self._batches.dim)
            for target in targets
            for axis in self._axes
        )

    def is_steered_alone(self) -> bool:
        """By the keeper, with no noise or jump across it, and by components chosen apart."""
        if {name for name, _ in self._named()} - {"x"} != {self._limit.keeper}:
            return False
        if self._is_noisy(self._at(0), {self._limit.axis}) or self._may_jump_across():
            return False
        if self._set is not None:
            return not self._set.is_ball or self._set.dim == 1
        own = self._options[:, self._components]
        rest = np.delete(self._options, self._components, axis=1)
        counts = [len(set(map(tuple, rows))) for rows in (own, rest, self._options)]
        return counts[0] * counts[1] == counts[2]

    def by_speed(self) -> Brake | None:
        """The control sets the speed, as in eating a cake.

        A penalty serves if the state can halt on the limit, or surely and briskly leave the next
        node. Other axes may bear on the speed, as a regime does, but not on the limit itself.
        """
        if self._span == np.inf:
            return None
        edge, within, keeper = self._at(0), self._at(1), self._limit.keeper
        speeds, inner = self._table(self.speed, edge), self._table(self.speed, within).max(axis=0)
        is_even = np.ptp(speeds, axis=0).max() * self._span <= BEYOND * self._cell
        is_direct = all(Variable(keeper, k) in self.speed.variables for k in self._components)
        if not (is_even and is_direct):
            return None
        speeds = speeds[0]
        affordable = np.asarray(self._are_affordable(within).all(axis=0))
        is_noisy = self._is_noisy(within, {self._limit.axis})
        halts = (speeds <= 0) | ((inner * self._span < -self._cell) & (not is_noisy))
        if (affordable & halts).any() or not affordable.any():
            return None
        usable = np.flatnonzero(affordable | (self._set is not None))
        best = usable[speeds[usable].argmin()]
        least, hardest = float(speeds[best]), self._options[best]
        width = float(np.ptp(self._batches.space.box()[self._limit.axis]))
        # Then any speed may take it there.
        is_lasting = self._problem.endless or self._is_jolted(within)
        if is_lasting and least * self._span > NEGLIGIBLE * width:
            return None
        depth = self._depth if is_lasting or least <= 0 else self._deepest(hardest, None)
        margin, creeping = BEYOND * self._cell, self._creeping(speeds, best, -inner[best] / 2)
        # The creep dies down on the way, so that play stays within the limit.
        share = where(depth < -margin, -2 * depth / self._cell, 1)
        slow = [share * (a - b) + b for a, b in zip(creeping.tolist(), hardest, strict=True)]
        is_doomed = depth > (margin if affordable[best] else -margin * BEYOND)
        return self._brake(is_doomed, depth > -self._cell / 2, slow)

    def _creeping(self, speeds: Floats, best: int, spare: float) -> Floats:
        """On the way from the slowest control to the next, or else that one itself.

        It uses any speed that is `spare` half a cell within the limit.
        """
        pace, slowest = creep_pace(self._problem), self._options[best]
        wanted, faster = max(pace * self._cell, spare), np.flatnonzero(speeds > speeds[best])
        if self._set is None or len(faster) == 0:
            return np.asarray(slowest)
        other = faster[abs(speeds[faster] - wanted).argmin()]
        share = np.clip((wanted - speeds[best]) / (speeds[other] - speeds[best]), 0, 1)
        return np.asarray(slowest + share * (self._options[other] - slowest))

    def by_force(self) -> Brake | None:
        """The control sets the acceleration."""
        rates = (derivative(self.speed, Variable("x", k)) * self._drift[k] for k in self._axes)
        force, edge = sum(rates, ZERO), self._at(0)
        if not (self._table(self.speed, edge) > 0).any() or not force.names(self._limit.keeper):
            return None
        x = np.vstack([edge, self._states])
        x = x[self._table(self.speed, x)[:, 0] >= 0]
        forces = np.where(self._are_affordable(x), self._table(force, x), np.inf)
        always = ((forces < 0) & (forces == forces.min(axis=1, keepdims=True))).all(axis=0)
        if not always.any() or self._is_jolted(np.vstack([edge, x])):
            return None
        hardest = self._options[always.argmax()]

        depth = self._deepest(hardest, force)
        # A scheme's blur costs the player about a cell, which this gives back.
        must = minimum(depth > self._cell, self.speed > BEYOND * self._cell / self._span)
        return self._brake(depth > BEYOND * self._cell, must, [constant(each) for each in hardest])

    def _deepest(self, control: Floats, force: Expr | None) -> Expr:
        """How far past the limit it gets, until the horizon or until a `force` has halted it."""
        fixed = held(self._limit.keeper, control)
        x = {Variable("x", k): variable("x", k) for k in sorted(self._axes)}
        drift = substituted([self._drift[each.component] for each in x], fixed)
        left = constant(np.inf) if self._problem.endless else self._problem.horizon - variable("t")
        deepest = self._depth
        for step in range(STEPS):
            length = left / (STEPS - step)
            if force is not None:
                speed, slowing = substituted([self.speed, -force], fixed | x)
                length = where(slowing > 0, minimum(maximum(speed, 0) / slowing, left), 0)
            x, left = _moved(x, drift, length), left - length
            deepest = maximum(deepest, substituted([self._depth], x)[0])
        return deepest

    def _brake(self, is_doomed: Expr, must: Expr, control: list[Expr]) -> Brake:
        name = self._limit.keeper
        forced = {
            Variable(name, k): where(must, control[k], variable(name, k)) for k in self._components
        }
        return Brake(is_doomed, forced, self._limit)


def _moved(x: dict[Variable, Expr], drift: list[Expr], length: Expr) -> dict[Variable, Expr]:
    """By one step of Runge and Kutta's classical method."""

    def ahead(rates: list[Expr], share: float) -> dict[Variable, Expr]:
        return {k: x[k] + share * length * rate for k, rate in zip(x, rates, strict=True)}

    if not any(each.names("x") for each in drift):
        return ahead(drift, 1)
    stages = [substituted(drift, x)]
    for share in (0.5, 0.5, 1):
        stages.append(substituted(drift, ahead(stages[-1], share)))
    return ahead([a + 2 * (b + c) + d for a, b, c, d in zip(*stages, strict=True)], 1 / 6)
