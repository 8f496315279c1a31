"""The floor and the ceiling, for the kernels."""

import math

from ...._base.arrays import Floats
from ...._expr.expression import Expr, constant, substituted, variable
from ...._model.core_functions import TIME
from ...._model.end_terms import belief_mean, obstacle_terms
from ...._model.inputs import Inputs
from ...._model.node_stops import TimedObstacles, needs_rays
from ...stages import Stages
from .flux import require_graphs
from .program import END, Program


class KernelStops:
    """They are the host's tables, unless they name t and have no ridges between the nodes."""

    def __init__(self, inputs: Inputs, stages: Stages, program: Program) -> None:
        self._inputs, model, problem = inputs, inputs.model, inputs.model.problem
        require_graphs(problem.stops)
        #: Whether the kernels evaluate them, and so must see that they are sound.
        self.are_inline = stages.obstacles.timed and not needs_rays(model)
        self._timed: TimedObstacles | None = None
        first = len(program.tables)
        if self.are_inline:
            read = {function: function.expressions(None)[0] for function in problem.stops}
            sides = substituted(obstacle_terms(model.problem, read), {TIME: variable(END)})
        elif stages.obstacles.timed:
            self._timed = TimedObstacles(inputs)
            sides = self._read(program, self._timed.floor, self._timed.ceiling)
        else:
            sides = self._read(
                program, *stages.obstacles(0.0)[:2] if problem.stops else (None, None)
            )
        #: The numbers of the program's tables that `update` rewrites.
        self.tables = range(first, len(program.tables) if self._timed else first)
        self.has_floor, self.has_ceiling = (
            not sides[0].equals(-math.inf),
            not sides[1].equals(math.inf),
        )
        program.define("StopTerms stop_terms", sides)

    def _read(self, program: Program, *sides: Floats | None) -> list[Expr]:
        def mean(side: Floats) -> Expr:
            if self._inputs.model.problem.belief_stops:
                return program.table(side[:, None, None])
            return belief_mean([program.table(column[:, None, None, None]) for column in side.T])

        return [
            constant(never) if side is None else mean(side)
            for side, never in zip(sides, (-math.inf, math.inf), strict=True)
        ]

    def update(self, t: float) -> None:
        if self._timed is not None:
            self._timed.native.update(t)
            self._timed.require_sound()
