"""Runs the core's integrator from one time to another, and answers its calls."""

import math

import numpy as np

from ..._base.arrays import Floats
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._model.controls.quadratic import ClosedForm
from ..._model.fields import Fields
from ..._model.forbidden import INFINITE
from ..._model.inputs import Inputs
from ..._model.payable import extrapolation_limits, value_spread
from ..._model.rates.terms import common_parts, steered_parts
from ..._model.valleys import creased_axes
from ..halo import Halo, Slices
from ..node_rates import NodeRates, reach_of_rates
from ..stages import Stages
from ..stepper import Linearisation, Stepper
from .flux import Flux
from .linear_terms import LinearTerms, linear_terms
from .substeps import failure, first_rows, longest_step, payoff_scale, span, stretch

#: It pauses for the progress bar and for checkpoints after so many entries times stages, which take
#: from a hundredth to some tenths of a second;
PAUSE_AFTER = 2**21
#: and after so many stages, if each calls Python, whose time is unknown.
PAUSE_AFTER_CALLS = 32


class Substeps(Stepper):
    linearises = True

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        model, count, shared = self.model, self.model.beliefs.count, halo.processes > 1
        assert isinstance(model.space, GridSpace)
        linear = linear_terms(model)
        lattice = core.Lattice(
            axes=model.space.native_axes,
            first=int(self.nodes[0]),
            rows=len(self.nodes),
            reach=max(linear.reach, reach_of_rates(model)),
            creased=sum(1 << int(axis) for axis in np.flatnonzero(creased_axes(model))),
        )
        self._rates = None
        if model.problem.has_rates:
            over = model.problem.discount if model.problem.discounting else None
            self._rates = NodeRates(inputs, common_parts(model, over), steered_parts(model))
        self._flux = flux = Flux(inputs, lattice.edges(), self._rates)
        self.longest = longest_step(model)
        halo.reach(lambda reached: reached.put(lattice.halo(), True))
        #: The core holds V with its ghosts. It trades rows with other processes through these.
        self._sent = np.zeros((len(self.nodes) * shared, count))
        self._fetched = np.zeros((len(halo.nodes), count))
        self._integrator = self._make_integrator(lattice, linear)
        work = model.space.size * count * (model.problem.pairs if flux.native else 1)
        self._burst = math.ceil(PAUSE_AFTER * halo.processes / work)
        stages_call_python = stages.timed and not stages.timed_obstacles
        if flux.calls_python or linear.calls_python or stages_call_python or shared:
            self._burst = min(self._burst, PAUSE_AFTER_CALLS)
        #: The time that the integrator's own state is at.
        self._reached: float | None = None
        self._carried = np.empty((0, 0))
        self._kept: Fields = {}

    def _make_integrator(self, lattice: core.Lattice, linear: LinearTerms) -> core.Integrator:
        model, flux = self.model, self._flux
        assert isinstance(model.space, GridSpace)
        has_slopes = model.uses_z or linear.drifts
        return core.Integrator(
            lattice=lattice,
            beliefs=model.beliefs.native,
            legs=model.space.legs,
            linear=linear,
            span=span(model),
            refinement=model.method.refinement,
            rate=model.problem.discount,
            slopes=has_slopes,
            scale=payoff_scale(model),
            range=value_spread(model) if has_slopes else 0.0,
            infinite=INFINITE if model.problem.barred else math.inf,
            limits=extrapolation_limits(model),
            blocks=np.array([0, *(rows.stop for rows in flux.blocks)]),
            fluxes=[each.native for each in flux.native],
            rates=None if self._rates is None else self._rates.native,
            forms_move=flux.forms_move,
            timed=[each.tables for each in flux.timed],
            sign=model.sign,
            shared=self._sent,
            halo=self._fetched,
            halo_nodes=self.halo.nodes,
            threads=self.threads,
        )

    def advance(self, start: float, end: float, slices: Slices, kept: Fields) -> float:
        if self._reached != start:
            self._load(first_rows(self.inputs, start, slices.later))
        self._reached, self._carried, self._kept = None, slices.now, kept
        self._reached = self._integrate(start, end)
        return self._reached

    def restart(self) -> None:
        self._reached = None

    def _load(self, rows: Floats) -> None:
        self._integrator.load(rows=core.Slice(values=rows), calls=self)

    def linearised(self, values: Floats, plain: bool) -> Linearisation:
        self.restart()
        self._load(values)
        return Linearisation(*self._integrator.linearise(t=0.0, plain=plain, calls=self))

    def _integrate(self, start: float, end: float) -> float:
        """Toward `end`, up to the next pause. Return the time reached."""
        steady_stages, stops = self.stages.at_all_times(self._carried), self.stages.timed_obstacles
        since, length, longest = stretch(self.model, start)
        outcome, reached, stages = self._integrator.integrate(
            start=start,
            end=end,
            since=since,
            length=length,
            longest=longest,
            burst=self._burst,
            out=self._carried,
            calls=self,
            steady_stages=steady_stages,
            stops=stops.native if stops else None,
        )
        self.passes += stages
        if stops:
            stops.require_sound()
        if outcome == core.Outcome.done:
            return reached
        self._flux.require_finite()
        self.halo.meet()  # the rank that knows the cause speaks first
        raise failure(self.model, outcome, reached, self._integrator.advection)

    # The core calls the rest; see Callbacks in cpp/difference/operator.hpp.

    def closed_forms(self, t: float) -> tuple[ClosedForm[Floats] | None, ClosedForm[Floats] | None]:
        return self._flux.closed_forms(t)

    def after(self, t: float, last: bool) -> core.Stages:
        return self.stages.for_blocks(t, self.blocks, self._carried, self._kept if last else {})[0]

    def synchronise(self, measures: list[float], exchange: bool) -> list[float]:
        if exchange:
            self.halo.fill(self._sent, self._fetched)
        return self.halo.largest(*measures)
