"""A problem on a discretisation, with its method: its dynamics, its ends and its belief."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._expr.calculus import grows_linearly
from .._geometry.discretisation import Discretisation
from .._geometry.space.space import Space
from .._problem.examination import examined, twin_of
from .._problem.function import Function
from .._problem.held import HeldFunction
from .._problem.problem import Problem
from .batches import Batches
from .belief_process import BeliefProcess
from .discount import with_least_discount
from .dynamics import Dynamics
from .ends import Ends
from .exits import with_one_exit, with_own_exit_at_horizon
from .forbidden import with_penalties
from .own_sets import with_own_sets
from .setting import Method, Setting
from .stand_ins import with_stand_ins

#: In the padding, a payoff or a cost is held where it gets so many times larger than in the window.
#: The rare paths that go there would otherwise outweigh all others, by the error of the long cells.
HUGE_PAYOFF = 1e6


class Model(Setting):
    """It examines the problem's functions and holds its parts, which do the evaluating."""

    def __init__(
        self,
        problem: Problem,
        discretisation: Discretisation,
        method: Method,
        threads: int = 1,
        window: "Model | None" = None,
    ) -> None:
        """`threads` share the examination. The `window` is made, unless it is at hand."""
        super().__init__(discretisation, method, problem.maximize)
        sampled = problem.sampled(method.controls, method.rim)
        self.batches = Batches(sampled, discretisation, method)
        self._window: Model | None = None
        if self.space.window is not self.space:
            self._window = window or Model(
                problem, replace(discretisation, space=self.space.window), method
            )
            problem, sampled = self._window.stated, self._window.held_within(self.space.box())
        elif not problem.is_examined:
            problem = with_least_discount(self._examined(problem, threads), self.batches)
            problem = with_penalties(problem, self.batches)
            sampled = replace(problem, u=sampled.u, v=sampled.v)
        #: As the user gave it, and examined: neither sampled nor held.
        self.stated: Problem = problem
        given = problem.hamiltonian
        #: Whether H depends on the gradient of V.
        self.uses_z = self.dim > 0 and (given is None or "z" in given.uses)
        self._sampled = sampled
        self._read(sampled)

    def _examined(self, problem: Problem, threads: int) -> Problem:
        """Code that serves twice, as a terminal payoff and as a stop, is examined once."""
        done: list[Function] = []

        def examine(function: Function) -> Function:
            done.append(twin_of(function, done) or examined(function, self.batches, threads))
            return done[-1]

        return with_one_exit(problem.with_functions(examine), self.batches)

    def _read(self, problem: Problem, in_play: bool = False) -> None:
        problem = with_stand_ins(problem, self.batches, in_play)
        self.problem = problem = with_own_exit_at_horizon(with_own_sets(problem))
        self.dynamics, self.ends = Dynamics(problem, self.batches), Ends(problem, self.batches)
        self.process = BeliefProcess(problem, self.batches)
        #: What has been found out about it; see `once`.
        self.known: dict[object, Any] = {}
        #: The same for what holds with any steps and any method.
        self.known_in_space: dict[object, Any] = {}

    @property
    def window(self) -> "Model":
        """The same without the padding."""
        return self._window or self

    @cached_property
    def played(self) -> "Model":
        """The same with the true motion beside its limits."""
        if not any(limit.vanishing for limit in self.problem.limits):
            return self
        other = copy.copy(self)
        other._read(self._sampled, in_play=True)  # noqa: SLF001
        return other

    def changed(self, method: Method | None = None, **parts: Any) -> "Model":
        """With another method, or other parts of its discretisation, on the same window."""
        discretisation = replace(self.discretisation, **parts)
        other = Model(self.stated, discretisation, method or self.method)
        if other.space is self.space:
            other.known_in_space = self.known_in_space
        return other

    def padded(self, space: Space) -> "Model":
        """The one on a space whose window is this one's."""
        return Model(
            self.stated, replace(self.discretisation, space=space), self.method, window=self
        )

    def reaching(self, outer: Floats) -> "Model":
        """The same nodes, with functions that may be read anywhere in a larger box."""
        far = copy.copy(self)
        far._read(self.held_within(outer))  # noqa: SLF001
        return far

    def held_within(self, outer: Floats) -> Problem:
        """The problem, with functions that may be called anywhere in a larger box."""
        problem = self._sampled
        around = self.batches.surroundings(outer)
        stops = [*problem.informed_stop, *problem.uninformed_stop]
        paying = [*problem.terminal, *problem.costs, *problem.exit_payoffs, *stops]
        paying += [] if problem.hamiltonian is None or self.uses_z else [problem.hamiltonian]

        widths = float((np.ptp(outer, axis=1) / np.ptp(around.inner, axis=1)).max())

        def held(function: Function) -> Function:
            if "x" not in function.uses or (function is problem.exit_region and function.graph):
                return function
            if function.graph and grows_linearly(function.graph.outputs, "x"):
                return function
            growth = HUGE_PAYOFF * widths if function in paying else None
            return HeldFunction(function, around, growth, function in stops)

        return problem.with_functions(held)
