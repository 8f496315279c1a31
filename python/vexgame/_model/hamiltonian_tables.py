"""Any problem's H at a scheme's nodes, tabulated for the core block by block."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats, blocks, frozen, padded
from .._base.errors import UnstableError, show
from .._base.native import core
from .._problem.function import Function
from .controls.continuous import continuous_hamiltonian
from .controls.control_tables import ControlTables
from .inputs import BLOCK, Inputs


class HamiltonianTables(ABC):
    #: The rows to ask for at once.
    blocks: list[slice]
    #: The core's z must be multiplied by this on its way in, and H on its way out.
    sign = 1.0
    #: H at every row, if it is the same in every step.
    steady: Floats | None = None

    @abstractmethod
    def __call__(self, t: float, rows: slice, z: Floats | None) -> Floats:
        """H, (rows or 1, 1, 1, M or 1), at z (d, rows, M). z may be None if H has no use for it."""

    @abstractmethod
    def require_finite(self) -> None:
        """If the last H was not finite, raise an error that says where."""


def hamiltonian_tables(
    inputs: Inputs, behind_obstacles: bool = True, polishing: bool = False
) -> HamiltonianTables:
    """If `behind_obstacles`, nothing else looks at H before they may hide an infinity.

    Unless `polishing`, continuous control sets are taken as sampled.
    """
    function = inputs.model.problem.hamiltonian
    if polishing and inputs.model.problem.continuous:
        return _Polished(inputs)
    return _FromControls(inputs) if function is None else _Given(inputs, function, behind_obstacles)


class _Given(HamiltonianTables):
    def __init__(self, inputs: Inputs, function: Function, behind_obstacles: bool) -> None:
        self._hidden = behind_obstacles and bool(inputs.model.problem.stops)
        self._inputs, self._function = inputs, function
        self._last: tuple[Floats, dict[str, Any]] | None = None
        model, uses = inputs.model, set(function.uses)
        self.sign, self.blocks = model.sign, inputs.hamiltonian_blocks(function)
        if model.uses_z or "t" in uses:
            # Once it has seen a large array freed, glibc keeps the memory of H's temporaries,
            # instead of returning it and faulting it in again for each block.
            np.empty(12 * BLOCK)
            return
        width = model.beliefs.count if uses & {"p", "z"} else 1
        table = padded(len(inputs.nodes) if "x" in uses else 1, width)[:, None, None, :width]
        for rows in self.blocks:
            table[rows] = self(0.0, rows, None)
            self.require_finite()
        self.steady, self.blocks, self._last = table, [slice(0, len(inputs.nodes))], None

    def __call__(self, t: float, rows: slice, z: Floats | None) -> Floats:
        if self.steady is not None:
            return self.steady
        self._last = None  # so that its memory, which is in cache, serves again
        arguments = self._inputs.arguments(t, rows)
        if z is not None:
            arguments["z"] = frozen(z[:, :, None, None])
        h = self._inputs.hamiltonian(self._function, arguments, rows)
        self._last = h, arguments
        if self._hidden:
            self.require_finite()
        return h

    def require_finite(self) -> None:
        if self._last is None:
            return
        h, arguments = self._last
        if not self._inputs.model.uses_z:
            self._function.finite(h, arguments)
        else:
            require_finite_hamiltonian(self._function, h, arguments)


def require_finite_hamiltonian(function: Function, h: Floats, arguments: dict[str, Any]) -> None:
    """For an H that names z."""
    if not np.isfinite(h).all():
        index = checks.first(~np.isfinite(h))
        point = function.where(arguments, index, ("t", "x", "z", "p"))
        raise UnstableError(
            f"hamiltonian returned {show(h[index])} at {point}; it must be finite. If z is "
            "huge there, the scheme is unstable: name none, or take more steps. Otherwise "
            "guard the function."
        )


class _FromControls(HamiltonianTables):
    """H = min_u max_v { b·z + Σ p_i ℓ_i }"""

    def __init__(self, inputs: Inputs) -> None:
        self._model = model = inputs.model
        self._tables, self._threads = ControlTables(inputs), inputs.threads
        self._x = inputs.x
        length = min(BLOCK // model.beliefs.count, model.dynamics.control_rows(True))
        self.blocks = blocks(len(inputs.nodes), length)

    def __call__(self, t: float, rows: slice, z: Floats | None) -> Floats:
        if z is None:
            z = np.empty((0, rows.stop - rows.start, self._model.beliefs.count))
        game, beliefs = self._tables.stage_game(t, rows), self._model.beliefs.native
        h = core.hamiltonian(game=game, beliefs=beliefs, z=z, threads=self._threads)
        return h[:, None, None]

    def require_finite(self) -> None:
        """The drift and the costs were checked as they were read."""


class _Polished(_FromControls):
    def __call__(self, t: float, rows: slice, z: Floats | None) -> Floats:
        self._tables.stage_game(t, rows)  # which checks the sample, and tells problems apart
        if z is None:
            z = np.empty((0, rows.stop - rows.start, self._model.beliefs.count))
        return continuous_hamiltonian(self._model, t, self._x[rows], z)[:, None, None]
