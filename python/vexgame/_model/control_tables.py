"""A game's drift and costs, tabulated for the core."""

from .._base.arrays import Floats
from .._base.machine import free_memory
from .._base.native import core
from .inputs import Inputs
from .memo import Memo


def _size(tables: list[Floats]) -> int:
    return sum(table.nbytes for table in tables)


class ControlTables:
    """The tables at a scheme's nodes, made block by block so that their memory is bounded."""

    def __init__(self, inputs: Inputs, weight: float = 1.0) -> None:
        model = inputs.model
        self._model, self._weight = model, weight
        self._drift = Memo(model.problem.drifts, inputs.drift, _size)
        self._costs = Memo(model.problem.costs, inputs.costs, _size)
        #: Whether the moves change with time.
        self.timed = self._drift.timed

    def stage_game(self, t: float, rows: slice) -> core.StageGame:
        return self._model.stage_game(
            self._drift(t, rows), self._costs(t, rows), weight=self._weight
        )

    def moves(self, t: float, rows: slice) -> core.StageGame:
        """It may lack the costs."""
        return self._model.stage_game(self._drift(t, rows), [])


class FlowTables:
    """The same along the flows. These are dear to make again, and so get more memory."""

    def __init__(self, inputs: Inputs) -> None:
        def make(t: float, rows: slice) -> tuple[core.StageGame, int]:
            drift, costs, ends = inputs.flow(t, rows)
            tables = [*drift, *costs, *([ends.shares, *ends.costs] if ends else [])]
            return model.stage_game(drift, costs, ends), _size(tables)

        model = inputs.model
        share = len(inputs.nodes) / model.space.size
        budget = share * min(2**31, free_memory() / 4) if model.space.size > 1024 else None
        self._games = Memo(model.problem.along_moves, make, lambda made: made[1], budget)
        self.timed = self._games.timed

    def stage_game(self, t: float, rows: slice) -> core.StageGame:
        return self._games(t, rows)[0]

    moves = stage_game


def step_tables(inputs: Inputs) -> ControlTables | FlowTables:
    """Those of a step that follows the controls."""
    model = inputs.model
    if model.follows_flows:
        return FlowTables(inputs)
    return ControlTables(inputs, model.flow_weight(model.time.tau))
