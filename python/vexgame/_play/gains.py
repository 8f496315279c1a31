"""What rates add to the payoffs of controls, at any state and belief."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._model.controls.continuous import Play, searched_play
from .._model.controls.search import Search, search_with
from .._model.memo import Memo
from .._model.model import Model
from .._model.moves.moves import Flow
from .._model.moves.passing import MoveStops
from .._model.moves.walls import walled
from .._model.rates.gain import Gain, Rates, paired_corners
from .._model.rates.generator import cut_at_exit
from .._model.rates.terms import Parts
from .._problem.function import BELIEFS, along


class Gains:
    """V is a slice (L, M) in the core's sign, and so are the results. It serves one thread."""

    def __init__(self, model: Model, parts: Parts) -> None:
        self._model, walls = model, list(filter(None, [model.problem.walls]))
        self._gain = Memo(walls, lambda t, _: Gain(Rates(model, parts, t), between=True))
        self._search: Memo[Search] = Memo(walls, lambda t, _: search_with(model, self._gain(t)))

    def best(
        self, values: Floats, t: float, x: Floats, p: Floats, z: Floats, u: Floats | None
    ) -> Play:
        """The min-max with the gain, as `continuous_play` has it without."""
        self._reading(values, t)
        corners = paired_corners(self._around(t, x), self._model.beliefs.locate(p))
        return searched_play(self._model, self._search(t), corners, t, x, p, z, u, 1)

    def of_pairs(self, values: Floats, arguments: dict[str, Any], x: Floats, p: Floats) -> Floats:
        """For the controls in a batch at the states x, with the beliefs p; (n, U, V, 1)."""
        t = arguments["t"]
        corners = paired_corners(self._around(t, x), self._model.beliefs.locate(p))
        return self._reading(values, t).of_pairs(arguments, corners)

    def by_type(self, vectors: Floats, arguments: dict[str, Any], x: Floats) -> list[Floats]:
        """The same for what each type pays (L, M, I), at every belief node; (n, U, V, M) each."""
        t, (_, count, types) = arguments["t"], vectors.shape
        columns, one = along(BELIEFS, np.arange(count, dtype=float)[:, None])[0], np.ones((1,) * 4)
        corners = [*paired_corners(self._around(t, x)), columns, one, *[0 * one] * (2 * types - 2)]
        return [
            self._reading(np.ascontiguousarray(vectors[..., i]), t, i).of_pairs(arguments, corners)
            for i in range(types)
        ]

    def _reading(self, values: Floats, t: float, own_type: int | None = None) -> Gain:
        gain = self._gain(t)
        gain.read(values, None, own_type)
        cut_at_exit(self._model, gain.reading, t)
        return gain

    def _around(self, t: float, x: Floats) -> tuple[Ints, Floats]:
        """The nodes and weights of each x. Those in the exit count only if all are."""
        model = self._model
        nodes, weights, _ = (walled(model, t, t) or model.space.native).weights(model.space.fold(x))
        even = np.full((nodes.size, model.types), 1 / model.types)
        is_out = model.ends.exited(t, model.space.points(nodes.ravel()), even).reshape(nodes.shape)
        live = np.where(is_out, 0, weights)
        total = live.sum(axis=1, keepdims=True)
        return nodes, np.where(total > 0, live / np.where(total > 0, total, 1), 0)


def with_gains(flow: Flow, gains: list[Floats], length: float, sign: float) -> Flow:
    """Add to all that moves pay a gain (n, U, V, ...) in the core's sign, for each type or all.

    Otherwise a dash for the exit or a stop would be free of its risk. When a stop is met is not
    known, so it has all of a gain that is against the player who takes it, and none of another.
    """
    endings, stops = flow.endings, flow.stops
    if endings is not None:
        met, shares = endings.places >= 0, np.split(endings.shares, endings.shares.shape[3], axis=3)
        until_exit = [sign * gain[met] * share for gain, share in _paired(gains, shares)]
        endings = endings._replace(costs=[a + b for a, b in _paired(endings.costs, until_exit)])
    if stops is not None:
        stops = MoveStops(
            floor=[a + length * gain.clip(max=0) for a, gain in _paired(stops.floor, gains)],
            ceiling=[a + length * gain.clip(min=0) for a, gain in _paired(stops.ceiling, gains)],
        )
    costs = [cost + sign * gain for cost, gain in _paired(flow.costs, gains)]
    return Flow(flow.drift, costs, endings, stops)


def _paired(first: list[Floats], second: list[Floats]) -> list[tuple[Floats, Floats]]:
    """By type. A single table serves all."""
    count = max(len(first), len(second)) * bool(first)
    return [(first[i % len(first)], second[i % len(second)]) for i in range(count)]
