"""The control scheme:  Y = min_u max_v { τ Σ p_i ℓ_i + E[V(x + τb + σξ√τ)] },  V = Vex Y."""

import numpy as np

from .._base.arrays import Bools, Floats, blocks
from .._base.native import core
from .._geometry.discretisation import Discretisation
from .._geometry.space.grid_space import GridSpace
from .._model.control_tables import step_tables
from .._model.inputs import Inputs
from .._model.memo import Memo
from .._problem.function import named_by
from .._problem.problem import Problem
from .scheme import Scheme
from .stages import typed_evidence
from .stepper import BlockStepper, Stepper

#: The most memory for stencils that are kept from step to step.
KEPT_BYTES = 2**29


class SemiLagrangian(Scheme, name="semi-lagrangian"):
    follows_drift = True

    @classmethod
    def refusal(cls, problem: Problem, discretisation: Discretisation) -> str | None:
        space = discretisation.space
        if not problem.has_controls:
            return (
                "needs controls, but an Equation has none. State the problem as a Game, or drop "
                "scheme."
            )
        if problem.walls is not None and not (isinstance(space, GridSpace) and space.dim):
            return (
                "needs a Grid for walls. Pass one; or on a Mesh, leave out the cells of the walls, "
                "since no step crosses a gap."
            )
        return None

    @classmethod
    def priority(cls, problem: Problem) -> int:
        return 2

    def stepper(self, inputs: Inputs) -> Stepper:
        return _MinMax(inputs)

    def _move_parts(self, t: float, x: Floats) -> list[Floats]:
        model, u, v = self.model, self.model.problem.u, self.model.problem.v
        if model.follows_flows:  # which jump over nothing
            return super()._move_parts(t, x)
        pairs = [(u[i], v[j]) for i in _extremes(u) for j in _extremes(v)]
        drifts = [model.drift(model.arguments(t, x, u=a[None], v=b[None])) for a, b in pairs]
        table = np.array([[np.broadcast_to(b.ravel(), len(x)) for b in drift] for drift in drifts])
        return [*super()._move_parts(t, x), model.time.tau * table.transpose(2, 0, 1)]


def _extremes(controls: Floats) -> set[int]:
    return {*controls.argmin(axis=0).tolist(), *controls.argmax(axis=0).tolist()} or {0}


class _MinMax(BlockStepper):
    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        model = self.model
        self.blocks = blocks(len(self.nodes), model.control_rows(True))
        self._tables = step_tables(inputs)
        self._typed = typed_evidence(inputs)
        walls = [] if model.problem.walls is None else [model.problem.walls]
        self._motion = Memo(
            [model.problem.sigma, *walls],
            lambda t, rows: model.motion(inputs.sigma(t, rows), inputs.walls(t)),
        )
        self.reach_varies = self._motion.timed or self._tables.timed
        placed = "x" in named_by([model.problem.sigma, *model.problem.drifts])
        factored = placed and model.space.cubic and model.dim > 1
        self._numbers = {"factored": float(factored)}
        self._kept: dict[int, core.KeptStencils] = {}
        if walls and not self.reach_varies:  # beside a wall, a stencil is dear to make
            own = inputs.spare.for_cache(KEPT_BYTES * len(self.nodes) / model.space.size)
            for rows in self.blocks:
                count = rows.stop - rows.start
                room = own * count // len(self.nodes)
                self._kept[rows.start] = core.KeptStencils(rows=count, bytes=room)

    def mark(self, t: float, reached: Bools) -> None:
        for rows in self.blocks:
            game = self._tables.moves(t, rows)
            core.mark_controls(
                motion=self._motion(t, rows), game=game, nodes=self.nodes[rows], reached=reached
            )

    def advance(self, t: float, rows: slice, later: core.Slice, stages: core.Stages) -> int:
        return core.step(
            core.Kernel.semi_lagrangian,
            later=later,
            stages=stages,
            threads=self.threads,
            nodes=self.nodes[rows],
            motion=self._motion(t, rows),
            game=self._tables.stage_game(t, rows),
            kept=self._kept.get(rows.start),
            typed=self._typed(t, rows),
            numbers=self._numbers,
        )
