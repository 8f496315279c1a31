"""H for the core: a closed form, a flux that it computes, or else calls on blocks of rows."""

import numpy as np

from ..._base.arrays import Floats, Ints, blocks
from ..._model.controls.continuous import continuous_hamiltonian
from ..._model.controls.quadratic import ClosedForm, has_closed_form, netted, required_form
from ..._model.hamiltonian import IN_CACHE, steepest_rise
from ..._model.hamiltonian_tables import HamiltonianTables, hamiltonian_tables
from ..._model.inputs import Inputs
from ..._problem.function import named_by
from .native_flux import NativeFlux, flux_rule
from .timed_forms import TimedForm, timed_form


class Flux:
    """See Callbacks in cpp/difference/operator.hpp. Block -1 has the edge nodes."""

    def __init__(self, inputs: Inputs, edge_nodes: Ints) -> None:
        self._inputs, self._model = inputs, inputs.model
        model, problem, count = inputs.model, inputs.model.problem, inputs.model.beliefs.count
        edges = Inputs(model, edge_nodes, 1)
        #: Lists below have an entry for the own nodes, and then one for any edges.
        self._places = [inputs, edges] if model.uses_z and len(edge_nodes) else [inputs]
        #: Whether H needs the slopes of a block at once; and those that the core computes itself.
        self.calls = model.uses_z and not has_closed_form(model)
        self.native: list[NativeFlux] = []
        self._tables: list[HamiltonianTables] = []
        self.blocks, self.sign = [slice(0, len(inputs.nodes))], 1.0
        if self.calls and (rule := flux_rule(inputs)) is not None:
            self.native = [NativeFlux(model, rule, place.x) for place in self._places]
            longest = IN_CACHE if rule.game is None else model.dynamics.control_rows(True)
        elif not has_closed_form(model):
            self._tables = [hamiltonian_tables(place, False) for place in self._places]
            longest = max(rows.stop - rows.start for rows in self._tables[0].blocks)
            self.sign = self._tables[0].sign
        if self.calls:
            self.blocks = blocks(len(inputs.nodes), min(longest, IN_CACHE // count))
        rows = max(len(edge_nodes), *(rows.stop - rows.start for rows in self.blocks))
        #: Where the core writes the slopes for a call.
        self.z = np.zeros((1 + bool(self.native)) * model.dim * rows * count if self.calls else 0)

        makers = [problem.hamiltonian] if problem.hamiltonian else problem.controlled
        #: Forms that the core keeps up to date.
        self.timed: list[TimedForm] = []
        if not self.calls and "t" in named_by(makers):
            forms = [timed_form(model, place.x, inputs.threads) for place in self._places]
            self.timed = [] if None in forms else list(filter(None, forms))
        #: The functions for whose every change `closed_forms` must be asked again.
        self.makers = [] if self.calls or self.timed else makers
        #: Whether each stage calls Python.
        self.calls_python = self.calls and (not self.native or not all(f.graph for f in makers))

    def _slopes(self, rows: slice) -> Floats:
        dim, count = self._model.dim, self._model.beliefs.count
        return self.z[: dim * (rows.stop - rows.start) * count].reshape(dim, -1, count)

    def hamiltonian(self, t: float, block: int) -> Floats:
        rows = slice(0, len(self._places[1].nodes)) if block < 0 else self.blocks[block]
        return self._tables[block < 0](t, rows, self._slopes(rows))

    def steepest(self, t: float, block: int, axis: int, rows: Ints, spans: Floats) -> Floats:
        """The largest |∂H/∂z| along an axis, within `spans` (rows, M) around the block's slopes."""
        whole = self.blocks[block]
        x, z = self._inputs.x[whole][rows], self.sign * self._slopes(whole)[:, rows]
        return steepest_rise(self._model, t, x, z, axis, spans)[:, None, None]

    def require_finite(self) -> None:
        """If the last H was not finite because a user's function was not, say where."""
        for part in self.native or self._tables:
            part.require_finite()
        for (_, tables), place in zip(self.timed, self._places, strict=False):
            if tables.failure is not None:
                self._form(tables.failure, place)

    def closed_forms(self, t: float) -> tuple[ClosedForm | None, ClosedForm | None]:
        """At the own nodes, and at the edges."""
        if self.calls:
            return None, None
        forms = [each.form for each in self.timed] or [self._form(t, p) for p in self._places]
        return forms[0], forms[1] if len(forms) > 1 else None

    def _form(self, t: float, place: Inputs) -> ClosedForm:
        model = self._model
        if has_closed_form(model):
            return netted(required_form(model, t, place.x))
        if model.problem.continuous:  # without a state
            h = continuous_hamiltonian(model, t, place.x, np.empty((0, 1, model.beliefs.count)))
            return ClosedForm({}, h[:, None, None])
        tables, parts = self._tables[0], []
        for rows in tables.blocks:
            parts.append(tables(t, rows, None))
            tables.require_finite()
        whole = len(parts) == 1 or len(parts[0]) < tables.blocks[0].stop
        return ClosedForm({}, parts[0] if whole else np.concatenate(parts), tables.sign)
