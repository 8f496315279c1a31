"""Runs the core's integrator from one time to another, and answers its calls."""

import math

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import UnstableError
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._model.breaks.cells import jump_corrections
from ..._model.breaks.dates import burst_step, dates, margin
from ..._model.breaks.time_scale import steps_for_data
from ..._model.controls.quadratic import ClosedForm
from ..._model.fields import Fields
from ..._model.glimpse import exit_glimpse, glimpse
from ..._model.inputs import Inputs
from ..._model.model import Model
from ..._model.payable import extrapolation_limits, value_spread
from ..chain import Jumps
from ..halo import Halo, Slices
from ..stages import Stages
from ..stepper import Stepper
from .flux import Flux
from .linear_terms import LinearTerms, linear_terms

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
            reach=linear.reach,
        )
        self._flux = flux = Flux(inputs, lattice.edges())
        self.longest = _longest_step(model)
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
        sizes = np.sort(model.ends.terminal_sample[:64], axis=0)
        has_slopes = model.uses_z or linear.drifts
        return core.Integrator(
            lattice=lattice,
            beliefs=model.beliefs.native,
            legs=model.space.legs,
            linear=linear,
            span=_span(model),
            refinement=model.method.refinement,
            rate=model.problem.discount,
            slopes=has_slopes,
            scale=float((sizes[31] + sizes[32]).min() / 2),  # the median keeps a penalty out
            range=value_spread(model) if has_slopes else 0.0,
            limits=extrapolation_limits(model),
            blocks=np.array([0, *(rows.stop for rows in flux.blocks)]),
            fluxes=[each.native for each in flux.native],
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
            at_horizon = start >= self.model.time.horizon - 2 * margin(self.model)
            self._load(self._with_cell_means(slices.later) if at_horizon else slices.later)
        self._reached, self._carried, self._kept = None, slices.now, kept
        self._reached = self._integrate(start, end)
        return self._reached

    def restart(self) -> None:
        self._reached = None

    def _with_cell_means(self, last: Floats) -> Floats:
        model, corrections = self.model, jump_corrections(self.model, self.nodes)
        if corrections is None or not corrections.any():
            return last
        return np.asarray(last + model.sign * (corrections[:, None] * model.beliefs.points).sum(2))

    def _load(self, rows: Floats) -> None:
        self._integrator.load(rows=core.Slice(values=rows), calls=self)

    def linearised(self, values: Floats, plain: bool) -> tuple[Floats, Jumps]:
        self.restart()
        self._load(values)
        flow, *moves, ending = self._integrator.linearise(t=0.0, plain=plain, calls=self)
        jumps = Jumps(*flow.shape)
        jumps.parts.append(moves)
        jumps.ending += ending.reshape(flow.shape)
        return flow, jumps

    def _integrate(self, start: float, end: float) -> float:
        """Toward `end`, up to the next pause. Return the time reached."""
        steady_stages, stops = self.stages.at_all_times(self._carried), self.stages.timed_obstacles
        since, length = _stretch(self.model, start)
        outcome, reached, stages = self._integrator.integrate(
            start=start,
            end=end,
            since=since,
            length=length,
            longest=min(self.longest, burst_step(self.model, start - margin(self.model))),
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
        remedy = "Scale the payoffs down if they are huge, or use fewer cells."
        if outcome == core.Outcome.too_stiff:
            raise UnstableError(
                f"the finite-difference scheme would need over 100 million steps: before t = "
                f"{reached:g}, the state moves {self._integrator.advection:.2g} cells per unit of "
                "time, or sigma is too strong for the cells. A jump in a payoff, or a "
                f"blow-up, can do that. {remedy}"
            )
        raise UnstableError(f"the value overflowed before t = {reached:g}. {remedy}")

    # The core calls the rest; see Callbacks in cpp/difference/operator.hpp.

    def closed_forms(self, t: float) -> tuple[ClosedForm | None, ClosedForm | None]:
        return self._flux.closed_forms(t)

    def after(self, t: float, last: bool) -> core.Stages:
        return self.stages.for_blocks(t, self.blocks, self._carried, self._kept if last else {})[0]

    def synchronise(self, measures: list[float], exchange: bool) -> list[float]:
        if exchange:
            self.halo.fill(self._sent, self._fetched)
        return self.halo.largest(*measures)


def _span(model: Model) -> float:
    """The time over which the errors of the steps add up."""
    tau, rate = model.time.tau, model.problem.discount
    if not model.time.endless:
        return model.time.horizon
    return min(max(2 * tau, 1 / rate), 2**10 * tau) if rate else 2**6 * tau


def _stretch(model: Model, t: float) -> tuple[float, float]:
    """When V last took in a payoff on its way back to t, and the time between the dates round t."""
    span, k = _span(model), int(np.searchsorted(dates(model), t))
    earlier, later = [0.0, *dates(model).tolist(), span][k : k + 2]
    return later if model.problem.stops else span, later - earlier


def _longest_step(model: Model) -> float:
    """Where nothing else limits them, the steps still shrink with the cells."""
    problem, horizon = model.problem, model.time.horizon
    if problem.endless:
        return horizon
    assert isinstance(model.space, GridSpace)
    timed = any("t" in function.uses for function in problem.functions)
    cells = max(model.space.window.cells, default=128)
    pace = max(4 if timed else 1, 2 * min(abs(problem.discount) * horizon, 8))
    return min(
        horizon / max(8, pace * cells / 8, steps_for_data(model)),
        glimpse(model),
        exit_glimpse(model),
    )
