"""The control scheme:  Y = min_u max_v { τ Σ p_i ℓ_i + E[V(x + τb + σξ√τ)] },  V = Vex Y."""

from .._base.arrays import Bools, Ints, blocks
from .._base.native import core
from .control_tables import ControlTables
from .memo import Memo
from .model import Model
from .scheme import Scheme


class SemiLagrangian(Scheme):
    def __init__(self, model: Model, nodes: Ints, threads: int) -> None:
        super().__init__(model, nodes, threads)
        self.blocks = blocks(len(nodes), model.control_rows(True))
        self._tables = ControlTables(model, self.x)
        self._motion = Memo(
            [model.problem._sigma], lambda t, rows: model.motion(model.sigma(t, self.x[rows]))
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
