"""What the two schemes share: the terminal slice, and everything that happens to Y."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Bools, Floats, blocks, sample
from .._base.errors import UnstableError, show
from .._base.native import core
from .._model.inputs import Inputs
from .._model.memo import Memo
from .._model.model import Model
from .._model.stops import check_terminal, stop_functions
from .._problem.problem import Problem

#: The arrays that a solution keeps, by name. Their last two axes are state node and belief.
Fields: TypeAlias = Mapping[str, NDArray[Any]]

STOP_FIELDS = ("informed_stops", "uninformed_stops")


def field_types(stops: bool) -> dict[str, type]:
    return {"values": np.float64, "revealing": np.bool_} | dict.fromkeys(
        STOP_FIELDS * stops, np.bool_
    )


_FIELDS = tuple(field_types(True))
_NO_FIELDS = [None] * len(_FIELDS)


def has_stops(problem: Problem) -> bool:
    return bool(problem._informed_stop or problem._uninformed_stop or problem._exit)


class Scheme(ABC):
    """One backward step at some of the state nodes. It reads a slice that may hold others too."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.model = model = inputs.model
        self.nodes, self.x, self.threads = inputs.nodes, inputs.x, inputs.threads
        self.mesh = model.mesh
        self.count = len(self.mesh.beliefs.points)
        #: The rows that go to the core in one call.
        self.blocks = [slice(0, len(self.nodes))]
        self._obstacles = Memo(stop_functions(model.problem), lambda t, _: inputs.obstacles(t))
        self._recent: list[tuple[object, list[core.Ending]]] = []
        # Cubic weights cancel, so a row may be nothing but the rounding of far larger earlier ones.
        self._least_size = 0.0
        if (space := self.mesh.space)._cubic:
            payoffs = model.terminal(space._points(sample(space._size, 256)))
            self._least_size = float((abs(payoffs) / (64 * payoffs.size)).sum())
        self._least_noise = _coarse_rounding(model)

    @property
    @abstractmethod
    def reach_varies(self) -> bool:
        """Whether the rows that a step reads change with time."""

    @abstractmethod
    def mark(self, t: float, reached: Bools) -> None:
        """Set `reached` at every node that the step from time t reads."""

    @abstractmethod
    def _advance(self, t: float, rows: slice, later: core.Slice, ending: core.Ending) -> int:
        """Step one block. Return its first row that is not finite, or -1."""

    def start(self, carried: Floats, kept: Fields | None) -> None:
        """Write the slice at the horizon: V = Σ p_i g_i."""
        model, sign, points = self.model, self.mesh.sign, self.mesh.beliefs.points
        payoffs = self.inputs.terminal()
        if has_stops(model.problem):
            check_terminal(model, self.x, sign * payoffs)
        _mix(sign * payoffs, model.drifted(points), carried)
        if kept is not None:
            _mix(payoffs, points, kept["values"])
            kept["revealing"][:] = False
            for name in kept.keys() & STOP_FIELDS:
                kept[name][:] = model.exited(self.mesh.horizon, self.x)[:, None]

    def step(self, n: int, later: core.Slice, carried: Floats, kept: Fields | None) -> None:
        """Write what step n - 1 will read into `carried`, and V_n and its flags into `kept`."""
        t, kept = self.mesh.time(n), kept or {}
        flags = [kept[name] for name in STOP_FIELDS if name in kept]
        for flag in flags:
            flag[:] = False
        for rows, ending in zip(self.blocks, self._endings(t, carried, kept), strict=True):
            failed = self._advance(t, rows, later, ending)
            if failed >= 0:
                raise self._overflow(n, rows.start + failed)
        for flag in flags:
            flag[self._obstacles(t).exited] = True

    def longest_leap(self) -> int:
        """The most steps that `leap` should take at once."""
        return 1

    def leap(self, n: int, steps: int, later: Floats, other: Floats) -> None:
        """Take `steps` steps from n down, to and fro between two whole slices, keeping none."""
        raise NotImplementedError

    def _endings(self, t: float, carried: Floats, kept: Fields) -> list[core.Ending]:
        """One for each block. Steps that keep nothing take turns with two lists."""
        if kept or self._obstacles.timed:
            return [self._ending(t, rows, carried, kept) for rows in self.blocks]
        for target, endings in self._recent:
            if target is carried.base:
                return endings
        endings = [self._ending(t, rows, carried, kept) for rows in self.blocks]
        self._recent = [*self._recent[-1:], (carried.base, endings)]
        return endings

    def _ending(self, t: float, rows: slice, carried: Floats, kept: Fields) -> core.Ending:
        floor, ceiling, _ = self._obstacles(t)
        values, revealing, informed, uninformed = (
            [kept[name][rows] if name in kept else None for name in _FIELDS] if kept else _NO_FIELDS
        )
        return core.Ending(
            self.model.beliefs,
            self.mesh.convexify,
            None if floor is None else floor[rows, None],
            None if ceiling is None else ceiling[rows, None],
            self.model.switching,
            carried[rows],
            self.mesh.sign,
            self._least_size,
            self._least_noise,
            values,
            revealing,
            informed,
            uninformed,
        )

    def _overflow(self, n: int, row: int) -> FloatingPointError:
        return UnstableError(
            f"the value overflowed at step {n} (t = {self.mesh.time(n):g}), x = "
            f"{show(self.x[row])}. Scale the payoffs down if they are huge; otherwise the scheme "
            "is unstable here, and needs more steps."
        )


def _coarse_rounding(model: Model) -> float:
    """How far functions that compute in single precision can bend a step's row of beliefs."""
    noise = 0.0
    for function in model.problem._functions():
        if function.rounding and {"p", "z"} & set(function.uses):
            sizes = np.concatenate([abs(function.number(b)).ravel() for b in model.scattered(1024)])
            sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
            if len(sizes):  # the median keeps a penalty out
                size = min(sizes.max(), 64 * float(np.median(sizes)))
                noise += 4 * model.mesh.tau * function.rounding * size
    return noise


def _mix(payoffs: Floats, p: Floats, out: Floats) -> None:
    """out = payoffs @ p.T, without waking BLAS's threads or a large temporary."""
    by_type = np.ascontiguousarray(p.T)
    for rows in blocks(len(out), 2**15 // len(p)):
        total = 0.0 + payoffs[rows, :1] * by_type[0]
        for i in range(1, len(by_type)):
            total += payoffs[rows, i, None] * by_type[i]
        out[rows] = total
