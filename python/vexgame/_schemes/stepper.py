"""A scheme at work on the state nodes of one process."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Bools, Floats, Ints, blocks
from .._base.errors import UnstableError, show
from .._base.native import core
from .._model.fields import STOP_FIELDS, Fields
from .._model.inputs import Inputs
from .._model.stops import check_terminal
from .stages import Stages

T = TypeVar("T")

#: Fetches the halo, which is the rows that other ranks own: called with this rank's own rows, and
#: where to put the halo.
HaloExchange = Callable[[NDArray[Any], NDArray[Any]], None]


class Later(NamedTuple):
    """The slice that a step reads, in the core's sign. `slots` gives each node's row, if any."""

    rows: Floats
    slots: Ints | None

    @property
    def native(self) -> core.Slice:
        return core.Slice(values=self.rows, slots=self.slots)

    def place(self, nodes: Ints) -> Ints:
        return nodes if self.slots is None else self.slots[nodes]


class Linearisation(NamedTuple):
    """Of an endless game's equation F(V) = 0, under the controls that are best at some V."""

    flow: Floats
    #: The chain on the slice's entries, as a sparse matrix of the chances of its next jump. What a
    #: row lacks of 1 is the chance that the exit or the discount comes first.
    moves: Any
    #: Each entry's total rate, with the discount. It is above 0.
    pace: Floats


class Peers(Protocol):
    """The processes that share a solve. All must call each method together."""

    size: int

    def meet(self) -> None: ...

    def allgather(self, value: T) -> list[T]: ...

    def halo(self, nodes: Ints) -> tuple[Ints, HaloExchange]: ...


class Stepper(ABC):
    """Takes backward steps at its own nodes. It reads a slice that may hold others too."""

    #: Whether the rows that a step reads change with time.
    reach_varies = False
    #: Whether a step leaves V at the beliefs that news and switching lead to, for the next.
    carries_switched = True
    #: Whether it has `linearised`.
    linearises = False
    #: The most steps that `fused_steps` should take at once, when it has joined its peers.
    most_fused_steps = 1

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.model = inputs, inputs.model
        self.nodes, self.threads = inputs.nodes, inputs.threads
        #: The rows that go to the core in one call.
        self.blocks = [slice(0, len(self.nodes))]
        self.stages = Stages(inputs, self.carries_switched)
        #: How often it has passed over the slice: a measure of its work that needs no clock.
        self.passes = 0
        #: The time that one `step` of an endless game stands for.
        self.tau = self.model.time.tau

    @abstractmethod
    def mark(self, t: float, reached: Bools) -> None:
        """Its reach: set `reached` at every node that the step from time t reads."""

    def join(self, peers: Peers) -> None:  # noqa: B027
        """Agree with the other processes on whatever its steps need, before the first."""

    def fused_steps(self, n: int, steps: int, later: Later, other: Floats) -> None:
        """Take `steps` steps from n down, to and fro between two slices, keeping none.

        If `later` has a halo, they leave out the rows that depend on it, for `step_rims`.
        """
        raise NotImplementedError

    def step_rims(self, n: int, depth: int, later: Later, carried: Floats) -> None:
        """Write the rows that were left out of step n, which was fused step number `depth`."""
        raise NotImplementedError

    def linearised(self, values: Floats, plain: bool) -> Linearisation:
        """On one process. With `plain` it is monotone; otherwise only its chain is."""
        raise NotImplementedError

    def start(self, carried: Floats, kept: Fields | None) -> None:
        """Write the slice at the horizon: V = Σ p_i g_i, which news leaves as it is."""
        model, points, x = self.model, self.model.beliefs.points, self.inputs.x
        if model.problem.belief_payoffs:
            self._start_on_hull(carried, kept or {})
            return
        payoffs = self.inputs.terminal()
        if model.problem.stops and not model.time.endless:
            check_terminal(model, x, model.sign * payoffs)
        _mix(
            model.sign * payoffs,
            model.drifted(points) if self.carries_switched else points,
            carried,
        )
        if kept is not None:
            _mix(payoffs, points, kept["values"])
            kept["revealing"][:] = False
            for name in kept.keys() & STOP_FIELDS:
                kept[name][:] = model.exited(model.time.horizon, x)[:, None]

    def _start_on_hull(self, carried: Floats, kept: Fields) -> None:
        """V = Vex Σ p_i g_i(x, p)."""
        model, (means, exited) = self.model, self.inputs.final_means()
        if model.problem.stops and not model.time.endless:
            check_terminal(model, self.inputs.x, means)
        carried[:] = means
        self._apply_stages(model.time.horizon, carried, kept, False)
        for name in kept.keys() & STOP_FIELDS:
            kept[name][:] = exited

    def finish(self, carried: Floats, kept: Fields) -> None:
        """Turn an endless game's Y into V."""
        flags = [kept[name] for name in kept.keys() & STOP_FIELDS]
        for flag in flags:
            flag[:] = False
        self._apply_stages(0.0, carried, kept, True)
        for flag in flags:
            flag[self.stages.obstacles(0.0).exited] = True

    def _apply_stages(self, t: float, carried: Floats, kept: Fields, clips: bool) -> None:
        for rows in self.blocks:
            stages = self.stages.for_block(t, rows, carried, kept, clips)
            later = core.Slice(values=carried[rows])
            core.step(core.Kernel.identity, later=later, stages=stages, threads=self.threads)

    @abstractmethod
    def step(
        self, n: int, later: Later, carried: Floats, kept: Fields | None, midway: float | None
    ) -> float | None:
        """Write what step n - 1 will read into `carried`, and V_n and its flags into `kept`.

        A scheme with substeps may pause, and return the time that `carried` is at. To go on, pass
        that as `midway`, with those rows as `later`. Pauses change no bit of the result.
        """

    def overflow(self, n: int, row: int) -> FloatingPointError:
        time = self.model.time
        when = "without settling" if time.endless else f"at step {n} (t = {time.at(n):g})"
        return UnstableError(
            f"the value overflowed {when}, x = "
            f"{show(self.inputs.x[row])}. Scale the payoffs down if they are huge; otherwise the "
            "scheme is unstable here, and needs more steps."
        )


class BlockStepper(Stepper):
    """The usual kind: a step is one call of a kernel for each block of rows."""

    @abstractmethod
    def advance(self, t: float, rows: slice, later: core.Slice, stages: core.Stages) -> int:
        """Step one block. Return its first row that is not finite, or -1."""

    def step(
        self, n: int, later: Later, carried: Floats, kept: Fields | None, midway: float | None
    ) -> None:
        self.passes += 1
        t, kept = self.model.time.at(n), kept or {}
        flags = [kept[name] for name in STOP_FIELDS if name in kept]
        for flag in flags:
            flag[:] = False
        native = later.native
        by_block = self.stages.for_blocks(t, self.blocks, carried, kept)
        for rows, stages in zip(self.blocks, by_block, strict=True):
            failed = self.advance(t, rows, native, stages)
            if failed >= 0:
                raise self.overflow(n, rows.start + failed)
        for flag in flags:
            flag[self.stages.obstacles(t).exited] = True


def _mix(payoffs: Floats, p: Floats, out: Floats) -> None:
    """out = payoffs @ p.T, without waking BLAS's threads or a large temporary."""
    by_type = np.ascontiguousarray(p.T)
    for rows in blocks(len(out), 2**15 // len(p)):
        total = 0.0 + payoffs[rows, :1] * by_type[0]
        for i in range(1, len(by_type)):
            total += payoffs[rows, i, None] * by_type[i]
        out[rows] = total
