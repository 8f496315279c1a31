"""One step of the uninformed player from some states, set up for the core."""

from typing import Any

import numpy as np

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints, frozen
from ..._base.native import core
from ..._model.controls.control_tables import step_tables
from ..._model.inputs import Inputs
from ..._model.moves.walls import places, walled
from ..._model.step_noise import StepNoise
from ..._model.stops import obstacles
from ..uninformed import Answer
from .options import is_continuous, options
from .promises import Interval, Promises


class Step:
    """Plays that are alike share a row of its tables.

    Attributes:
        rows: Each play's.
        native: The core's view of the step.
    """

    def __init__(
        self,
        promises: Promises,
        t: float,
        length: float,
        interval: Interval | None,
        on_chain: bool,
        x: Floats,
        u: Floats | None,
        nodes: Ints,
        v: Floats | None = None,
    ) -> None:
        """A u or a v that is given, one for each x, is its player's only one.

        The belief moves over the `interval` at the step's end. `nodes` are the plays' belief nodes.
        """
        self._promises, self._model, problem = promises, promises.model, promises.model.problem
        self._t, self._interval, self._on_chain = t, interval, on_chain
        by_node = v is not None or is_continuous(promises.scheme)
        first, self.rows = _alike(x, u, v, nodes[:, None] if by_node else None)
        self._x, self._nodes, u = x[first], nodes[first], None if u is None else u[first]
        self._threads = checks.threads(None) if len(first) > 1 else 1
        self._stop = None
        if problem.uninformed_stop and v is None:
            self._stop = stop_payoffs(promises, t, self._x)
        #: On the chain, each row's u in the game's list, if all are in it.
        self._seen: Ints | None = None
        if on_chain and u is not None and v is None:
            seen, strays = nearest_listed(problem.u, u)
            if not strays.any():
                self._seen, u = seen, None
        if v is None:
            self._us, self._vs = options(promises, t, self._x, u, self._nodes)
        else:
            assert u is not None
            self._us, self._vs = u[:, None], v[first, None]
        self._is_listed = v is None and not (problem.v_set and is_continuous(promises.scheme))
        self._has_tables = on_chain and u is None
        self.native = self._native(length)

    def _native(self, length: float) -> core.Defence:
        model, promises, t, x = self._model, self._promises, self._t, self._x
        every = slice(0, len(x))
        if self._on_chain:
            inputs = Inputs(model, model.space.nearest(x), self._threads)
            motion = StepNoise(inputs)(t, every).motion
        else:
            walls = walled(model, model.time.at(promises.place(t)[0]))
            motion = model.dynamics.motion(model.dynamics.sigma(t, x), walls, length)
        counts = self._us.shape[1], self._vs.shape[1]
        if self._has_tables:
            game = step_tables(inputs).stage_game(t, every)
        else:
            arguments: dict[str, Any] = model.batches.arguments(t, x) | {
                "u": frozen(np.ascontiguousarray(self._us.transpose(2, 0, 1)[..., None, None])),
                "v": frozen(np.ascontiguousarray(self._vs.transpose(2, 0, 1)[:, :, None, :, None])),
            }
            flow = promises.scheme.true_flow(t, length, x, arguments, self._threads)
            game = model.dynamics.stage_game(*flow, counts=counts)
        return core.Defence(
            motion=motion,
            game=game,
            beliefs=model.beliefs.native,
            outlooks=[
                promises.outlook(step, self._interval) for step in promises.steps_around(t + length)
            ],
            share=promises.place(t + length)[1],
            v_order=model.problem.preferences[1] if self._is_listed else np.arange(counts[1]),
            stop=self._stop,
            x=x,
            threads=self._threads,
        )

    def replies(self) -> tuple[Ints, Ints]:
        """Return each row's u, and the reply to it at each belief node, (rows, M), as indices.

        On the chain they are the replies that `bounds` certifies, and otherwise the best ones.
        """
        if self._seen is not None:
            planes = self._promises.outlook(self._promises.place(self._t)[0]).vectors
            promised = planes[self._model.space.nearest(self._x)]
            return self._seen, self.native.replies(self._seen, promised)
        seen = np.zeros(len(self._x), np.int64)
        return seen, self.native.replies(seen)

    def expectation(self) -> Floats:
        """Return each type's cost of the given u and v, plus the node's next promise, (n, I)."""
        return self.native.expect(self._nodes)[self.rows]

    def answer(self, chosen: Ints) -> Answer:
        """Return the v's of those indices, one for each play. A negative one stops."""
        idle = self._model.problem.preferences[1][0] if self._is_listed else 0
        rows = self.rows if len(self._vs) > 1 else 0
        return Answer(self._vs[rows, np.where(chosen < 0, idle, chosen)], chosen < 0)


def _alike(*parts: Floats | Ints | None) -> tuple[Ints, Ints]:
    """Return one play for each distinct row of the parts (n, ...), and each play's among those."""
    keys = np.hstack([part for part in parts if part is not None], dtype=float)
    if len(keys) == 1 or keys.shape[1] == 0:
        return np.zeros(1, np.int64), np.zeros(len(keys), np.int64)
    whole = np.ascontiguousarray(keys).view(f"V{8 * keys.shape[1]}").ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]


def nearest_listed(listed: Floats, controls: Floats) -> tuple[Ints, Bools]:
    """Return the row of a list that is nearest each control, and where that is another control."""
    gaps = abs(controls[:, None] - listed).max(axis=2, initial=0)
    return gaps.argmin(axis=1), gaps.min(axis=1) > 1e-6 * abs(listed).max(initial=0)


def stop_payoffs(promises: Promises, t: float, x: Floats) -> Floats:
    """Return what player 2 takes by stopping, (n, 1, I).

    It is read between the nodes as V is, or else V's error there would outweigh a short wait.
    """
    model, (nodes, weights) = promises.model, promises.weights(t, x)
    floor = obstacles(model.ends, t, np.concatenate([x, places(model, t, nodes.ravel())])).floor
    assert floor is not None
    own, around = floor[: len(x)], floor[len(x) :].reshape(*nodes.shape, -1)
    with np.errstate(invalid="ignore"):
        between = (weights[..., None] * np.where(weights[..., None] != 0, around, 0)).sum(axis=1)
    return np.where(np.isfinite(own) & np.isfinite(between), between, own)[:, None]
