"""Runs the core's integrator from each time that can be kept to the next, and answers its calls."""

import math

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._base.errors import UnstableError
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._model.fields import STOP_FIELDS, Fields
from ..._model.inputs import Inputs
from ..._model.model import Model
from ..._model.payable import extrapolation_limits, value_spread
from ..._model.payoff_jumps import jump_corrections
from ..stepper import Later, Linearisation, Peers, Stepper
from .belief_motion import BeliefMotion
from .chain import Chain
from .terms import Terms

#: It pauses for the progress bar and for checkpoints after so many entries times stages, which take
#: from a hundredth to some tenths of a second;
PAUSE_AFTER = 2**21
#: and after so many stages, if each calls Python, whose time is unknown.
PAUSE_AFTER_CALLS = 32


class Substeps(Stepper):
    carries_switched, linearises = False, True

    def __init__(self, inputs: Inputs) -> None:
        # What is read between the steps' times cannot be read again without solving.
        own = Inputs(inputs.model, inputs.nodes, inputs.threads)
        super().__init__(own)
        self.inputs, self._terms = inputs, Terms(own)
        self._beliefs = None
        if self.model.problem.moves_belief:
            self._beliefs = BeliefMotion(own, _longest_step(self.model))
        self._integrator: core.Integrator | None = None
        self._chain: Chain | None = None
        #: The time that the integrator's own state is at.
        self._reached: float | None = None
        self._carried = np.empty((0, 0))
        self._kept: Fields = {}
        self._plain: core.Stages | None = None

    def mark(self, t: float, reached: Bools) -> None:
        """It exchanges a halo of its own, at every stage."""

    def join(self, peers: Peers) -> None:
        model, terms, count = self.model, self._terms, self.model.beliefs.count
        nodes: Ints = np.zeros(0, np.int64)
        if peers.size > 1:
            nodes, self._exchange = peers.halo(terms.lattice.halo())
        self._peers = peers
        self._shared = np.zeros((len(self.nodes) * (peers.size > 1), count))
        self._halo = np.zeros((len(nodes), count))
        self._integrator = self._make_integrator(nodes)
        self._burst = math.ceil(PAUSE_AFTER * peers.size / (model.space.size * count))
        if terms.flux.calls or terms.native.timed or self.stages.obstacles.timed or peers.size > 1:
            self._burst = min(self._burst, PAUSE_AFTER_CALLS)

    def _make_integrator(self, halo_nodes: Ints) -> core.Integrator:
        model, terms = self.model, self._terms
        sizes = np.sort(model.terminal_sample[:64], axis=0)
        functions = [model.problem.hamiltonian, *model.problem.controlled]
        limits = extrapolation_limits(model)
        return core.Integrator(
            lattice=terms.lattice,
            beliefs=model.beliefs.native,
            span=_span(model),
            longest=_longest_step(model),
            refinement=model.method.refinement,
            rate=model.problem.discount,
            slopes=terms.has_slopes,
            scale=float((sizes[31] + sizes[32]).min() / 2),  # the median keeps a penalty out
            range=value_spread(model) if terms.has_slopes else 0.0,
            limits=None if limits is None else limits.at,
            blocks=np.array([0, *(rows.stop for rows in terms.flux.blocks)]),
            upwinds=terms.flux.upwinds,
            fluxes=terms.flux.native,
            z=terms.flux.z,
            sign=terms.flux.sign,
            rounding=max(function.rounding for function in functions if function),
            shared=self._shared,
            halo=self._halo,
            halo_nodes=halo_nodes,
            threads=self.threads,
        )

    def step(
        self, n: int, later: Later, carried: Floats, kept: Fields | None, midway: float | None
    ) -> float | None:
        time = self.model.time
        start, end = time.at(n + 1) if midway is None else midway, time.at(n)
        if midway is None:
            self.inputs.review(n)
        if self._reached != start:
            rows = later.rows[: len(self.nodes)]
            self._load(self._with_cell_means(rows) if start == time.at(time.steps) else rows)
        switch = None if self._beliefs is None else self._beliefs.next_time(n, start)
        self._reached, self._carried = None, carried
        self._kept = kept if kept and switch is None else {}
        reached = self._integrate(start, end if switch is None else switch)
        if self._beliefs is not None and reached == switch:
            self._beliefs.move(reached, carried)
            self._load(carried)
        self._reached = reached
        if reached > end:
            return reached
        for name in self._kept.keys() & STOP_FIELDS:
            self._kept[name][self.stages.obstacles(end).exited] = True
        return None

    def _with_cell_means(self, last: Floats) -> Floats:
        model, corrections = self.model, jump_corrections(self.model, self.nodes)
        if corrections is None or not corrections.any():
            return last
        return np.asarray(last + model.sign * (corrections[:, None] * model.beliefs.points).sum(2))

    def _load(self, rows: Floats) -> None:
        assert self._integrator is not None
        self._integrator.load(rows=core.Slice(values=rows), calls=self)

    def linearised(self, values: Floats, plain: bool) -> Linearisation:
        assert self._integrator is not None
        self.inputs.review(0)
        self._chain = self._chain or Chain(
            self.model, self._terms.noise(0.0), self._terms.edge(0.0)
        )
        self._reached = None
        self._load(values)
        return self._chain.linearised(
            values, *self._integrator.linearise(t=0.0, plain=plain, calls=self)
        )

    def _integrate(self, start: float, end: float) -> float:
        """Toward `end`, up to the next pause. Return the time reached."""
        assert self._integrator is not None
        steady_terms = None if self._terms.native.timed else self.terms(0.0)
        steady_stages = None if self.stages.obstacles.timed else self.after(0.0, False)
        outcome, reached, stages = self._integrator.integrate(
            start=start,
            end=end,
            burst=self._burst,
            out=self._carried,
            calls=self,
            steady_terms=steady_terms,
            steady_stages=steady_stages,
        )
        self.passes += stages
        if outcome == core.Outcome.done:
            return reached
        self._terms.flux.require_finite()
        self._peers.meet()  # the rank that knows the cause speaks first
        remedy = "Scale the payoffs down if they are huge, or use fewer cells."
        if outcome == core.Outcome.too_stiff:
            raise UnstableError(
                f"the finite-difference scheme would need over 100 million steps: before t = "
                f"{reached:g}, the state moves {self._integrator.advection:.2g} cells per unit of "
                "time, or the noise is too strong for the cells. A jump in a payoff, or a "
                f"blow-up, can do that. {remedy}"
            )
        raise UnstableError(f"the value overflowed before t = {reached:g}. {remedy}")

    # The core calls the rest; see Callbacks in cpp/difference/operator.hpp.

    def terms(self, t: float) -> core.Terms:
        return self._terms.native(t)

    def after(self, t: float, last: bool) -> core.Stages:
        kept = self._kept if last else {}
        if not kept and self._plain is not None and not self.stages.obstacles.timed:
            return self._plain
        for name in kept.keys() & STOP_FIELDS:
            kept[name][:] = False
        stages = self.stages.for_block(t, self.blocks[0], self._carried, kept)
        if not kept:
            self._plain = stages
        return stages

    def hamiltonian(self, t: float, block: int) -> Floats:
        return self._terms.flux.hamiltonian(t, block)

    def steepest(self, t: float, block: int, axis: int, rows: Ints, spans: Floats) -> Floats:
        return self._terms.flux.steepest(t, block, axis, rows, spans)

    def synchronise(self, measures: list[float], exchange: bool) -> list[float]:
        if exchange:
            self._exchange(self._shared, self._halo)
        return [max(each) for each in zip(*self._peers.allgather(measures), strict=True)]


def _span(model: Model) -> float:
    """The time over which the errors of the steps add up."""
    tau, rate = model.time.tau, model.problem.discount
    if not model.time.endless:
        return model.time.horizon
    return min(max(2 * tau, 1 / rate), 2**10 * tau) if rate else 2**6 * tau


def _longest_step(model: Model) -> float:
    """Where nothing else limits them, the steps still shrink with the cells."""
    problem, horizon = model.problem, model.time.horizon
    if problem.endless:
        return horizon
    assert isinstance(model.space, GridSpace)
    timed = any("t" in function.uses for function in problem.functions)
    cells = max(model.space.window.cells, default=128)
    pace = max(4 if timed else 1, 2 * min(abs(problem.discount) * horizon, 8))
    return horizon / max(8, pace * cells / 8)
