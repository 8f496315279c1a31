"""One step of the uninformed player from some states, set up for the core."""

import numpy as np

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints, alike, blocks
from ..._base.native import core
from ..._model.moves.passing import MoveStops
from ..._model.moves.walls import nodes_at, places
from ..._model.stops import obstacles
from ..gains import with_gains
from ..look_ahead import MOST_MOVES, Options, has_rivals, in_turn, pays_to_see
from ..stage import chain_obstacles, control_arguments, stage
from ..steering import is_continuous, look_lengths, with_changes
from ..uninformed import Answer
from .options import looks_ahead, options, table_width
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
        self._t, self._length, self._on_chain = t, length, on_chain
        self._looks = not on_chain and looks_ahead(promises.scheme)
        is_late = u is None and not problem.mixed and self._looks
        by_node = v is not None or is_late or is_continuous(promises.scheme)
        first, self.rows = alike(x, u, v, nodes[:, None] if by_node else None)
        self._x, self._nodes, u = x[first], nodes[first], None if u is None else u[first]
        self._threads = checks.threads(None) if len(first) > 1 else 1
        self._stop, is_seen = None, u is not None
        if problem.uninformed_stop and v is None:
            self._stop = stop_payoffs(promises, t, self._x, on_chain)
        #: On the chain, each row's u in the game's list, if all are in it.
        self._seen: Ints | None = None
        if on_chain and u is not None and v is None:
            seen, strays = nearest_listed(problem.u, u)
            if not strays.any():
                self._seen, u = seen, None
        if v is None:
            self._us, self._vs = options(promises, t, self._x, u, self._nodes)
            if is_late:
                self._prefer_safest()
        else:
            assert u is not None
            self._us, self._vs = in_turn(u[:, None]), in_turn(v[first, None])
        # Player 2 can stop along a move only on the chain, and once it has seen u.
        sides = (on_chain and is_seen, True) if v is None else (False, False)
        self.native = self._native(np.arange(len(first)), self._us, length, interval, sides)

    def _native(
        self,
        rows: Ints,
        us: Options,
        length: float,
        interval: Interval | None,
        sides: tuple[bool, bool],
    ) -> core.Defence:
        """`sides` says whether the floor and the ceiling along the moves count."""
        model, promises, t, x = self._model, self._promises, self._t, self._x[rows]
        us, vs = us.at(rows), self._vs.at(rows)
        arguments = model.batches.arguments(t, x) | control_arguments(us.controls, vs.controls)
        motion, flow = stage(
            promises.scheme, t, length, x, arguments, self._threads, self._on_chain
        )
        if flow.stops is not None:
            kept = (
                tables if counts else [] for tables, counts in zip(flow.stops, sides, strict=True)
            )
            flow = flow._replace(stops=MoveStops(*kept))
        if model.problem.has_rates:
            flow = with_gains(flow, promises.gains(arguments, x, t + length), length, model.sign)
        return core.Defence(
            motion=motion,
            game=model.dynamics.stage_game(*flow, counts=(len(us.order), len(vs.order))),
            beliefs=model.beliefs.native,
            outlooks=[promises.outlook(n, interval) for n in promises.steps_around(t + length)],
            share=promises.place(t + length)[1],
            v_order=vs.order,
            stop=None if self._stop is None else self._stop[rows],
            x=x,
            threads=self._threads,
        )

    def replies(self) -> tuple[Ints, Ints]:
        """Return each row's u, and the reply to it at each belief node, (rows, M), as indices.

        On the chain they are the replies that `bounds` certifies. Elsewhere they are the best to
        hold for some cells, or for the step if that is longer. Where another is safer against a
        change of u, the step decides between the two.
        """
        model, promises, t = self._model, self._promises, self._t
        if self._seen is not None:
            planes = promises.outlook(promises.place(t)[0]).vectors[nodes_at(model, t, self._x)]
            return self._seen, self.native.replies(self._seen, planes)
        seen = np.zeros(len(self._x), np.int64)
        if not self._looks or (found := self._looked_ahead(with_changes(model, self._us))) is None:
            return seen, self.native.replies(seen)
        usual, rivals = found if pays_to_see(model) else found[::-1]
        return seen, usual if (usual == rivals).all() else self.native.safest(usual, rivals)

    def _looked_ahead(self, us: Options) -> tuple[Ints, Ints] | None:
        """Return the v's to hold for some cells, (rows, M), or None if the step is no shorter.

        They are the best against the first of the `us`, and the safest against them all.
        """
        model, t, count = self._model, self._t, len(self._x)
        lengths = look_lengths(model, t, self._x).clip(max=model.time.end - t)
        if lengths.max() <= self._length * (1 + 1e-9):
            return None
        lengths = np.maximum(lengths, np.full(count, self._length))
        best, safe = np.empty((2, count, model.beliefs.count), np.int32)
        most_rows = MOST_MOVES // (len(us.order) * len(self._vs.order) * table_width(model))
        for length in np.unique(lengths).tolist():
            same = np.flatnonzero(lengths == length)
            for rows in (same[part] for part in blocks(len(same), most_rows)):
                ahead = self._native(rows, us, length, None, (True, True))
                best[rows] = ahead.replies(np.zeros(len(rows), np.int64))
                safe[rows] = ahead.safest(best[rows]) if has_rivals(model) else best[rows]
        return best, safe

    def _prefer_safest(self) -> None:
        """Put first the v that is safest for some cells. It then wins ties, where V is flat."""
        if (found := self._looked_ahead(self._us)) is not None:
            safe, order = found[1][np.arange(len(self._x)), self._nodes], self._vs.order
            self._vs = self._vs.among(np.column_stack([safe, np.tile(order, (len(safe), 1))]))

    def expectation(self) -> Floats:
        """Return each type's cost of the given u and v, plus the node's next promise, (n, I)."""
        return self.native.expect(self._nodes)[self.rows]

    def answer(self, chosen: Ints) -> Answer:
        """Return the v's of those indices, one for each play. A negative one stops."""
        stops, rows = chosen < 0, self.rows if len(self._vs.controls) > 1 else 0
        return Answer(
            self._vs.controls[rows, np.where(stops, self._vs.order[0], chosen)],
            stops,
            np.zeros_like(stops),
        )


def nearest_listed(listed: Floats, controls: Floats) -> tuple[Ints, Bools]:
    """Return the row of a list that is nearest each control, and where that is another control."""
    gaps = abs(controls[:, None] - listed).max(axis=2, initial=0)
    return gaps.argmin(axis=1), gaps.min(axis=1) > 1e-6 * abs(listed).max(initial=0)


def stop_payoffs(promises: Promises, t: float, x: Floats, on_chain: bool) -> Floats:
    """Return what player 2 takes by stopping, (n, 1, I).

    It is read between the nodes as V is, or else V's error there would outweigh a short wait.
    """
    if on_chain:
        return np.asarray(chain_obstacles(promises.model, t, x).floor)[:, None]
    model, (nodes, weights) = promises.model, promises.weights(t, x)
    floor = obstacles(model.ends, t, np.concatenate([x, places(model, t, nodes.ravel())])).floor
    assert floor is not None
    own, around = floor[: len(x)], floor[len(x) :].reshape(*nodes.shape, -1)
    with np.errstate(invalid="ignore"):
        between = (weights[..., None] * np.where(weights[..., None] != 0, around, 0)).sum(axis=1)
    return np.where(np.isfinite(own) & np.isfinite(between), between, own)[:, None]
