"""What a solve reads of a problem at its own nodes. Each number goes into the digest once."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, blocks, frozen
from .._base.native import core
from .._problem.equation import Equation
from .._problem.function import Function
from .._problem.game import Game
from .._store.identity.digest import Sums, accumulate
from .._store.identity.slope_sample import SlopeSample
from .model import Model
from .stops import Obstacles, obstacles, stop_functions

#: The numbers in one call of a user's H: enough to hide the call, few enough to stay in cache.
BLOCK = 2**18
EVERY_ROW = slice(None)


def uses_z(model: Model) -> bool:
    problem = model.problem
    return model.dim > 0 and (not isinstance(problem, Equation) or "z" in problem._hamiltonian.uses)


class Inputs:
    """Within a step, a function must be asked for its blocks of rows in ascending order."""

    def __init__(self, model: Model, nodes: Ints, threads: int, counted: bool = True) -> None:
        """Unless `counted`, another rank has these nodes too, and answers for them."""
        self.model, self.nodes, self.threads = model, nodes, threads
        problem, mesh = model.problem, model.mesh
        self.x = mesh.space._points(nodes)
        #: The digest of all that has been read.
        self.sums: Sums = {}
        self._counted = counted
        self._arguments: dict[tuple[int, int], dict[str, Any]] = {}
        #: For each part, the step that was last added to the digest, and up to which row.
        self._added: dict[str, tuple[int, int]] = {}
        constants = {"discount": np.array([[problem._discount]])}
        if problem._switching is not None:
            constants["switching"] = problem._switching.reshape(1, -1)
        if isinstance(problem, Game):
            constants |= {"u": problem._u, "v": problem._v, "mixed": np.array([[problem._mixed]])}
        us, vs = (len(constants.get(name, [0])) for name in "uv")
        self._digest = core.Digest(nodes, mesh.space._size, us, vs, len(mesh.beliefs.points))
        for name, rows in constants.items():
            shape = (1, 1, -1, 1) if name == "v" else (1, -1, 1, 1)
            self._add(name, 0, EVERY_ROW, (column.reshape(shape) for column in rows.T))
        self._slope_sample = None
        if isinstance(problem, Equation) and uses_z(model):
            self._slope_sample = SlopeSample(model, problem._hamiltonian, nodes, self.x, threads)

    def terminal(self) -> Floats:
        """What each type pays at the horizon, (n, I)."""
        model, problem = self.model, self.model.problem
        payoffs = model.terminal(self.x)
        parts = list(zip(problem._terminal, payoffs.T, strict=True))
        if problem._region is not None:
            exited = model.exited(model.mesh.horizon, self.x)
            parts = [
                (problem._region, exited),
                *((f, np.where(exited, 0, column)) for f, column in parts),
                *zip(problem._exit, np.where(exited, payoffs.T, 0), strict=True),
            ]
        for function, column in parts:
            table = column.reshape(-1, 1, 1, 1)
            self._add(function.name, model.mesh.steps, EVERY_ROW, [table], function.rounding)
        return payoffs

    def sigma(self, t: float, rows: slice = EVERY_ROW) -> Floats:
        sigma, used = self.model.whole_sigma(t, self.x[rows])
        entries = sigma.reshape(len(sigma), -1, 1, 1, 1).swapaxes(0, 1)
        self._note(self.model.problem._sigma, t, rows, entries)
        return sigma if used.all() else sigma[..., used]

    def arguments(self, t: float, rows: slice) -> dict[str, Any]:
        """For a block of rows, with a z that has no components."""
        key = rows.start, rows.stop
        if key not in self._arguments:
            z = frozen(np.empty((0, 1, 1, 1, 1)))
            self._arguments[key] = {**self.model.arguments(t, self.x[rows]), "z": z}
        return {**self._arguments[key], "t": t}

    def hamiltonian_blocks(self) -> list[slice]:
        uses = set(self._hamiltonian.uses)
        width = len(self.model.mesh.beliefs.points) if uses & {"p", "z"} else 1
        return blocks(len(self.nodes), BLOCK // width if uses & {"x", "z"} else len(self.nodes))

    @property
    def tabulated(self) -> bool:
        """Whether the problem has an H that is the same in every step."""
        return isinstance(self.model.problem, Equation) and not (
            self._slope_sample or "t" in self._hamiltonian.uses
        )

    def hamiltonian(self, arguments: dict[str, Any], rows: slice) -> Floats:
        h = self._hamiltonian.number(arguments)
        if self._slope_sample is None:
            self._note(self._hamiltonian, arguments["t"], rows, [h])
        else:
            self._sample_slopes(arguments["t"])
        return h

    def drift(self, t: float, rows: slice) -> list[Floats]:
        drift = self.model.drift(self.model.arguments(t, self.x[rows]))
        self._note(self.model.game._drift, t, rows, drift)
        return drift

    def costs(self, t: float, rows: slice) -> list[Floats]:
        costs = self.model.costs(self.model.arguments(t, self.x[rows]))
        for function, cost in zip(self.model.game._costs, costs, strict=True):
            self._note(function, t, rows, [cost])
        return costs

    def obstacles(self, t: float) -> Obstacles:
        problem = self.model.problem
        floor, ceiling, exited = found = obstacles(self.model, t, self.x)
        moving = problem._region is not None and "t" in problem._region.uses
        if problem._region is not None:
            self._note(problem._region, t, EVERY_ROW, [exited.reshape(-1, 1, 1, 1)])
        for functions, side, in_exit in (
            (problem._uninformed_stop, floor, False),
            (problem._informed_stop, ceiling, False),
            (problem._exit, floor, True),
        ):
            for i, function in enumerate(functions):
                step = self._step(t, moving or "t" in function.uses)
                if self._is_new(function.name, step, EVERY_ROW):
                    column = np.where(exited == in_exit, 0.0 if side is None else side[:, i], 0.0)
                    table = column.reshape(-1, 1, 1, 1)
                    self._add(function.name, step, EVERY_ROW, [table], function.rounding)
        return found

    def replay(self, last: int, only_motion: bool = False) -> None:
        """Read what a solve reads from the horizon down to step `last`, without solving.

        With `only_motion`, read only the noise, the drift and the running costs.
        """
        model, problem, steps = self.model, self.model.problem, self.model.mesh.steps

        def times(functions: list[Function]) -> Iterable[float]:
            timed = any("t" in function.uses for function in functions)
            return map(model.mesh.time, range(steps - 1, last - 1, -1)[: None if timed else 1])

        for t in times([problem._sigma]):
            self.sigma(t)
        if isinstance(problem, Game):
            parts = blocks(len(self.nodes), model.control_rows(True))
            for read, functions in ((self.drift, [problem._drift]), (self.costs, problem._costs)):
                placed = any("x" in function.uses for function in functions)
                for t in times(functions):
                    for rows in parts if placed else parts[:1]:
                        read(t, rows)
        elif self._slope_sample is not None:
            for t in times([self._hamiltonian]):
                self._sample_slopes(t)
        else:
            for t in [0.0] if self.tabulated else times([self._hamiltonian]):
                for rows in self.hamiltonian_blocks():
                    self.hamiltonian(self.arguments(t, rows), rows)
        if not only_motion:
            self.terminal()
            for t in times(stop_functions(problem)):
                self.obstacles(t)

    @property
    def _hamiltonian(self) -> Function:
        assert isinstance(self.model.problem, Equation)
        return self.model.problem._hamiltonian

    def _step(self, t: float, timed: bool) -> int:
        return round(t / self.model.mesh.tau) if timed else 0

    def _is_new(self, name: str, step: int, rows: slice) -> bool:
        """Blocks may be asked for again, as when they do not all fit in memory."""
        first, stop, _ = rows.indices(len(self.nodes))
        last_step, reached = self._added.get(name, (-1, 0))
        new = first == (reached if step == last_step else 0)
        if new:
            self._added[name] = step, stop
        return new

    def _note(self, function: Function, t: float, rows: slice, components: Iterable[Any]) -> None:
        step = self._step(t, "t" in function.uses)
        rows = rows if "x" in function.uses else EVERY_ROW
        if self._is_new(function.name, step, rows):
            self._add(function.name, step, rows, components, function.rounding)

    def _add(
        self, name: str, step: int, rows: slice, components: Iterable[Any], rounding: float = 0.0
    ) -> None:
        first, stop, _ = rows.indices(len(self.nodes))
        for k, table in enumerate(components if self._counted else ()):
            sums = self._digest.of(table, first, stop - first, k << 32 | step, self.threads)
            accumulate(self.sums, name, sums, rounding)

    def _sample_slopes(self, t: float) -> None:
        assert self._slope_sample is not None
        function = self._hamiltonian
        step = self._step(t, "t" in function.uses)
        if self._counted and self._is_new(function.name, step, EVERY_ROW):
            for sums in self._slope_sample.sums(t, step):
                accumulate(self.sums, function.name, sums, function.rounding)


def replayed(model: Model, last: int, threads: int, only_motion: bool = False) -> Sums:
    """The digest of a solve down to step `last`, found by this process alone."""
    inputs = Inputs(model, np.arange(model.mesh.space._size), threads)
    inputs.replay(last, only_motion)
    return inputs.sums
