"""Takes the digest of all that a solve reads. Each number goes into it once."""

import zlib
from collections.abc import Callable, Container, Iterable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._base.arrays import Bools, Floats, Ints, blocks, spread
from ..._base.machine import SpareMemory
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.time_grid import TimeGrid
from ..._model.breaks.cells import jump_corrections
from ..._model.dynamics import used_columns
from ..._model.hamiltonian import hamiltonian_blocks
from ..._model.inputs import EVERY_ROW, Inputs
from ..._model.model import Model
from ..._model.moves.first_exit import (
    Meetings,
    first_exit,
    has_edge,
    meetings_along_axes,
    resolution,
)
from ..._model.moves.rebound import axis_steps
from ..._model.moves.walls import runs_in_step, walls_of
from ..._model.own_exits import own_ends
from ..._model.stops import Obstacles
from ..._problem.function import Function, leaves, named_by
from ..._schemes.scheme import SCHEMES
from .between_nodes import between_nodes
from .digest import AT_HORIZON, THIN_EXIT, Sums, accumulate
from .keys import constant_parts, function_keys
from .slope_sample import SlopeSample

#: A scheme with steps of its own has its functions of t read at this many times, or more.
LEAST_TIMES = 32
#: The search for a wall's surface may end one halving apart on two machines.
SURFACE_ROUNDING = 2.0**-22


