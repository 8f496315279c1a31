"""The control scheme:  Y = min_u max_v { τ Σ p_i ℓ_i + E[V(x + τb + σξ√τ)] },  V = Vex Y."""

from .._base.arrays import Bools, blocks
from .._base.native import core
from .._model.control_tables import ControlTables
from .._model.inputs import Inputs
from .._model.memo import Memo
from .scheme import Scheme


class SemiLagrangian(Scheme):
    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        model = self.model
        self.blocks = blocks(len(self.nodes), model.control_rows(True))
        self._tables = ControlTables(inputs)
        self._motion = Memo(
            [model.problem._sigma], lambda t, rows: model.motion(inputs.sigma(t, rows))
        )

    @property
    def reach_varies(self) -> bool:
        return self._motion.timed or self._tables.drift.timed

    def mark(self, t: float, reached: Bools) -> None:
        for rows in self.blocks:
            stage = self.model.stage(self._tables.drift(t, rows), [])
            core.mark_controls(self._motion(t, rows), stage, self.nodes[rows], reached)

    def _advance(self, t: float, rows: slice, later: core.Slice, ending: core.Ending) -> int:
        motion, stage = self._motion(t, rows), self._tables.stage(t, rows)
        return core.semi_lagrangian(motion, stage, later, self.nodes[rows], ending, self.threads)
