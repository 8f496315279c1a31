"""One semi-Lagrangian step, over tables of the controls."""

from ..._base.arrays import Bools, blocks
from ..._base.native import core
from ..._model.inputs import Inputs
from ..._model.step_games import StepGames
from ..._model.step_noise import StepNoise
from ..._problem.function import named_by
from ..halo import Halo
from ..stages import Stages
from ..stepper import BlockStepper

#: The most memory for stencils that are kept from step to step.
KEPT_BYTES = 2**29


def kernel_numbers(inputs: Inputs) -> dict[str, float]:
    """Where no two nodes share a stencil, cubic weights are cheaper axis by axis."""
    model = inputs.model
    placed = "x" in named_by([model.problem.sigma, *model.problem.drifts])
    return {"factored": float(placed and model.space.cubic and model.dim > 1)}


class MinMax(BlockStepper):
    kernel = core.Kernel.semi_lagrangian

    def __init__(
        self, inputs: Inputs, stages: Stages, halo: Halo, games: StepGames | None = None
    ) -> None:
        super().__init__(inputs, stages, halo)
        model = self.model
        self.blocks = self._blocks()
        self._noise, self._games = StepNoise(inputs), games or StepGames(inputs)
        self.reach_varies = self._noise.timed or self._games.timed
        self.blocks_vary = self._noise.timed or self._games.plan_varies
        self._numbers = kernel_numbers(inputs)
        self._kept: dict[int, core.KeptStencils] = {}
        # Beside a wall a stencil is dear to make. With jumps or in the padding, few nodes share
        # one.
        unshared = self._noise.jumps or model.window is not model
        dear = model.problem.walls is not None or (unshared and not model.space.cubic)
        if dear and not self.reach_varies:
            own = inputs.spare.for_cache(KEPT_BYTES * len(self.nodes) / model.space.size)
            for rows in self.blocks:
                count = rows.stop - rows.start
                room = own * count // len(self.nodes)
                self._kept[rows.start] = core.KeptStencils(rows=count, bytes=room)

    def _blocks(self) -> list[slice]:
        return blocks(len(self.nodes), self.model.dynamics.control_rows(True))

    def mark(self, t: float, reached: Bools) -> None:
        for rows in self.blocks:
            motion = self._noise(t, rows).motion
            game = self._games.stage_game(t, rows, needs_costs=False)
            core.mark_controls(motion=motion, game=game, nodes=self.nodes[rows], reached=reached)

    def block(self, t: float, rows: slice) -> core.Block:
        motion, typed = self._noise(t, rows)
        return core.Block(
            rows=rows.stop - rows.start,
            nodes=self.nodes[rows],
            motion=motion,
            game=self._games.planned(t, rows),
            kept=self._kept.get(rows.start),
            typed=typed,
            numbers=self._numbers,
        )