class DigestedInputs(Inputs):
    def __init__(
        self,
        model: Model,
        nodes: Ints,
        threads: int,
        counted: bool = True,
        spare: SpareMemory | None = None,
        only_motion: bool = False,
    ) -> None:
        """Unless `counted`, another rank has these nodes too, and answers for them.

        With `only_motion`, a replay reads only what a choice of controls does.
        """
        super().__init__(model, nodes, threads, spare)
        problem = model.problem
        #: The digest of all that has been read.
        self.sums: Sums = {}
        if counted and 0 in nodes:
            self.sums = between_nodes(
                model, model.dynamics.steering if only_motion else problem.functions
            )
        self._suffix, self._only_motion = "", only_motion
        self._counted, self._keys = counted, function_keys(problem)
        #: For each part, the step that was last added to the digest, and up to which row.
        self._added: dict[Function | str, tuple[int, int]] = {}
        self._digest = core.Digest(
            nodes=nodes,
            size=model.space.size,
            u_count=len(problem.u),
            v_count=len(problem.v),
            beliefs=model.beliefs.count,
        )
        for key, rows in constant_parts(problem).items():
            shape = (1, 1, -1, 1) if key == "v" else (1, -1, 1, 1)
            self._add_tables(key, 0, EVERY_ROW, (column.reshape(shape) for column in rows.T), 0.0)
        #: Whether the scheme has steps of its own, so that the problem is read here at other times.
        self._substeps = model.method.has_own_steps
        self._legs = lru_cache(1)(partial(_own_meetings, model, nodes))
        self._per_step = -(-LEAST_TIMES // model.time.steps) if self._substeps else 1
        self._time = TimeGrid(model.time.horizon, model.time.steps * self._per_step)
        self._reviewed, self._timed = False, "t" in named_by(problem.functions)
        self._slope_sample = None
        if problem.hamiltonian is not None and model.uses_z:
            self._slope_sample = SlopeSample(model, problem.hamiltonian, nodes, self.x, threads)

    def terminal(self) -> Floats:
        model, problem = self.model, self.model.problem
        payoffs = super().terminal()
        parts = list(zip(problem.terminal, payoffs.T, strict=True))
        if problem.exit_region is not None:
            exited = model.ends.exited(model.time.horizon, self.x)
            parts = [
                (problem.exit_region, exited),
                *((f, np.where(exited, 0, column)) for f, column in parts),
                *zip(problem.exit_payoffs, np.where(exited, payoffs.T, 0), strict=True),
            ]
        for function, column in parts:
            self._add(function, model.time.steps, EVERY_ROW, [column.reshape(-1, 1, 1, 1)])
        return payoffs

    def final_means(self) -> tuple[Floats, Bools]:
        means, _ = found = super().final_means()
        if self._is_new("terminal", self.model.time.steps, EVERY_ROW):
            functions = [*self.model.problem.terminal, *self.model.problem.exit_payoffs]
            self._add_means("terminal", self.model.time.steps, means, functions)
        return found

    def news(self, t: float, rows: slice) -> Floats:
        return self._note_types(self.model.problem.news, t, rows, super().news(t, rows))

    def type_drifts(self, t: float, rows: slice) -> Floats:
        drifts = super().type_drifts(t, rows)
        return self._note_types(self.model.problem.type_drift, t, rows, drifts)

    def _note_types(
        self, functions: list[Function], t: float, rows: slice, table: Floats
    ) -> Floats:
        for function, own in zip(functions, table.transpose(1, 2, 0), strict=True):
            parts = own[:, : None if "x" in function.uses else 1, None, None, None]
            self._note(function, t, rows, np.ascontiguousarray(parts))
        return table

    def _add_means(self, key: str, step: int, means: Floats, functions: list[Function]) -> None:
        rounding = max((function.rounding for function in functions), default=0.0)
        self._add_tables(key, step, EVERY_ROW, [means[:, None, None]], rounding)

    def sigma(self, t: float, rows: slice = EVERY_ROW) -> Floats:
        sigma, used = self.model.dynamics.whole_sigma(t, self.x[rows])
        entries = sigma.reshape(len(sigma), -1, 1, 1, 1).swapaxes(0, 1)
        self._note(self.model.problem.sigma, t, rows, entries)
        return used_columns(sigma, used)

    def _read_hamiltonian(self, function: Function, t: float) -> None:
        if self._slope_sample is not None:
            return self._sample_slopes(function, t)
        for rows in hamiltonian_blocks(self.model, len(self.nodes)):
            h = function.number(self.model.batches.arguments(t, self.x[rows]) | {"z": []})
            self._note(function, t, rows, [h])

    def _read_drift(self, t: float, rows: slice) -> None:
        model, problem = self.model, self.model.problem
        assert problem.drift is not None
        drift = model.dynamics.drift(model.batches.arguments(t, self.x_at(t)[rows]))
        self._note(problem.drift, t, rows, drift, named_by(problem.drifts))

    def _read_costs(self, t: float, rows: slice) -> None:
        model = self.model
        costs = model.dynamics.costs(model.batches.arguments(t, self.x_at(t)[rows]))
        for function, cost in zip(model.problem.costs, costs, strict=True):
            self._note(function, t, rows, [cost])

    def walls(self, t: float) -> core.WalledSpace | None:
        function, walls = self.model.problem.walls, walls_of(self.model)
        if function is not None and walls is not None:
            step = self.model.time.step_from(t) if "t" in function.uses else 0
            if self._is_new(function, step, EVERY_ROW):
                checksum = zlib.crc32(
                    runs_in_step(walls, self.model.time, step).astype("<i8").tobytes()
                )
                self._add_tables(
                    "walls", step, EVERY_ROW, [np.full((1, 1, 1, 1), 1 + checksum / 2**32)], 0.0
                )
                if self.model.method.wall_ghosts:
                    offsets = walls.frame(self.model.time.at(step)).offsets()
                    mean = spread(len(offsets)) @ offsets / max(1, len(offsets))
                    surface = np.full((1, 1, 1, 1), 1 + mean)
                    self._add_tables(
                        "the walls' surface", step, EVERY_ROW, [surface], SURFACE_ROUNDING
                    )
        return super().walls(t)

    def obstacles(self, t: float) -> Obstacles:
        problem, region = self.model.problem, self.model.problem.exit_region
        floor, ceiling, exited = found = super().obstacles(t)
        if (own := problem.own_exit) is not None:
            step = self._step(t, "t" in named_by(own.functions))
            for function, column in zip(
                own.functions, np.hstack(own_ends(self.model, t, self.x)).T, strict=True
            ):
                if self._is_new(function, step, EVERY_ROW):
                    self._add(function, step, EVERY_ROW, [column.reshape(-1, 1, 1, 1)])
        if problem.belief_stops:
            step = self._step(t, "t" in named_by(problem.stops))
            if self._is_new("stops", step, EVERY_ROW):
                for key, side, never in (
                    ("uninformed_stop", floor, -1),
                    ("informed_stop", ceiling, 1),
                ):
                    table = (
                        np.full((1, self.model.beliefs.count), never * np.inf)
                        if side is None
                        else side
                    )
                    self._add_means(f"{key} or exit", step, table, problem.stops)
            return found
        moving = region is not None and "t" in region.uses
        if region is not None:
            self._note(region, t, EVERY_ROW, [exited.reshape(-1, 1, 1, 1)])
        for functions, side, in_exit in (
            (problem.uninformed_stop, floor, False),
            (problem.informed_stop, ceiling, False),
            (problem.exit_payoffs, floor, True),
        ):
            for i, function in enumerate(functions):
                step = self._step(t, moving or "t" in function.uses)
                if self._is_new(function, step, EVERY_ROW):
                    column = np.where(exited == in_exit, 0.0 if side is None else side[:, i], 0.0)
                    self._add(function, step, EVERY_ROW, [column.reshape(-1, 1, 1, 1)])
        return found

    def unrecorded(self, model: Model) -> Inputs:
        return Inputs(model, self.nodes, self.threads, self.spare)

    def review(self, n: int) -> None:
        if self._timed or not self._reviewed:
            self._read(n + 1, n, False)

    def replay(self, last: int) -> None:
        """Read what a solve reads from the horizon down to step `last`, without solving."""
        only_motion = self._only_motion
        problem = self.model.problem
        self._read(self.model.time.steps, 0 if problem.endless else last, only_motion)
        if not only_motion:
            (self.final_means if problem.belief_payoffs else self.terminal)()

    def _read(self, later: int, last: int, only_motion: bool) -> None:
        reviewed, time = self._reviewed, self.model.time
        steps = range(later * self._per_step - 1, last * self._per_step - 1, -1)
        self._reviewed = reviewed or len(steps) > 0
        if self._substeps and later == time.steps and steps and not time.endless:
            self._suffix = AT_HORIZON
            self._read_functions([self._time.steps], True, only_motion)
            if SCHEMES[self.model.method.scheme].averages_jumps and not only_motion:
                self._add_jumps()
            self._suffix = ""
        if not self._substeps:
            self._read_news(later, last, len(steps) > 0)
        self._read_functions(steps, reviewed, only_motion)

    def _add_jumps(self) -> None:
        if (found := jump_corrections(self.model, self.nodes, self.threads)) is not None:
            totals = (found + self.model.ends.terminal(self.x)).T[..., None, None, None]
            rounding = max(function.rounding for function in self.model.problem.terminal)
            self._add_tables("terminal between the nodes", 0, EVERY_ROW, totals, rounding)

    def _read_news(self, later: int, last: int, stepping: bool) -> None:
        """A step leaves what the step before reads, and so hears the news of that one."""
        problem = self.model.problem
        if problem.hears_news and (stepping or problem.belief_payoffs):
            first = later - 1 if problem.belief_payoffs else max(later - 2, 0)
            for n in range(first, max(last - 1, 0) - 1, -1)[
                : None if "t" in named_by(problem.news) else 1
            ]:
                self.news(self._time.at(n), EVERY_ROW)

    def _read_functions(self, steps: Sequence[int], reviewed: bool, only_motion: bool) -> None:
        """If `reviewed`, only those that name t."""
        model, problem = self.model, self.model.problem

        def times(functions: list[Function]) -> Iterable[float]:
            timed = any("t" in function.uses for function in functions)
            return map(self._time.at, steps[: None if timed else 0 if reviewed else 1])

        for t in times([problem.sigma]) if not problem.steers_noise else ():
            self.sigma(t)
        for function in _of_rates(model):
            parts = blocks(len(self.nodes), 2**20 // problem.pairs)
            for t in times([function]):
                for rows in parts if "x" in function.uses else parts[:1]:
                    found = function(model.batches.arguments(t, self.x_at(t)[rows]))
                    self._note(function, t, rows, leaves(found))
        for t in times(problem.type_drift) if problem.type_drift else ():
            self.type_drifts(t, EVERY_ROW)
        for t in times(problem.news) if problem.hears_news and self._substeps else ():
            self.news(t, EVERY_ROW)
        if problem.drift is not None:
            parts = blocks(len(self.nodes), model.dynamics.control_rows(True))
            readers: list[tuple[Callable[[float, slice], object], list[Function]]] = [
                (self._read_drift, problem.drifts),
                (self._read_costs, problem.costs),
            ]
            for read, functions in readers:
                placed = any("x" in function.uses for function in functions)
                for t in times(functions):
                    for rows in parts if placed else parts[:1]:
                        read(t, rows)
        for t in times([problem.walls]) if problem.walls is not None else ():
            self.walls(model.time.at(int(model.time.locate("t", t)[0])))
        if (given := problem.hamiltonian) is not None:
            for t in (
                times([given]) if "t" in given.uses or model.uses_z or self._substeps else [0.0]
            ):
                self._read_hamiltonian(given, t)
        if not only_motion:
            for t in times(problem.stops):
                self.obstacles(t)
            region = problem.exit_region
            if self._substeps and self._counted and region is not None and has_edge(model):
                for t in times([region, *problem.exit_payoffs]):
                    self._add_edge(t)

    def _add_edge(self, t: float) -> None:
        """Where the exit begins between the nodes, and what it pays there."""
        model, region = self.model, self.model.problem.exit_region
        when = t if "t" in named_by([region]) else 0.0
        step = self._step(t, "t" in named_by(model.problem.stops))
        legs = self._legs(when)
        rows, number = np.divmod(legs.legs, 2 * model.dim)
        parts = np.sqrt(2 + number) * [legs.shares, *legs.payoffs(model, t).T]
        sums = (np.bincount(rows, part, len(self.x)).astype(float) for part in parts)
        # Rounding in the region can move the edge by one step of the search.
        rounding = max(2.0**-32, resolution(model))
        self._add_tables(
            THIN_EXIT, step, EVERY_ROW, (s.reshape(-1, 1, 1, 1) for s in sums), rounding
        )

    def _step(self, t: float, timed: bool) -> int:
        return self._time.step_from(t) if timed else 0

    def _is_new(self, function: Function | str, step: int, rows: slice) -> bool:
        """Blocks may be asked for again, as when they do not all fit in memory."""
        first, stop, _ = rows.indices(len(self.nodes))
        last_step, reached = self._added.get(function, (-1, 0))
        new = first == (reached if step == last_step else 0)
        if new:
            self._added[function] = step, stop
        return new

    def _note(
        self,
        function: Function,
        t: float,
        rows: slice,
        components: Iterable[Any],
        uses: Container[str] = (),
    ) -> None:
        """`uses` are the arguments of the components, where other functions have a part in them."""
        uses = uses or function.uses
        step, rows = self._step(t, "t" in uses), rows if "x" in uses else EVERY_ROW
        if self._is_new(function, step, rows):
            self._add(function, step, rows, components)

    def _add(self, function: Function, step: int, rows: slice, components: Iterable[Any]) -> None:
        self._add_tables(self._keys[function], step, rows, components, function.rounding)

    def _add_tables(
        self, key: str, step: int, rows: slice, components: Iterable[Any], rounding: float
    ) -> None:
        first, stop, _ = rows.indices(len(self.nodes))
        for k, table in enumerate(components if self._counted else ()):
            sums = self._digest.of(
                table, first=first, rows=stop - first, label=k << 32 | step, threads=self.threads
            )
            accumulate(self.sums, key + self._suffix, sums, rounding)

    def _sample_slopes(self, function: Function, t: float) -> None:
        assert self._slope_sample is not None
        step = self._step(t, "t" in function.uses)
        if self._counted and self._is_new(function, step, EVERY_ROW):
            for sums in self._slope_sample.sums(t, step):
                accumulate(self.sums, self._keys[function] + self._suffix, sums, function.rounding)


def _of_rates(model: Model) -> list[Function]:
    problem = model.problem
    steered = [problem.sigma] * problem.steers_noise + problem.news * problem.steers_news
    return [*steered, *problem.of_jumps, *filter(None, [problem.discounting])]


def _own_meetings(model: Model, nodes: Ints, t: float) -> Meetings:
    """With the exit, a cell either way along each axis. Legs are numbered by row."""
    count = 2 * model.dim
    if isinstance(model.space, GridSpace):
        found = meetings_along_axes(model, t, nodes)
        own = np.isin(found.legs // count, nodes)
        return Meetings(found.legs[own] - count * nodes[0], found.shares[own], found.points[own])
    x = model.space.points(nodes)
    ends = x[:, None] + model.space.spacing(nodes)[:, None] * axis_steps(model.dim)
    return first_exit(model, t, np.repeat(x, count, axis=0), ends.reshape(-1, model.dim))


def digest_of(inputs: Inputs) -> Sums:
    """It grows as they are read, and stays empty if they keep none."""
    return inputs.sums if isinstance(inputs, DigestedInputs) else {}


def replayed(model: Model, last: int, threads: int, only_motion: bool = False) -> Sums:
    """The digest of a solve down to step `last`, found by this process alone."""
    inputs = DigestedInputs(model, np.arange(model.space.size), threads, only_motion=only_motion)
    inputs.replay(last)
    return inputs.sums
