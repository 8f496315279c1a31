"""One semi-Lagrangian step, over tables of the controls."""

from ..._base.arrays import Bools, blocks
from ..._base.native import core
from ..._model.controls.control_tables import step_tables
from ..._model.inputs import Inputs
from ..._model.step_noise import StepNoise
from ..._problem.function import named_by
from ..halo import Halo
from ..stages import Stages
from ..stepper import BlockStepper

#: The most memory for stencils that are kept from step to step.
KEPT_BYTES = 2**29


class MinMax(BlockStepper):
    #: Whether every step has the same pairs of controls at a node.
    fixed_controls = True

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        model = self.model
        self.blocks = self._blocks()
        self._noise, self._tables = StepNoise(inputs), step_tables(inputs)
        self.reach_varies = self._noise.timed or self._tables.timed
        placed = "x" in named_by([model.problem.sigma, *model.problem.drifts])
        factored = placed and model.space.cubic and model.dim > 1
        self._numbers = {"factored": float(factored)}
        self._kept: dict[int, core.KeptStencils] = {}
        # Beside a wall a stencil is dear to make. With jumps or in the padding, few nodes share
        # one.
        unshared = self._noise.jumps or model.window is not model
        dear = model.problem.walls is not None or (unshared and not model.space.cubic)
        if dear and self.fixed_controls and not self.reach_varies:
            own = inputs.spare.for_cache(KEPT_BYTES * len(self.nodes) / model.space.size)
            for rows in self.blocks:
                count = rows.stop - rows.start
                room = own * count // len(self.nodes)
                self._kept[rows.start] = core.KeptStencils(rows=count, bytes=room)

    def _blocks(self) -> list[slice]:
        return blocks(len(self.nodes), self.model.dynamics.control_rows(True))

    def _game(self, t: float, rows: slice, later: core.Slice) -> core.StageGame:
        return self._tables.stage_game(t, rows)

    def _moves(self, t: float, rows: slice) -> core.StageGame:
        return self._tables.moves(t, rows)

    def mark(self, t: float, reached: Bools) -> None:
        for rows in self.blocks:
            motion, game = self._noise(t, rows).motion, self._moves(t, rows)
            core.mark_controls(motion=motion, game=game, nodes=self.nodes[rows], reached=reached)

    def step_block(self, t: float, rows: slice, later: core.Slice, stages: core.Stages) -> int:
        motion, typed = self._noise(t, rows)
        return core.step(
            core.Kernel.semi_lagrangian,
            later=later,
            stages=stages,
            threads=self.threads,
            nodes=self.nodes[rows],
            motion=motion,
            game=self._game(t, rows, later),
            kept=self._kept.get(rows.start),
            typed=typed,
            numbers=self._numbers,
        )
