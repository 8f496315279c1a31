"""The right-hand side of the equation, made for the core no more often than it changes."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._model.inputs import EVERY_ROW, Inputs
from ..._model.memo import Memo
from ..._model.moves.first_exit import has_edge
from ..._problem.features import exit_names_x_and_p
from .cuts import Cuts, Edge, find_edge
from .flux import Flux
from .noise import Noise, NoiseStencils


class Terms:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._model = inputs, inputs.model
        model, problem, nodes = inputs.model, inputs.model.problem, inputs.nodes
        assert isinstance(model.space, GridSpace)
        self._stencils = NoiseStencils(model, nodes)
        self.lattice = core.Lattice(
            axes=model.space.native_axes,
            first=int(nodes[0]),
            rows=len(nodes),
            reach=self._stencils.reach,
        )
        self.flux = Flux(inputs, self.lattice.edges())
        #: An equation's own drift. A game's is a part of its H.
        self._drifts = [] if problem.has_controls else problem.type_drift
        #: Whether any term has a use for V's slopes.
        self.has_slopes = model.uses_z or self._stencils.drifts or bool(self._drifts)

        # The core's cuts pay by type. An exit that needs the belief acts at the nodes, as stops do.
        cuts = has_edge(model) and not exit_names_x_and_p(problem)
        region = [problem.exit_region] if problem.exit_region and cuts else []
        ends = [*region, *problem.exit_payoffs] if region else []
        self.edge: Memo[Edge | None] = Memo(
            region, lambda t, _: find_edge(model, t, nodes) if region else None
        )
        self._exit = Memo(ends, lambda t, _: self._cuts(t))
        linear = [problem.sigma, *self._drifts, *ends]
        self.noise = Memo(linear, lambda t, _: self._noise(t))
        self._forms = Memo(self.flux.makers, lambda t, _: self.flux.closed_forms(t))
        self.native = Memo([*linear, *self.flux.makers], lambda t, _: self._assembled(t))

    def _cuts(self, t: float) -> tuple[Cuts | None, Floats]:
        """Also the payoffs of the edge's meetings."""
        if (edge := self.edge(t)) is None:
            return None, np.zeros(0)
        payoffs = edge.meetings.payoffs(self._model, t)
        return edge.cuts(payoffs), payoffs

    def _noise(self, t: float) -> Noise:
        noise = self._stencils(t, self._inputs.sigma(t), self.edge(t), self._exit(t)[1])
        if self._drifts:
            for axis, speed in enumerate(self._inputs.type_drifts(t, EVERY_ROW)[:, 0].T):
                noise.drift[axis] = noise.drift.get(axis, 0) + speed.reshape(-1, 1, 1, 1)
        return noise

    def _assembled(self, t: float) -> core.Terms:
        form, edge_form = self._forms(t)
        return core.Terms(
            lattice=self.lattice,
            beliefs=self._model.beliefs.native,
            noise=self.noise(t),
            form=form,
            edge_form=edge_form,
            exit=self._exit(t)[0],
        )
