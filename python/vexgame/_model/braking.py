"""Bounds on one axis at which no control can just halt the state, so that it must brake in time.

A penalty there would spread to every node that has any chance of it. So there is none. Wherever
the hardest braking would only just keep the limit, or not at all, that takes the place of the
player's control. V then goes on smoothly to where it is truly infinite, and is only shown as such.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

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
from .._problem.limit import Limit
from .._problem.problem import Problem
from .._problem.rewriting import with_substitutes
from .approach import SAMPLED, Approach
from .barred_controls import held
from .constraints import BEYOND, moves_along
from .ends import Ends

#: Braking is followed in so many steps, each by Taylor's series of this order.
STEPS, ORDER = 2, 4


class Brake(NamedTuple):
    #: Of t and x: 1 where the limit cannot be kept.
    is_doomed: Expr
    #: What takes the place of some components of a control, in play.
    controls: dict[Variable, Expr]
    limit: Limit

    @property
    def is_forced(self) -> bool:
        """In the solve too."""
        return not (self.limit.has_stand_ins or self.limit.vanishing)


def brake_for(approach: Approach) -> Brake | None:
    """None if it can halt or end the game instead, or no one control brakes the hardest."""
    problem, limit, edge = approach.problem, approach.limit, approach.edge
    assert problem.drift is not None
    if limit.bound is None or not (edge.speed > 0).all(axis=1).any():
        return None
    may_stop = problem.informed_stop if limit.keeper == "u" else problem.uninformed_stop
    if may_stop or problem.type_drift or problem.drift.graph is None:
        return None
    if any(f.graph is None and "x" in f.uses for f in problem.costs):
        return None  # the padding may hold it at another x than the drift, which brakes elsewhere
    if any(f.graph is None for f in (*problem.of_jumps, *itertools.chain(*problem.steered))):
        return None
    braking = _Braking(approach)
    if not (edge.is_calm.all() and braking.is_steered_alone()):
        return None
    brake = braking.by_speed() if braking.speed.names(limit.keeper) else braking.by_force()
    return None if brake is None or _may_exit(approach, brake) else brake


def _may_exit(approach: Approach, brake: Brake) -> bool:
    """Whether a state that cannot brake in time might yet end the game."""
    problem, batches = approach.problem, approach.batches
    if problem.exit_region is None:
        return False
    x, ends = batches.many_nodes(), Ends(problem, batches)
    return "p" in problem.exit_region.uses or any(
        Graph([brake.is_doomed])(batches.arguments(t, x[ends.exited(t, x)]))[0].any()
        for t in batches.some_times(3)
    )


def with_brakes(problem: Problem, brakes: list[Brake], penalties: list[float]) -> Problem:
    """Past a limit at which a control is forced, payoffs are those on it."""
    assert problem.drift is not None
    played = [variable(name, k) for name in "uv" for k in range(getattr(problem, name).shape[1])]
    applied, places, doom = dict[Variable, Expr](), dict[Variable, Expr](), ZERO
    for brake, penalty in zip(brakes, penalties, strict=True):
        is_doomed, controls, limit = brake
        played, doom = substituted(played, controls), where(is_doomed, penalty, doom)
        if limit.bound and brake.is_forced:
            axis, way, end = limit.bound
            applied = controls | dict(
                zip(applied, substituted(applied.values(), controls), strict=True)
            )
            x = places.get(Variable("x", axis), variable("x", axis))
            places[Variable("x", axis)] = (minimum if way > 0 else maximum)(x, end)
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
        braked=Graph(played),
    )


class _Braking:
    def __init__(self, approach: Approach) -> None:
        problem, limit, dim = approach.problem, approach.limit, approach.batches.dim
        assert problem.drift is not None
        assert limit.bound is not None
        self._approach, self._problem, self._limit = approach, problem, limit
        self._drift = problem.drift.expressions(dim, "component of the state")
        #: Toward the limit.
        self.speed = limit.bound.way * self._drift[limit.bound.axis]
        #: The axes that the limit's own depends on.
        self._axes = {limit.bound.axis}
        for _ in range(dim):
            self._axes |= {k for name, k in self._named() if name == "x"}
        self._components = sorted(k for name, k in self._named() if name == limit.keeper)

    def _named(self) -> set[Variable]:
        return {each for axis in self._axes for each in self._drift[axis].variables}

    def is_steered_alone(self) -> bool:
        """By the keeper, and by components that are chosen apart from its others."""
        options, continuous = self._approach.options, self._approach.continuous
        if {name for name, _ in self._named()} - {"x"} != {self._limit.keeper}:
            return False
        if continuous is not None:
            return not continuous.is_ball or continuous.dim == 1
        own, rest = options[:, self._components], np.delete(options, self._components, axis=1)
        counts = [len(set(map(tuple, rows))) for rows in (own, rest, options)]
        return counts[0] * counts[1] == counts[2]

    def _is_jolted(self, x: Floats) -> bool:
        """Whether noise or a jump upsets the course from some states."""
        batches, dynamics, axes = (
            self._approach.batches,
            self._approach.dynamics,
            sorted(self._axes),
        )
        targets = filter(None, (jump.target for jump in self._problem.jumps))
        return any(dynamics.sigma(t, x)[:, axes].any() for t in batches.some_times(3)) or any(
            moves_along(target, axis, batches.dim) for target in targets for axis in axes
        )

    def by_speed(self) -> Brake | None:
        """The control sets the speed, which is at least a cell by the horizon.

        Other axes may bear on the speed, but not on the limit itself.
        """
        approach, horizon = self._approach, self._problem.horizon
        speeds, within, cell = approach.edge.speed[0], approach.within, approach.cell
        is_even = np.ptp(approach.edge.speed, axis=0).max() * approach.span <= BEYOND * cell
        is_direct = all(
            Variable(self._limit.keeper, k) in self.speed.variables for k in self._components
        )
        affordable: Bools = np.asarray(within.is_payable.all(axis=0))
        usable = np.flatnonzero(affordable | bool(approach.continuous))
        if self._problem.endless or not (is_even and is_direct and affordable.any()):
            return None
        best = usable[speeds[usable].argmin()]
        can_turn = (within.speed[:, best] * approach.span < -cell).all()
        if (
            can_turn
            or speeds[best] * horizon < cell
            or self._is_jolted(approach.batches.some_states(SAMPLED))
        ):
            return None
        hardest, margin = approach.options[best], BEYOND * cell
        depth = self._deepest(hardest, None)
        # If that control costs infinitely much, the last half cell is spent by the horizon, ever
        # more slowly.
        share = where(depth < -margin, -2 * depth / cell, 1)
        steps = self._faster(speeds, best, 0 if affordable[best] else cell / (2 * horizon))
        slow = [share * step + own for step, own in zip(steps.tolist(), hardest, strict=True)]
        is_doomed = depth > (margin if affordable[best] else -margin * BEYOND)
        return self._brake(is_doomed, depth > -cell / 2, slow)

    def _faster(self, speeds: Floats, best: int, more: float) -> Floats:
        """The change in the slowest control that adds so much speed, if its set has room."""
        options, others = self._approach.options, np.flatnonzero(speeds > speeds[best])
        if self._approach.continuous is None or len(others) == 0:
            return np.zeros(options.shape[1])
        other = others[abs(speeds[others] - speeds[best] - more).argmin()]
        share = min(more / (speeds[other] - speeds[best]), 1)
        return np.asarray(share * (options[other] - options[best]))

    def by_force(self) -> Brake | None:
        """The control sets the acceleration."""
        approach, cell = self._approach, self._approach.cell
        force = self._rate(self.speed, self._drift)
        if not force.names(self._limit.keeper):
            return None
        x = np.vstack([approach.states, approach.batches.some_states(SAMPLED)])
        motion, arguments = approach.motion(x), approach.arguments(x)
        forces = approach.table(Graph([force])(arguments)[0], arguments)
        forces = np.where(motion.is_payable, forces, np.inf)[motion.speed[:, 0] >= 0]
        always = ((forces < 0) & (forces == forces.min(axis=1, keepdims=True))).all(axis=0)
        if not always.any() or self._is_jolted(x):
            return None
        hardest = approach.options[always.argmax()]
        depth = self._deepest(hardest, force)
        # A scheme's blur costs the player about a cell, which this gives back.
        must = minimum(depth > cell, self.speed > BEYOND * cell / approach.span)
        return self._brake(depth > BEYOND * cell, must, [constant(each) for each in hardest])

    def _rate(self, of: Expr, drift: list[Expr]) -> Expr:
        """At which a function of x changes along a drift."""
        return sum((derivative(of, Variable("x", k)) * drift[k] for k in sorted(self._axes)), ZERO)

    def _deepest(self, control: Floats, force: Expr | None) -> Expr:
        """How far past the limit it gets, until the horizon or until a `force` has halted it."""
        fixed, axes = held(self._limit.keeper, control), sorted(self._axes)
        drift = substituted(self._drift, fixed)
        series = {Variable("x", k): [variable("x", k)] for k in axes}
        for terms, order in itertools.product(series.values(), range(1, ORDER + 1)):
            terms.append(self._rate(terms[-1], drift) / order)
        x = {k: terms[0] for k, terms in series.items()}
        left = constant(np.inf) if self._problem.endless else self._problem.horizon - variable("t")
        deepest = self._limit.depth
        for step in range(STEPS):
            length = left / (STEPS - step)
            if force is not None:
                speed, slowing = substituted([self.speed, -force], fixed | x)
                length = where(slowing > 0, minimum(maximum(speed, 0) / slowing, left), 0)
            x = {k: _polynomial(substituted(terms, x), length) for k, terms in series.items()}
            left, deepest = left - length, maximum(deepest, substituted([self._limit.depth], x)[0])
        return deepest

    def _brake(self, is_doomed: Expr, must: Expr, control: list[Expr]) -> Brake:
        name = self._limit.keeper
        forced = {
            Variable(name, k): where(must, control[k], variable(name, k)) for k in self._components
        }
        return Brake(is_doomed, forced, self._limit)


def _polynomial(terms: list[Expr], at: Expr) -> Expr:
    return terms[0] + at * _polynomial(terms[1:], at) if terms else ZERO
