"""A semi-Lagrangian step over whole boxes and balls of controls.

Each node tries a coarse sample, the control of least norm, and those that attain H at V's slopes.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, blocks
from ..._base.native import core
from ..._model.controls.quadratic import has_closed_form
from ..._model.controls.terms import control_variables
from ..._model.forbidden import INFINITE_COST
from ..._model.inputs import Inputs
from ..._model.memo import Memo
from ..._model.moves.flow import moves_of_step
from ..._model.moves.integrands import game_integrands
from ..._model.step_noise import StepNoise
from ..._model.valleys import lingers, step_bottoms
from ..._problem.function import U, V
from ..halo import Halo
from ..native_flux import BestPlay
from ..stages import Stages
from ..stencils import walk_stencils
from ..stepper import BlockStepper
from .min_max import kernel_numbers

#: The most beliefs whose best controls a node tries.
MOST_BELIEFS = 24
#: The slope at a move's end differs from that at its start, so multiples of it are tried too.
MULTIPLES = (1.0, 0.85, 0.7, 1.15)
#: The coarse sample's points per axis, for one component, two, and more.
COARSE = (5, 3, 2)
#: The same among walls, where the way along one is not that of the slopes.
AMONG_WALLS = (33, 7, 3)
#: The control of least norm may cost infinitely much. So one is tried this share of the way from
#: there to the centre, lest a penalty get into V only for want of a trial that avoids it.
NEAR_POLE = 2.0**-10


class Trials(NamedTuple):
    """See cpp/stepping/step_game.hpp."""

    components: list[tuple[int, int, int, list[float]]]
    beliefs: list[int]
    multiples: list[float]
    lag: float


class Searching(BlockStepper):
    kernel = core.Kernel.semi_lagrangian

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        model, problem = self.model, self.model.problem
        self._trials, self._counts = self._choose_trials()
        length = model.dynamics.control_rows(True, self._counts, placed=True)
        self.blocks = blocks(len(self.nodes), length)
        self._noise, self._numbers = StepNoise(inputs), kernel_numbers(inputs)
        self._best = BestPlay(inputs, model.beliefs.points[self._trials.beliefs], self._trials.lag)
        is_read = model.dynamics.follows_flows or lingers(model)
        placing = problem.along_moves if is_read else [problem.walls]
        self._moves = Memo(filter(None, placing), self._set_up, placed=True)
        no_noise = np.empty((1, model.dim, 0))
        self._slopes = walk_stencils(model, no_noise, self.nodes, model.dim > 0, self.threads)
        self.blocks_vary = self._noise.timed or self._moves.timed or self._best.varies

    def _choose_trials(self) -> tuple[Trials, tuple[int, int]]:
        """Also return how many u's and v's a node then has."""
        model, problem = self.model, self.model.problem
        columns = model.beliefs.some_columns(MOST_BELIEFS).tolist()
        room = MOST_BELIEFS // len(columns) if has_closed_form(model) else 1
        multiples = list(MULTIPLES[: max(2, room) if model.dim else 1])
        points = COARSE if problem.walls is None else AMONG_WALLS
        samples = {
            name: np.vstack([found.least_norm, found.sample(points[min(found.dim, 3) - 1])])
            for name, found in problem.continuous.items()
        }
        for name, found in problem.continuous.items() if INFINITE_COST in problem.barred else ():
            near = found.least_norm + NEAR_POLE * (found.centre - found.least_norm)
            samples[name] = np.vstack([samples[name], near])
        controls, axes = control_variables(model), {"u": U, "v": V}
        trials = Trials(
            [
                (place, controls.index(own), axes[own.name], samples[own.name][:, own[1]].tolist())
                for place, own in enumerate(game_integrands(model).parameters)
                if own.name in samples
            ],
            [column for column in columns for _ in multiples],
            multiples * len(columns),
            model.time.tau / 2 * model.dynamics.follows_flows,
        )
        u, v = (
            len(samples[name]) + len(trials.beliefs) if name in samples else len(listed)
            for name, listed in (("u", problem.u), ("v", problem.v))
        )
        return trials, (u, v)

    def _set_up(self, t: float, rows: slice) -> core.Moves:
        """The core replaces the controls that it tries, so one of each stands in for them."""
        model, x = self.model, self.inputs.x_at(t)[rows]
        single = {name: getattr(model.problem, name)[:1] for name in model.problem.continuous}
        arguments = model.batches.arguments(t, x, **single)
        bottoms = step_bottoms(model, t, self.nodes[rows], x)
        return moves_of_step(model, t, x, arguments | bottoms.arguments, self._counts)

    def mark(self, t: float, reached: Bools) -> None:
        """Which controls it will try is not known before the step."""
        reached[:] = True

    def block(self, t: float, rows: slice) -> core.Block:
        motion, typed = self._noise(t, rows)
        game = core.StepGame(
            known=self.model.dynamics.stage_game([], [], counts=self._counts),
            moves=self._moves(t, rows),
            flux=self._best(t).native,
            trials=self._trials,
            beliefs=self.model.beliefs.count,
        )
        return core.Block(
            rows=rows.stop - rows.start,
            first=rows.start,
            nodes=self.nodes[rows],
            motion=motion,
            game=game,
            stencils=self._slopes,
            typed=typed,
            numbers=self._numbers,
        )

    def explain(self, t: float) -> None:
        self._best(t).require_finite()
