"""The noise and the exit's cuts, for the kernels.

They weigh the neighbours along an axis themselves. The host finds where legs meet the exit, and the
oblique jumps.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._base.native import core
from ...._expr.expression import ONE, ZERO
from ...._geometry.space.grid_space import GridSpace
from ...._model.inputs import Inputs
from ..linear_terms import linear_terms, motion_functions, motion_terms, motion_values
from .flux import require_graphs
from .program import Program
from .records import rounded


class KernelNoise:
    def __init__(self, inputs: Inputs, program: Program) -> None:
        self._model = model = inputs.model
        grid, dim = model.space, model.dim
        assert isinstance(grid, GridSpace)
        require_graphs(motion_functions(model))
        linear = linear_terms(model, only_oblique=True)
        motion = motion_terms(model) or [
            program.table(table) if table.any() else ZERO
            for table in motion_values(model, model.batches.arguments(0.0, inputs.x))
        ]
        shared = {axis for group in linear.groups for axis in group}
        self.variances = [ZERO if a in shared else motion[a * dim + a] for a in range(dim)]
        self.drifts = motion[dim * dim :] or [ZERO] * dim
        #: Whether they have a use for V's slopes; have oblique jumps; and meet the exit.
        self.needs_slopes, self.jumps, self.ends = linear.drifts, bool(shared), bool(linear.edge)
        #: Whether the host's part changes with time.
        self.moves = linear.motion_moves or linear.edge_moves or linear.payoffs_move
        #: The numbers of the program's tables that `at` rewrites.
        self.tables = range(0)
        self._sparse, oblique, live = None, ZERO, ONE
        if self.jumps or self.ends:
            lattice = core.Lattice(
                axes=grid.native_axes, first=0, rows=grid.size, reach=linear.reach
            )
            self._sparse = core.SparseTerms(
                lattice=lattice, legs=grid.legs, linear=linear, types=model.types
            )
            padded = [a for a in sorted(shared) if grid.shape[a] != grid.window.shape[a]]
            names = [*["oblique"] * self.jumps, *["live"] * self.ends, *padded]
            self._columns = {name: np.zeros((grid.size, 1, 1, 1)) for name in names}
            self.tables = range(len(program.tables), len(program.tables) + len(names))
            read = {name: program.table(column) for name, column in self._columns.items()}
            oblique, live = read.get("oblique", ZERO), read.get("live", ONE)
            self.drifts = [drift + read.get(a, ZERO) for a, drift in enumerate(self.drifts)]
        program.define("NoiseTerms noise_terms", [*self.variances, *self.drifts, oblique, live])

    def at(self, t: float, record: np.dtype[np.void]) -> dict[str, NDArray[Any]]:
        """The host's part, by the names that a launch has for it. `record` is that of `Ends`."""
        if self._sparse is None:
            return {}
        found, types = self._sparse.at(t), self._model.types
        for name, column in self._columns.items():
            column[:, 0, 0, 0] = (found | found["drift"])[name]
        real = record["rate"]
        cuts, endings = (
            found["cuts"].reshape(-1, 4 + types),
            found["endings"].reshape(-1, 3 + types),
        )
        (rows, axis, side), ending_rows = cuts[:, :3].T.astype(int), endings[:, 0].astype(int)
        ended = np.union1d(rows, ending_rows)
        places = np.full(self._model.space.size if self.ends else 0, -1, np.int32)
        places[ended] = np.arange(len(ended))
        ends = np.zeros(len(ended), record)
        ends["share"] = -1
        ends["share"][places[rows], axis, side] = cuts[:, 3]
        ends["payoff"][places[rows], axis, side] = rounded(cuts[:, 4:], real)
        for name, part in (("rate", 1), ("surplus", 2), ("paid", slice(3, None))):
            ends[name][places[ending_rows]] = rounded(endings[:, part], real)
        return {
            "end_places": places,
            "ends": ends,
            "jump_starts": found["starts"],
            "jump_rates": rounded(found["rates"], real),
            "jump_offsets": found["offsets"].astype(np.int32),
        }
