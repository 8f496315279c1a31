"""Where each player stops, at any time, state and belief.

A solution has flags at its nodes and kept times. Between those, the payoff is compared with V.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .._model.breaks.readings import stops_jump
from .._model.fields import STOP_FIELDS
from .._model.model import Model
from .._model.moves.surface import surface_places
from .._problem.function import Function
from .._results.record import Record

#: Beside a flagged node, a player stops if that loses no more than this share of V's change over
#: the cell. So a stopping set that is a single node has a width, which a path can be seen to cross.
#: Among flagged nodes alone it may lose all of that change, which covers the interpolation's error.
SLACK = 1 / 16


class Onward(NamedTuple):
    """From one look at a path to the next: the time that passes, and the drift's shifts, (n, d)."""

    length: float
    shifts: Floats


class _Around(NamedTuple):
    """Around each point: the nodes of t and x, (n, corners), and of p, (n, I), with weights."""

    times: Ints
    nodes: Ints
    weights: Floats
    columns: Ints
    shares: Floats


class StoppingSets:
    """Results for both players are (2, n), with the informed one first. Neither has the exit."""

    def __init__(self, record: Record, model: Model) -> None:
        self._record, self._model = record, model
        self._players = [player for player in (0, 1) if _payoffs(model, player)]
        #: Whether anyone may stop.
        self.exist = bool(self._players)

    def contain(
        self,
        t: float,
        x: Floats,
        p: Floats,
        onward: Onward,
        waiting: Floats | None = None,
    ) -> Bools:
        """Return where each player stops: beside its flags, where its payoff is about V.

        It also stops where its payoff has just beaten V, and ceases to improve `onward`. That
        finds sets which hold no node or kept time. `waiting` (n,) then stands for V.
        """
        found = np.zeros((2, len(x)), bool)
        costs = {player: stop_cost(self._model, player, t, x, p) for player in self._players}
        if not any(np.isfinite(cost).any() for cost in costs.values()):
            return found
        around, sign = self._around(t, x, p), self._model.sign
        informed, uninformed, revealing = (
            self._read(name, around) for name in (*STOP_FIELDS, "revealing")
        )
        values = sign * self._read("values", around)
        # V may jump at the exit, and says nothing there of what waiting is worth.
        is_live = ~(informed & uninformed).all(axis=2)
        for player, cost in costs.items():
            side, (flags, rival_flags) = 1 - 2 * player, (informed, uninformed)[:: 1 - 2 * player]
            weights = around.weights * is_live
            if len(costs) == 2 and stops_jump(self._model):
                weights *= ~(rival_flags.all(axis=2) | self._is_lost(player, t, around, p, cost))
            total = weights.sum(axis=1)
            weights, is_known = weights / np.where(total > 0, total, 1)[:, None], total > 0
            weights = weights[..., None] * around.shares
            value = (weights * values).sum(axis=(1, 2))
            read = np.where(weights > 0, values, value[:, None, None])
            change = np.ptp(read, axis=(1, 2))
            rounding = core.rounding * abs(read).max(axis=(1, 2))
            flagged = (weights * (flags & ~revealing)).sum(axis=(1, 2))
            slack = np.where(flagged > 1 - 1e-9, 1, SLACK)
            found[player] = (flagged >= 0.5) & (cost - side * value <= slack * change + rounding)
            bound = side * (value if waiting is None else sign * waiting)
            if (rest := is_known & ~found[player] & np.isfinite(cost)).any():
                ahead = onward._replace(shifts=onward.shifts[rest])
                best = self._just_passed(player, t, x[rest], p[rest], cost[rest], ahead)
                found[player, rest] = best < (bound - rounding)[rest]
        found[1] &= ~found[0]
        return found

    def _is_lost(self, player: int, t: float, around: _Around, p: Floats, cost: Floats) -> Bools:
        """Return the corners in the other's obstacle, where it would take more than `cost`."""
        corners = self._record.space.points(around.nodes.ravel())
        taken = -stop_cost(
            self._model, 1 - player, t, corners, p.repeat(around.nodes.shape[1], axis=0)
        )
        return np.asarray(taken.reshape(around.nodes.shape) > cost[:, None])

    def are_near(self, t: float, nodes: Ints, columns: Ints) -> Bools:
        """Return whether anyone's flag is set at these nodes (n,) of x and p, around time t."""
        near = np.zeros(len(nodes), bool)
        for index in self._record.steps_around(t):
            at = np.full(len(nodes), index), nodes, columns[:, None]
            informed, uninformed = (self._record.entries(name, *at)[:, 0] for name in STOP_FIELDS)
            near |= informed != uninformed
        return near

    def need_split(self, step: int, nodes: Ints, columns: Ints) -> Bools:
        """Return whether the belief splits at these nodes, where some belief has a player stop."""
        record = self._record
        index = record.index(step, len(nodes))
        found: Bools = record.entries("revealing", index, nodes, columns[:, None])[:, 0]
        if found.any():
            visited, place = np.unique(nodes[found], return_inverse=True)
            rows = index[: len(visited)], visited
            informed, uninformed = (record.fields[name][rows] for name in STOP_FIELDS)
            found[found] = (informed != uninformed).any(axis=1)[place]
        return found

    def differ(self, times: tuple[float, float], x: Floats, p: Floats) -> bool:
        """Return whether any stop pays otherwise at one of two times than at the other."""
        early, late = ([stop_cost(self._model, k, t, x, p) for k in self._players] for t in times)
        return not np.array_equal(early, late)

    def value(self, t: float, x: Floats, p: Floats) -> Floats:
        """Return V as it is read here, (n,), in the user's sign."""
        around = self._around(t, x, p)
        corners = (self._read("values", around) * around.shares).sum(axis=2)
        return np.asarray((around.weights * corners).sum(axis=1))

    def _just_passed(
        self, player: int, t: float, x: Floats, p: Floats, cost: Floats, onward: Onward
    ) -> Floats:
        """Return the least that the stop may have cost since the last look; infinity if it falls.

        That goes by the lesser of its next two rises, since one of them may be a jump.
        """
        model = self._model
        soon, later = (
            stop_cost(
                model,
                player,
                min(t + looks * onward.length, model.time.end),
                model.space.ends(x, looks * onward.shifts),
                p,
            )
            for looks in (1, 2)
        )
        with np.errstate(invalid="ignore"):
            rise = np.minimum(soon - cost, later - soon)
        return np.where(soon >= cost, cost - np.where(rise > 0, rise, 0), np.inf)

    def _around(self, t: float, x: Floats, p: Floats) -> _Around:
        record, parts = self._record, []
        for index, share in self._record.steps_around(t).items():
            nodes, weights, _ = record.weights(np.full(len(x), index), record.space.fold(x), False)
            parts.append((np.full(nodes.shape, index), nodes, share * weights))
        columns, shares = record.beliefs.locate(p)
        times, nodes, weights = (np.hstack(each) for each in zip(*parts, strict=True))
        return _Around(times, nodes, weights, columns, shares[:, None])

    def _read(self, name: str, around: _Around) -> np.ndarray:
        """Return a field at the corners, (n, corners, I)."""
        times, nodes, _, columns, _ = around
        each = np.repeat(columns, nodes.shape[1], axis=0)
        found = self._record.entries(name, times.ravel(), nodes.ravel(), each)
        return found.reshape(*nodes.shape, columns.shape[1])


def _payoffs(model: Model, player: int) -> list[Function]:
    return (model.problem.informed_stop, model.problem.uninformed_stop)[player]


def stop_cost(model: Model, player: int, t: float, x: Floats, p: Floats) -> Floats:
    """Return what a stop costs that player at the belief, (n,); infinity where it may not."""
    x = surface_places(model, t, x)
    paid = np.where(p > 0, model.ends.payoffs(_payoffs(model, player), t, x, True, p), 0)
    is_allowed = np.asarray(np.isfinite(paid).all(axis=1))
    mean = (p * np.where(is_allowed[:, None], paid, 0)).sum(axis=1)
    return np.where(is_allowed, (1 - 2 * player) * model.sign * mean, np.inf)
