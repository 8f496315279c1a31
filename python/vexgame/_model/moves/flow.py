"""Where a step takes the state, and what it costs, along the flow with the controls held."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats, sample
from ..._base.errors import NotFiniteError, UnstableError
from ..._base.native import core
from ..._problem.function import U, V, named_by
from ..breaks.dates import dates, margin, step_inset
from ..model import Model
from ..own_exits import by_type
from .course import exit_ahead, free_course, transitions
from .integrands import game_integrands
from .moves import Flow, followed_moves, straight_moves, tabulated
from .passing import watch

MOST_SUBSTEPS = 64


def weighed(model: Model, arguments: dict[str, Any], length: float) -> Flow:
    """Euler's step."""
    moves = straight_moves(model, game_integrands(model), arguments, length)
    return tabulated(moves, arguments["t"], 1)


def follow(
    model: Model,
    t: float,
    length: float,
    x: Floats,
    arguments: dict[str, Any],
    threads: int,
    closeness: int = 1,
) -> Flow:
    """From any time and for any length, among the walls of the step that contains t.

    It looks for stops and the exit `closeness` times as often as a step does.
    """
    return tabulated(_along_flow(model, t, length, x, arguments, closeness=closeness), t, threads)


def flow_of_step(
    model: Model, t: float, x: Floats, arguments: dict[str, Any], threads: int
) -> Flow:
    """As the solve's step from time t goes, with the costs that it charges."""
    return tabulated(moves_of_step(model, t, x, arguments), t, threads)


def moves_of_step(
    model: Model,
    t: float,
    x: Floats,
    arguments: dict[str, Any],
    counts: tuple[int, int] | None = None,
) -> core.Moves:
    """The same, for the core to tabulate. `counts` are as for `straight_moves`."""
    tau, switching = model.time.tau, None
    if not model.dynamics.follows_flows:
        return straight_moves(model, game_integrands(model), arguments, tau, counts)
    # A type that another may turn into within the step must not bar that one's controls.
    mixes_costs = len(model.problem.costs) > 1 and model.problem.own_sets is None
    if model.method.rates and mixes_costs and model.problem.switching is not None:
        weights = core.simpson(model.problem.discount * tau)
        switching = np.average(transitions(model, tau), 0, weights)
    return _along_flow(model, t, tau - step_inset(model), x, arguments, counts, switching)


def _along_flow(
    model: Model,
    t: float,
    length: float,
    x: Floats,
    arguments: dict[str, Any],
    counts: tuple[int, int] | None = None,
    switching: Floats | None = None,
    closeness: int = 1,
) -> core.Moves:
    counts = counts or (arguments["u"].shape[1 + U], arguments["v"].shape[1 + V])
    # A step of the user's own may begin with a sliver of time before a date.
    shortest = min(length, model.time.tau) / (4 * MOST_SUBSTEPS)
    substeps = max(1, math.ceil(length / max(longest_substep(model, t), shortest) - 1e-9))
    course = free_course(model, t, substeps)._replace(
        exit=exit_ahead(model, t, length, x, closeness),
        stops=watch(model, t, length, x, math.prod(counts), closeness),
        own_exits=tuple(exit_ahead(own, t, length, x) for own in by_type(model)),
    )
    return followed_moves(model, course, arguments, length, counts, switching)


def longest_substep(model: Model, t: float) -> float:
    """Of Runge and Kutta's rule, in the step that contains t, and between the dates around t."""
    uses, time = named_by(model.problem.controlled), model.time
    if not uses & {"t", "x"}:
        return time.tau
    start, length = 0.0, time.tau - step_inset(model)
    if "t" in uses:
        start = time.at(min(int(t / time.tau + 1e-9), time.steps - 1))
        inner = dates(model)[
            abs(dates(model) - start - length / 2) < length / 2 - 4 * margin(model)
        ]
        if len(inner):
            ends = [start, *inner.tolist(), start + length]
            k = int(np.searchsorted(inner, t + margin(model)))
            start, length = ends[k] + margin(model), ends[k + 1] - ends[k] - 2 * margin(model)
    if (longest_substep, start) not in model.known:
        count = 256 if "t" in uses else min(4096, 8 * model.space.size * model.problem.pairs)
        moves = _sampled_moves(model, start, length, count)
        model.known[longest_substep, start] = length / _by_step_doubling(moves, "t" in uses)
    return float(model.known[longest_substep, start])


