"""A semi-Lagrangian step over whole boxes and balls of controls.

Each node tries a coarse sample, the control of least norm, and those that attain H at V's slopes.
"""

from typing import Any

import numpy as np

from ..._base.arrays import Bools, Floats, blocks, frozen
from ..._base.native import core
from ..._model.controls.continuous import continuous_play
from ..._model.controls.control_tables import switched_costs
from ..._model.controls.quadratic import has_closed_form
from ..._model.inputs import Inputs
from ..._model.moves.flow import flow_of_step
from ..halo import Halo
from ..stages import Stages
from ..stencils import Slopes
from .min_max import MinMax

#: The most beliefs whose best controls a node tries.
MOST_BELIEFS = 24
#: The slope at a move's end differs from that at its start, so multiples of it are tried too.
MULTIPLES = (1.0, 0.85, 0.7, 1.15)
#: The coarse sample's points per axis, for one component, two, and more.
COARSE = (5, 3, 2)
#: The same among walls, where the way along one is not that of the slopes.
AMONG_WALLS = (33, 7, 3)


class Searching(MinMax):
    fixed_controls = False

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        model = inputs.model
        self._columns = model.beliefs.some_columns(MOST_BELIEFS)
        room = MOST_BELIEFS // len(self._columns) if has_closed_form(model) else 1
        self._multiples = MULTIPLES[: max(2, room) if model.dim else 1]
        points = COARSE if model.problem.walls is None else AMONG_WALLS
        self._samples = {
            name: np.vstack([found.least_norm, found.sample(points[min(found.dim, 3) - 1])])
            for name, found in model.problem.continuous.items()
        }
        super().__init__(inputs, stages, halo)
        self._slopes = {rows.start: Slopes(model, self.nodes[rows]) for rows in self.blocks}

    def _blocks(self) -> list[slice]:
        problem, tried = self.model.problem, len(self._columns) * len(self._multiples)
        u, v = (
            len(self._samples[name]) + tried if name in self._samples else len(listed)
            for name, listed in (("u", problem.u), ("v", problem.v))
        )
        return blocks(len(self.nodes), self.model.dynamics.control_rows(True, (u, v), placed=True))

    def mark(self, t: float, reached: Bools) -> None:
        """Which controls it will try is not known before the step."""
        reached[:] = True

    def _game(self, t: float, rows: slice, later: core.Slice) -> core.StageGame:
        model, x = self.model, self.inputs.x_at(t)[rows]
        arguments: dict[str, Any] = model.batches.arguments(t, x)
        for name, best in self._best(t, x, self._slopes[rows.start](later)).items():
            sample = np.broadcast_to(self._samples[name], (len(x), *self._samples[name].shape))
            tried = np.hstack([sample, best]).transpose(2, 0, 1)
            arguments[name] = frozen(
                np.expand_dims(tried, (3, 4) if name == "u" else (2, 4)).copy()
            )
        drift, costs, endings, stops = flow_of_step(model, t, x, arguments, self.threads)
        costs = switched_costs(model, costs) if model.method.rates else costs
        counts = arguments["u"].shape[2], arguments["v"].shape[3]
        return model.dynamics.stage_game(drift, costs, endings, stops, counts=counts)

    def _best(self, t: float, x: Floats, slopes: Floats) -> dict[str, Floats]:
        """For each continuous set, (rows, tried, components)."""
        model, tried = self.model, len(self._columns) * len(self._multiples)
        z = (slopes[..., self._columns, None] * self._multiples).reshape(model.dim, len(x) * tried)
        p = np.repeat(model.beliefs.points[self._columns], len(self._multiples), axis=0)
        middle = t + model.time.tau / 2 * model.dynamics.follows_flows
        play = continuous_play(
            model,
            middle,
            np.repeat(x, tried, axis=0),
            np.tile(p, (len(x), 1)),
            z,
            threads=self.threads,
        )
        return {name: getattr(play, name).reshape(len(x), tried, -1) for name in self._samples}
