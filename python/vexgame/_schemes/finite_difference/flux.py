"""H for the core: a closed form, a flux that it computes, or else calls on blocks of rows."""

import math

import numpy as np

from ..._base.arrays import Floats, Ints, blocks
from ..._base.native import core
from ..._model.continuous import continuous_hamiltonian
from ..._model.control_tables import ControlTables
from ..._model.hamiltonian import PARTS, hamiltonian_at, steepest_rise
from ..._model.hamiltonian_tables import (
    HamiltonianTables,
    hamiltonian_tables,
    require_finite_hamiltonian,
)
from ..._model.inputs import Inputs
from ..._model.quadratic import ClosedForm, has_closed_form, netted, required_form
from ..._model.search import control_search, require_finite_payoff
from .traced_flux import traced_flux

#: The entries in one call of an H without a closed form, so that all its arrays stay in cache.
CALL = 2**15


class Flux:
    """See Callbacks in cpp/difference/operator.hpp. Block -1 has the edge nodes."""

    def __init__(self, inputs: Inputs, edge_nodes: Ints) -> None:
        self._inputs, self._model = inputs, inputs.model
        model, problem, count = inputs.model, inputs.model.problem, inputs.model.beliefs.count
        self._edges = Inputs(model, edge_nodes, 1) if model.uses_z and len(edge_nodes) else None
        #: Whether H must be called, and whether it then upwinds by itself.
        self.calls = model.uses_z and not has_closed_form(model)
        source = None
        if self.calls:
            source = control_search(model) if problem.continuous else traced_flux(model)
        self.upwinds = self.calls and (problem.has_controls or source is not None)
        #: Those that the core computes itself, at the own nodes and at the edges; and those states.
        self.native: list[core.NativeFlux] = []
        self._states = [inputs.x, model.space.points(edge_nodes)]
        self.blocks, self.sign = [slice(0, len(inputs.nodes))], 1.0
        #: By whether they are the edges'.
        self._tables: dict[bool, HamiltonianTables] = {}
        self._games: dict[bool, ControlTables] = {}
        places = {False: inputs} | ({True: self._edges} if self._edges else {})
        if source is not None:
            self.blocks = blocks(len(inputs.nodes), CALL // count)
            self.native = [
                core.NativeFlux(
                    source=source.native,
                    tables=source.tables(model.arguments(0.0, x), inputs.threads),
                    rows=len(x),
                    dim=model.dim,
                    beliefs=count,
                )
                for x in self._states
            ]
        elif self.upwinds:
            self._games = {edge: ControlTables(own) for edge, own in places.items()}
            self.blocks = blocks(len(inputs.nodes), min(model.control_rows(True), CALL // count))
        elif not has_closed_form(model):
            self._tables = {edge: hamiltonian_tables(own, False) for edge, own in places.items()}
        if self.calls and not self.upwinds:
            longest = max(rows.stop - rows.start for rows in self._tables[False].blocks)
            self.blocks = blocks(len(inputs.nodes), min(longest, CALL // count))
            self.sign = self._tables[False].sign
        rows = max(len(edge_nodes), *(rows.stop - rows.start for rows in self.blocks))
        #: Where the core writes the slopes for a call.
        self.z = np.zeros((1 + self.upwinds) * model.dim * rows * count if self.calls else 0)

    def _slopes(self, rows: slice) -> Floats:
        shape = (self._model.dim, rows.stop - rows.start, self._model.beliefs.count)
        shape = (2, *shape) if self.upwinds else shape  # type: ignore[assignment]
        return self.z[: math.prod(shape)].reshape(shape)

    def hamiltonian(self, t: float, block: int) -> Floats:
        model, inputs = self._model, self._edges if block < 0 else self._inputs
        assert inputs is not None
        rows = slice(0, len(inputs.nodes)) if block < 0 else self.blocks[block]
        if not self.upwinds:
            return self._tables[block < 0](t, rows, self._slopes(rows))
        return core.upwind_hamiltonian(
            game=self._games[block < 0].stage_game(t, rows),
            beliefs=model.beliefs.native,
            sides=self._slopes(rows),
            threads=inputs.threads,
        )[:, None, None]

    def steepest(self, t: float, block: int, axis: int, rows: Ints, spans: Floats) -> Floats:
        """The largest |∂H/∂z| along an axis, within `spans` (rows, M) around the block's slopes."""
        model, whole = self._model, self.blocks[block]
        x = np.tile(self._inputs.x[whole][rows], (PARTS + 1, 1))
        parts = blocks(len(x), whole.stop - whole.start + 64)

        def read(z: Floats) -> Floats:
            return np.concatenate([hamiltonian_at(model, t, x[part])(z[:, part]) for part in parts])

        z = self.sign * self._slopes(whole)[:, rows]
        return steepest_rise(model, read, z, axis, spans)[:, None, None]

    def require_finite(self) -> None:
        for tables in self._tables.values():
            tables.require_finite()
        for flux, x in zip(self.native, self._states, strict=False):
            if flux.failure is not None:
                t, row, belief, given = flux.failure
                self._explain(t, x[row], self._model.beliefs.points[belief], np.array(given))

    def _explain(self, t: float, x: Floats, p: Floats, given: Floats) -> None:
        """`given` are the controls, or else the slopes behind and ahead."""
        model, function = self._model, self._model.problem.hamiltonian
        if function is None:
            return require_finite_payoff(model, t, x, p, given)
        z = model.sign * given.reshape(2, -1).mean(axis=0)
        arguments = model.arguments(t, x[None], p=p[None], z=z[None])
        require_finite_hamiltonian(function, function.number(arguments), arguments)

    def closed_forms(self, t: float) -> tuple[ClosedForm | None, ClosedForm | None]:
        """At the own nodes, and at the edges."""
        model, x = self._model, self._inputs.x
        if self.calls:
            return None, None
        if has_closed_form(model):
            form = netted(required_form(model, t, x))
            if self._edges is None:
                return form, None
            placed = any("x" in function.uses for function in model.problem.controlled)
            return form, netted(required_form(model, t, self._edges.x)) if placed else form
        if model.problem.continuous:  # without a state
            h = continuous_hamiltonian(model, t, x, np.empty((0, 1, model.beliefs.count)))
            return ClosedForm({}, h[:, None, None]), None
        tables, parts = self._tables[False], []
        for rows in tables.blocks:
            parts.append(tables(t, rows, None))
            tables.require_finite()
        whole = len(parts) == 1 or len(parts[0]) < tables.blocks[0].stop
        return ClosedForm({}, parts[0] if whole else np.concatenate(parts), tables.sign), None
