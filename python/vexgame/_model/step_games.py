"""The game of each step and block of rows; see cpp/stepping/step_game.hpp."""

import math
from collections.abc import Callable

from .._base.native import core
from .._problem.function import Function, named_by
from .inputs import Inputs
from .memo import Memo
from .moves.flow import moves_of_step
from .moves.integrands import Integrands, game_integrands
from .moves.moves import Flow, straight_moves, tabulated
from .valleys import lingers, step_bottoms

#: The most memory for a table that is kept from step to step, and for the flows, which are dearer.
TABLE_BYTES, FLOW_BYTES = 2**26, 2**31
#: So few bytes are not worth asking the system about.
FEW_BYTES = 2**20
NOTHING = Flow([], [])


class _Kept:
    """Tables that are the same in every step, for as many blocks as fit in `most` bytes."""

    def __init__(
        self, inputs: Inputs, functions: list[Function], make: Callable[[slice], Flow], most: float
    ) -> None:
        self._spare, self._make, self._most = inputs.spare, make, most
        self._taken, self._is_full = 0, False
        self._blocks = Memo(functions, self._admitted)
        self._is_placed = "x" in named_by(functions)

    def __call__(self, rows: slice) -> Flow:
        return NOTHING if self._blocks.timed else self._blocks(0.0, rows)

    def _admitted(self, t: float, rows: slice) -> Flow:
        if self._is_full:
            return NOTHING
        flow = self._make(rows)
        self._taken += flow.nbytes
        if self._is_placed and self._taken > FEW_BYTES and self._most < math.inf:
            self._is_full = self._taken > self._spare.for_cache(self._most)
        return NOTHING if self._is_full else flow


class StepGames:
    """The tables that are kept, and the moves from which the core makes the others in each step."""

    def __init__(self, inputs: Inputs, integrands: Integrands | None = None) -> None:
        """Without `integrands`, they are a game's, over all its pairs of controls."""
        self._inputs, model, problem = inputs, inputs.model, inputs.model.problem
        self._own_integrands, self._counts = (
            integrands,
            (1, 1) if integrands else (len(problem.u), len(problem.v)),
        )
        self._follows = integrands is None and model.dynamics.follows_flows
        most = math.inf if integrands else TABLE_BYTES
        integrands = integrands or game_integrands(model)
        if self._follows:
            moving = placing = problem.along_moves
            most = FLOW_BYTES * len(inputs.nodes) / model.space.size
            self._kept = [_Kept(inputs, moving, lambda rows: self._made(0.0, rows), most)]
        else:
            moving, paying = map(problem.at_nodes, (integrands.steering, integrands.charging))
            placing = [f for f in (*moving, *paying) if f is problem.walls or lingers(model)]
            self._kept = [
                _Kept(inputs, moving, lambda rows: self._made(0.0, rows, costs=False), most),
                _Kept(inputs, paying, lambda rows: self._made(0.0, rows, drift=False), most),
            ]
        self._moves = Memo(placing, self._set_up, placed=True)
        #: Whether the moves change with time, and whether `planned` does.
        self.timed, self.plan_varies = "t" in named_by(moving), self._moves.timed
        self._has_costs = bool(integrands.charging)

    def _set_up(self, t: float, rows: slice) -> core.Moves:
        model, x = self._inputs.model, self._inputs.x_at(t)[rows]
        arguments = model.batches.arguments(t, x)
        if self._own_integrands is None:
            bottoms = step_bottoms(model, t, self._inputs.nodes[rows], x)
            return moves_of_step(model, t, x, arguments | bottoms.arguments)
        return straight_moves(model, self._own_integrands, arguments, model.time.tau, self._counts)

    def _made(self, t: float, rows: slice, drift: bool = True, costs: bool = True) -> Flow:
        return tabulated(self._moves(t, rows), t, self._inputs.threads, drift, costs)

    def _known(self, rows: slice) -> Flow:
        first, *rest = (kept(rows) for kept in self._kept)
        return first._replace(costs=rest[0].costs) if rest else first

    def _lacks(self, known: Flow) -> tuple[bool, bool]:
        return len(known.drift) < self._inputs.model.dim, self._has_costs and not known.costs

    def _game(self, flow: Flow) -> core.StageGame:
        return self._inputs.model.dynamics.stage_game(*flow, counts=self._counts)

    def known(self, t: float, rows: slice) -> tuple[Flow, core.Moves | None]:
        """Return the tables that are kept, and the moves if those are not all."""
        known = self._known(rows)
        return known, self._moves(t, rows) if any(self._lacks(known)) else None

    def planned(self, t: float, rows: slice) -> core.StepGame:
        known, moves = self.known(t, rows)
        count = self._inputs.model.beliefs.count
        return core.StepGame(known=self._game(known), moves=moves, beliefs=count)

    def stage_game(self, t: float, rows: slice, needs_costs: bool = True) -> core.StageGame:
        """With all its tables."""
        known = self._known(rows)
        drift, costs = self._lacks(known)
        if drift or (costs and (needs_costs or self._follows)):
            made = self._made(t, rows, drift, costs and needs_costs)
            known = made._replace(drift=known.drift or made.drift, costs=known.costs or made.costs)
        return self._game(known)
