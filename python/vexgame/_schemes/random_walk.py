"""The paper's scheme:  Y = E[V(X)] + τ H(t, x, Z, p),  V = Vex Y."""

import math

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints, blocks, frozen, padded
from .._base.errors import UnstableError, show
from .._base.native import core
from .._model.control_tables import ControlTables
from .._model.inputs import BLOCK, Inputs, uses_z
from .._model.memo import Memo
from .._model.model import Model
from .._model.noise import z_maps
from .._problem.equation import Equation
from .scheme import Scheme, has_stops

#: The bytes that a leap of several steps may keep in use: in a core's cache, and in the shared one.
NEAR_CACHE, FAR_CACHE = 2**20, 12 * 2**20


def walk_stencils(
    model: Model, sigma: Floats, nodes: Ints, with_z: bool, threads: int
) -> core.WalkStencils:
    to_z, blind = (
        z_maps(sigma, model.mesh.tau, model.mesh.space._spacing(nodes)) if with_z else (None, None)
    )
    return core.WalkStencils(model.motion(sigma), nodes, to_z, blind, threads)


class RandomWalk(Scheme):
    """For an `Equation`."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        model, nodes, threads = self.model, self.nodes, self.threads
        self._with_z = uses_z(model)
        self._stencils = Memo(
            [model.problem._sigma],
            lambda t, _: walk_stencils(model, inputs.sigma(t), nodes, self._with_z, threads),
        )
        self._table: Floats | None = None
        self._prepare()
        longest = max(rows.stop - rows.start for rows in self.blocks)
        self._z = np.empty(model.dim * longest * self.count * self._with_z)

    def _prepare(self) -> None:
        """Tabulate H if it can be, and otherwise choose the blocks to call it on."""
        assert isinstance(self.model.problem, Equation)
        self._function = function = self.model.problem._hamiltonian
        uses = set(function.uses)
        width = self.count if uses & {"p", "z"} else 1
        parts = self.inputs.hamiltonian_blocks()
        if not self.inputs.tabulated:
            self.blocks = parts
            # Once it has seen a large array freed, glibc keeps the memory of H's temporaries,
            # instead of returning it and faulting it in again for each block.
            np.empty(12 * BLOCK)
            return
        self._table = padded(len(self.nodes) if "x" in uses else 1, width)[:, None, None, :width]
        for rows in parts:
            arguments = self.inputs.arguments(0.0, rows)
            self._table[rows] = function.finite(self.inputs.hamiltonian(arguments, rows), arguments)

    @property
    def reach_varies(self) -> bool:
        return self._stencils.timed

    def mark(self, t: float, reached: Bools) -> None:
        self._stencils(t).mark(reached)

    def longest_leap(self) -> int:
        if (
            self._table is None
            or self._stencils.timed
            or self._obstacles.timed
            or self.mesh.types > 2
        ):
            # With more types the hull takes the time, and gains from meeting rows in order.
            return 1
        reach, row_bytes = max(1, self._stencils(0.0).reach), 24 * self.count
        if len(self.nodes) * row_bytes <= NEAR_CACHE:
            return 64
        near, far = (cache // (reach * row_bytes) for cache in (NEAR_CACHE, FAR_CACHE))
        # Short rows are bound by arithmetic, not memory. Each thread needs two bands to itself.
        wanted = max(near, min(far, 6) if self.count > 64 else 1)
        return max(1, min(64, wanted, len(self.nodes) // (4 * reach * self.threads)))

    def leap(self, n: int, steps: int, later: Floats, other: Floats) -> None:
        assert self._table is not None
        ending, weight = self._ending(0.0, slice(None), other, {}), self.mesh.sign * self.mesh.tau
        failed = self._stencils(0.0).steps(later, steps, self._table, weight, ending, self.threads)
        if failed >= 0:
            raise self._overflow(n - failed // len(later), failed % len(later))

    def _slopes(self, t: float, rows: slice, later: core.Slice, sign: float) -> Floats:
        """`sign` times Z, (d, rows, M); without components if H has no use for it."""
        shape = (self.model.dim * self._with_z, rows.stop - rows.start, self.count)
        z = self._z[: math.prod(shape)].reshape(shape)
        if self._with_z:
            self._stencils(t).slopes(later, rows.start, sign, z, self.threads)
        return z

    def _advance(self, t: float, rows: slice, later: core.Slice, ending: core.Ending) -> int:
        stencils, weight = self._stencils(t), self.mesh.sign * self.mesh.tau
        if self._table is not None:
            return stencils.step(later, rows.start, self._table, weight, ending, self.threads)
        arguments = self.inputs.arguments(t, rows)
        if self._with_z:
            arguments["z"] = frozen(self._slopes(t, rows, later, self.mesh.sign)[:, :, None, None])
        h = self.inputs.hamiltonian(arguments, rows)
        if has_stops(self.model.problem):
            self._require_finite(h, arguments)  # an obstacle would hide an infinity
        failed = stencils.step(later, rows.start, h, weight, ending, self.threads)
        if failed >= 0:
            self._require_finite(h, arguments)
        return failed

    def _require_finite(self, h: Floats, arguments: dict[str, object]) -> None:
        if not self._with_z:
            self._function.finite(h, arguments)
        elif not np.isfinite(h).all():
            index = checks.first(~np.isfinite(h))
            point = self._function.where(arguments, index, ("t", "x", "z", "p"))
            raise UnstableError(
                f"hamiltonian returned {show(h[index])} at {point}; it must be finite. If z is "
                "huge there, the scheme is unstable: take more steps, or state the problem as a "
                "Game, whose semi-lagrangian scheme is stable at any step. Otherwise guard the "
                "function."
            )


class GameRandomWalk(RandomWalk):
    """For a `Game`, with  H = min_u max_v { b·z + Σ p_i ℓ_i }."""

    def _prepare(self) -> None:
        self._tables = ControlTables(self.inputs)
        self.blocks = blocks(
            len(self.nodes), min(BLOCK // self.count, self.model.control_rows(True))
        )

    def _advance(self, t: float, rows: slice, later: core.Slice, ending: core.Ending) -> int:
        z = self._slopes(t, rows, later, 1.0)
        h = core.hamiltonian(self._tables.stage(t, rows), self.model.beliefs, z, self.threads)
        return self._stencils(t).step(
            later, rows.start, h[:, None, None], self.mesh.tau, ending, self.threads
        )
