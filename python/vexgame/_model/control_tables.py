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
        self.drift = Memo([model.game._drift], inputs.drift, size)
        self._costs = Memo(model.game._costs, inputs.costs, size)

    def stage(self, t: float, rows: slice) -> core.Stage:
        return self._model.stage(self.drift(t, rows), self._costs(t, rows))
