"""A game's drift and costs, tabulated for the core."""

from .._base.arrays import Floats
from .._base.native import core
from .memo import Memo
from .model import Model


class ControlTables:
    """The tables at the states `x`, made block by block so that their memory is bounded."""

    def __init__(self, model: Model, x: Floats) -> None:
        def size(tables: list[Floats]) -> int:
            return sum(table.nbytes for table in tables)

        self._model = model
        self.drift = Memo(
            [model.game._drift], lambda t, rows: model.drift(model.arguments(t, x[rows])), size
        )
        self._costs = Memo(
            model.game._costs, lambda t, rows: model.costs(model.arguments(t, x[rows])), size
        )

    def stage(self, t: float, rows: slice) -> core.Stage:
        return self._model.stage(self.drift(t, rows), self._costs(t, rows))
