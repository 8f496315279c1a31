"""A game's drift and costs, tabulated for the core."""

from .._base.arrays import Floats
from .._base.native import core
from .inputs import Inputs
from .memo import Memo


class ControlTables:
    """The tables at a scheme's nodes, made block by block so that their memory is bounded."""

    def __init__(self, inputs: Inputs) -> None:
        def size(tables: list[Floats]) -> int:
            return sum(table.nbytes for table in tables)

        self._model = model = inputs.model
        assert model.problem.drift is not None
        self.drift = Memo([model.problem.drift], inputs.drift, size)
        self._costs = Memo(model.problem.costs, inputs.costs, size)

    def stage_game(self, t: float, rows: slice) -> core.StageGame:
        return self._model.stage_game(self.drift(t, rows), self._costs(t, rows))