class _Sample(NamedTuple):
    model: Model
    x: Floats
    arguments: dict[str, Any]
    length: float

    def flow(self, substeps: int) -> Flow:
        model, t = self.model, self.arguments["t"]
        course = free_course(model, t, substeps)
        return tabulated(followed_moves(model, course, self.arguments, self.length), t, 1)

    def is_lost(self, flow: Flow) -> Bools:
        """Whether each move ends where the game's limits can no longer be kept."""
        if (doom := self.model.problem.doom) is None:
            return np.zeros(len(self.x), bool)
        ends = self.x + self.length * np.column_stack(
            [np.broadcast_to(speed.ravel(), len(self.x)) for speed in flow.drift]
        )
        there = self.model.batches.arguments(self.arguments["t"] + self.length, ends)
        return np.broadcast_to(doom(there)[0].ravel() != 0, len(ends))


def _sampled_moves(model: Model, t: float, length: float, count: int) -> _Sample:
    """From nodes all over the window, each with controls and a belief of its own."""

    def some(size: int, stream: int) -> Any:
        return np.concatenate([[0, size - 1], sample(size, count - 2, stream)])

    x = model.space.window.points(some(model.space.window.size, 0))
    paired = {
        name: rows[some(len(rows), axis)] for name, (axis, rows) in model.batches.sets.items()
    }
    return _Sample(model, x, model.batches.arguments(t, x, **paired), length)


def _by_step_doubling(moves: _Sample, timed: bool) -> int:
    """The fewest substeps that twice as many would hardly change.

    At a jump in the data some moves always change. For those, substeps of one cell are enough.
    """
    time = moves.model.time
    for count in (2 ** np.arange(MOST_SUBSTEPS.bit_length())).tolist():
        try:
            cells, shares, lengths = map(np.sort, _errors(moves, count))
        except NotFiniteError:
            if count == MOST_SUBSTEPS:
                raise
            continue
        usual = len(cells) * 9 // 10
        most = cells[usual] <= max(0.25 / time.steps * (not time.endless), 1e-3) and (
            shares[usual] <= 2e-3 or count >= (32 if timed else 8)
        )
        rest = (cells[-1] <= 0.1 and shares[-1] <= 0.01) or (
            cells[-1] <= 0.5 and lengths[-1] <= count
        )
        if most and rest:
            return int(count)
    if cells[usual] > 0.5 or cells[-1] > 4:
        raise UnstableError(
            f"the drift changes too fast for Runge-Kutta moves to follow it through a step of "
            f"{moves.length:.3g}: in {MOST_SUBSTEPS} pieces, a move is still off by "
            f"{cells[-1]:.2g} cells. Take more steps, or leave out controls that are so fast."
        )
    return MOST_SUBSTEPS


def _errors(moves: _Sample, count: int) -> tuple[Floats, Floats, Floats]:
    """Of each move: in cells, and as a share of the running costs' size. Then its length.

    It is no matter where a move ends that breaks a constraint either way, unless all do.
    """
    space = moves.model.space
    rough, fine = moves.flow(count), moves.flow(2 * count)
    cells, shares, lengths = np.zeros((3, len(moves.x)))
    for a, b, spacing in zip(
        rough.drift, fine.drift, space.spacing(space.nearest(moves.x)).T, strict=True
    ):
        cells = np.maximum(cells, moves.length * abs(a - b).ravel() / spacing)
        lengths = np.maximum(lengths, moves.length * abs(b).ravel() / spacing)
    for a, b in zip(rough.costs, fine.costs, strict=True):
        shares = np.maximum(shares, abs(a - b).ravel() / (abs(b).max() + 1e-300))
    counts = ~(moves.is_lost(rough) & moves.is_lost(fine))
    counts |= not counts.any()
    return cells[counts], shares[counts], lengths[counts]
