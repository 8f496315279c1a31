"""The right-hand side of the equation, made for the core no more often than it changes."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.arrays import Floats, Ints, blocks
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._model.continuous import continuous_hamiltonian
from ..._model.diffusion import Direction, correlated_axes, diffusion, stencil_ways
from ..._model.exit_edge import ExitEdge
from ..._model.hamiltonian import hamiltonian_at
from ..._model.hamiltonian_tables import HamiltonianTables, hamiltonian_tables
from ..._model.inputs import Inputs
from ..._model.memo import Memo
from ..._model.quadratic import ClosedForm, has_closed_form, required_form

#: The entries in one call of an H without a closed form, so that all its arrays stay in cache.
CALL = 2**15
#: Across a kink, H is read at the ends of this many equal parts.
PARTS = 8


class Terms:
    def __init__(self, inputs: Inputs, edge: Callable[[float, Ints], ExitEdge]) -> None:
        self._inputs, self._model = inputs, inputs.model
        model, problem, nodes = inputs.model, inputs.model.problem, inputs.nodes
        assert isinstance(model.space, GridSpace)
        pairs = correlated_axes(model)
        self.lattice = core.Lattice(
            axes=model.space.native_axes, first=int(nodes[0]), rows=len(nodes), corners=bool(pairs)
        )
        self._edges = Inputs(model, self.lattice.edges(), 1) if model.uses_z else None
        self._diffusion = Memo([problem.sigma], lambda t, _: self._spread(t, pairs))
        self._exit: Callable[[float], ExitEdge | None] = lambda t: None
        region = problem.exit_region
        if region is not None and "x" in region.uses:
            ways = stencil_ways(model.dim, pairs)
            self._exit = Memo([region, *problem.exit_payoffs], lambda t, _: edge(t, ways))

        #: Whether H must be called, for lack of a closed form.
        self.calls = model.uses_z and not has_closed_form(model)
        self.blocks, self.sign = [slice(0, len(nodes))], 1.0
        self._tables: dict[bool, HamiltonianTables] = {}
        if not has_closed_form(model):
            self._tables[False] = tables = hamiltonian_tables(inputs, behind_obstacles=False)
        if self.calls:
            longest = max(rows.stop - rows.start for rows in tables.blocks)
            self.blocks = blocks(len(nodes), min(longest, CALL // model.beliefs.count))
            self.sign = tables.sign
            if self._edges is not None and len(self._edges.nodes):
                self._tables[True] = hamiltonian_tables(self._edges, behind_obstacles=False)
        self._polished: tuple[Floats, ...] = ()
        makers = [problem.hamiltonian] if problem.hamiltonian else problem.controlled
        parts = [] if self.calls else makers
        self._forms = Memo(parts, lambda t, _: self._closed_forms(t))
        ends = [region, *problem.exit_payoffs] if region is not None and "x" in region.uses else []
        self.native = Memo([problem.sigma, *parts, *ends], lambda t, _: self._assembled(t))

    def hamiltonian(self, t: float, block: int, z: Floats, nudged: bool) -> Floats:
        """For a block, or for the edge nodes if that is -1. Their slopes come first in `z`."""
        model, at_edge = self._model, block < 0
        assert self._edges is not None or not at_edge
        rows = slice(0, len(self._edges.nodes)) if at_edge and self._edges else self.blocks[block]
        shape = (model.dim, rows.stop - rows.start, model.beliefs.count)
        slopes = z[: math.prod(shape)].reshape(shape)
        h = self._tables[at_edge](t, rows, slopes)
        if not model.problem.continuous:
            return h
        if not nudged:
            x = self._edges.x if at_edge and self._edges else self._inputs.x[rows]
            self._polished = (slopes.copy(), h, *continuous_hamiltonian(model, t, x, slopes))
        # For the speeds, the polished controls are held, unless the sample's react more.
        start, sampled, polished, drift = self._polished
        held, switched = (drift * (slopes - start)).sum(axis=0), (h - sampled)[:, 0, 0]
        return np.asarray(polished + np.where(abs(switched) > abs(held), switched, held))[
            :, None, None
        ]

    def steepest(
        self, t: float, block: int, z: Floats, axis: int, rows: Ints, spans: Floats
    ) -> Floats:
        """The largest |∂H/∂z| along an axis, within `spans` (rows, M) around the block's slopes."""
        model, whole = self._model, self.blocks[block]
        shape = (model.dim, whole.stop - whole.start, model.beliefs.count)
        slopes = np.tile(
            self.sign * z[: math.prod(shape)].reshape(shape)[:, None, rows], (1, PARTS + 1, 1, 1)
        )
        slopes[axis] += (np.arange(PARTS + 1) / PARTS - 0.5)[:, None, None] * spans
        x, slopes = (
            np.tile(self._inputs.x[whole][rows], (PARTS + 1, 1)),
            slopes.reshape(model.dim, -1, shape[2]),
        )
        parts = blocks(len(x), whole.stop - whole.start + 64)
        h = np.concatenate(
            [hamiltonian_at(model, t, x[part])(slopes[:, part]) for part in parts]
        ).reshape(-1, *spans.shape)
        rounding = max(2.0**-52, *(function.rounding for function in model.problem.functions))
        with np.errstate(all="ignore"):
            rises = abs(h[1:] - h[:-1]) - 4 * rounding * abs(h[1:])
            found = rises.max(axis=0) * PARTS / spans
        return np.where(np.isfinite(found), found, 0)[:, None, None]

    def require_finite(self) -> None:
        for tables in self._tables.values():
            tables.require_finite()

    def _spread(self, t: float, pairs: list[tuple[int, int]]) -> tuple[list[Direction], float]:
        """The diffusion, and half of the most that it damps a mode."""
        ways = diffusion(self._model, self._inputs.sigma(t), pairs)
        return ways, 2 * float(np.max(sum(abs(way.weight) for way in ways)))

    def _closed_forms(self, t: float) -> tuple[ClosedForm | None, ClosedForm | None]:
        """At the own nodes, and at the edges."""
        model, edges = self._model, self._edges
        if self.calls:
            return None, None
        if has_closed_form(model):
            form = required_form(model, t, self._inputs.x)
            if not edges or len(edges.x) == 0:
                return form, None
            placed = any("x" in function.uses for function in model.problem.controlled)
            return form, required_form(model, t, edges.x) if placed else form
        if model.problem.continuous:  # without a state
            h = continuous_hamiltonian(
                model, t, self._inputs.x, np.empty((0, 1, model.beliefs.count))
            )
            return ClosedForm({}, h[0][:, None, None]), None
        tables, parts = self._tables[False], []
        for rows in tables.blocks:
            parts.append(tables(t, rows, None))
            tables.require_finite()
        whole = len(parts) == 1 or len(parts[0]) < tables.blocks[0].stop
        return ClosedForm({}, parts[0] if whole else np.concatenate(parts), tables.sign), None

    def _assembled(self, t: float) -> core.Terms:
        (ways, stiffness), (form, edge_form), edge = (
            self._diffusion(t),
            self._forms(t),
            self._exit(t),
        )
        # Beside an exit's edge, a node's own weight is up to twice as large.
        factor = 1 if self._model.problem.exit_region is None else 1.4
        return core.Terms(
            lattice=self.lattice,
            beliefs=self._model.beliefs.native,
            diffusion=ways,
            stiffness=factor * stiffness + abs(self._model.problem.discount) / 2,
            form=form,
            edge_form=edge_form,
            exit=edge,
        )
