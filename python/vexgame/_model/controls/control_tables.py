"""A game's drift and costs, tabulated for the core."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.native import core
from ..inputs import Inputs
from ..memo import Budget, Memo
from ..model import Model

#: The most memory for a table that is kept from step to step, and for the flows, which are dearer.
TABLE_BYTES, FLOW_BYTES = 2**26, 2**31


def _size(tables: list[Floats]) -> int:
    return sum(table.nbytes for table in tables)


def switched_costs(model: Model, costs: list[Floats]) -> list[Floats]:
    """What each type pays on average in a step, as it may turn into others on the way."""
    tau = model.time.tau
    if model.problem.switching is None or len(costs) == 1:
        return costs
    transitions = np.array([model.process.transition_over(share * tau) for share in (0, 0.5, 1)])
    chances = np.average(transitions, 0, core.simpson(model.problem.discount * tau))
    return [
        np.asarray(sum(c * cost for c, cost in zip(row, costs, strict=True))) for row in chances
    ]


class ControlTables:
    """The tables at a scheme's nodes, made block by block so that their memory is bounded."""

    def __init__(self, inputs: Inputs, weight: float = 1.0) -> None:
        model = inputs.model
        self._model, self._weight = model, weight
        self._drift = Memo(
            model.problem.at_nodes(model.problem.drifts),
            inputs.drift,
            Budget(_size, TABLE_BYTES, inputs.spare),
        )
        self._costs = Memo(
            model.problem.at_nodes(model.problem.costs),
            inputs.costs,
            Budget(_size, TABLE_BYTES, inputs.spare),
        )
        #: Whether the moves change with time.
        self.timed = self._drift.timed

    def stage_game(self, t: float, rows: slice) -> core.StageGame:
        return self._model.dynamics.stage_game(
            self._drift(t, rows), self._costs(t, rows), weight=self._weight
        )

    def moves(self, t: float, rows: slice) -> core.StageGame:
        """It may lack the costs."""
        return self._model.dynamics.stage_game(self._drift(t, rows), [])


class FlowTables:
    """The same along the flows."""

    def __init__(self, inputs: Inputs) -> None:
        def make(t: float, rows: slice) -> tuple[core.StageGame, int]:
            drift, costs, ends, stops = inputs.flow(t, rows)
            if model.method.rates:
                costs = switched_costs(model, costs)
            tables = [*drift, *costs, *([ends.shares, *ends.costs] if ends else [])]
            tables += [*stops.floor, *stops.ceiling] if stops else []
            return model.dynamics.stage_game(drift, costs, ends, stops), _size(tables)

        model = inputs.model
        most = FLOW_BYTES * len(inputs.nodes) / model.space.size
        budget = Budget[tuple[core.StageGame, int]](lambda made: made[1], most, inputs.spare)
        self._games = Memo(model.problem.along_moves, make, budget)
        self.timed = self._games.timed

    def stage_game(self, t: float, rows: slice) -> core.StageGame:
        return self._games(t, rows)[0]

    moves = stage_game


def step_tables(inputs: Inputs) -> ControlTables | FlowTables:
    """Those of a step that follows the controls."""
    model = inputs.model
    if model.dynamics.follows_flows:
        return FlowTables(inputs)
    return ControlTables(inputs, model.dynamics.flow_weight(model.time.tau))
