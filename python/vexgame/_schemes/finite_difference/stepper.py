"""Runs the core's integrator from each time that can be kept to the next, and answers its calls."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._base.errors import UnstableError
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._model.fields import STOP_FIELDS, Fields
from ..._model.inputs import Inputs
from ..._model.model import Model
from ..stepper import Later, Peers, Stepper, T
from .terms import Terms


class Substeps(Stepper):
    carries_switched = False

    def __init__(self, inputs: Inputs) -> None:
        # What is read between the steps' times cannot be read again without solving.
        own = Inputs(inputs.model, inputs.nodes, inputs.threads)
        super().__init__(own)
        self.inputs, self._terms = inputs, Terms(own, inputs.exit_edge)
        model = self.model
        self._pieces, self._switching = 0, None
        if (rates := model.problem.switching) is not None:
            # In each piece of a step, a belief drifts by about one cell at most.
            resolution = model.beliefs.count ** (1 / (model.types - 1))
            self._pieces = math.ceil(
                min(model.time.tau * abs(rates).max() * resolution, MOST_PIECES)
            )
            self._pieces = max(self._pieces, math.ceil(model.time.tau / _longest_step(model)))
            self._switching = model.switching_by(
                model.transition_over(model.time.tau / self._pieces)
            )
        self._peers: Peers | None = None
        self._integrator: core.Integrator | None = None
        self._z = np.empty(0)
        #: The step that the integrator's own state is at.
        self._reached: int | None = None
        self._carried = np.empty((0, 0))
        self._kept: Fields = {}
        self._plain: core.Stages | None = None
        self._error: BaseException | None = None

    def mark(self, t: float, reached: Bools) -> None:
        """It exchanges a halo of its own, at every stage."""

    def join(self, peers: Peers) -> bool:
        count = self.model.beliefs.count
        nodes: Ints = np.zeros(0, np.int64)
        if peers.size > 1:
            self._peers = peers
            nodes, self._exchange = peers.halo(self._terms.lattice.halo())
        self._shared = np.zeros((len(self.nodes) * (peers.size > 1), count))
        self._halo = np.zeros((len(nodes), count))
        self._integrator = peers.collectively(lambda: self._make_integrator(nodes))
        return True

    def _make_integrator(self, halo_nodes: Ints) -> core.Integrator:
        model, terms = self.model, self._terms
        if terms.calls:
            longest = max(len(terms.lattice.edges()), *(r.stop - r.start for r in terms.blocks))
            self._z = np.zeros(max(1, model.dim) * longest * model.beliefs.count)
        sizes = np.sort(model.terminal_sample[:64], axis=0)
        functions = [model.problem.hamiltonian, *model.problem.controlled]
        return core.Integrator(
            lattice=terms.lattice,
            beliefs=model.beliefs.native,
            horizon=_span(model),
            longest=_longest_step(model),
            rate=model.problem.discount,
            slopes=model.uses_z,
            scale=float((sizes[31] + sizes[32]).min() / 2),  # the median keeps a penalty out
            blocks=np.array([0, *(rows.stop for rows in terms.blocks)]),
            z=self._z,
            sign=terms.sign,
            rounding=max(function.rounding for function in functions if function),
            shared=self._shared,
            halo=self._halo,
            halo_nodes=halo_nodes,
            threads=self.threads,
        )

    def step(self, n: int, later: Later, carried: Floats, kept: Fields | None) -> None:
        integrator, time = self._integrator, self.model.time
        assert integrator is not None
        self._together(lambda: self.inputs.review(n))
        if self._reached != n + 1:
            integrator.load(rows=core.Slice(values=later.rows[: len(self.nodes)]), calls=self)
        self._reached, self._carried, self._kept = None, carried, {}
        # Strang's splitting: the types switch in the middle of each piece.
        start, end = time.at(n + 1), time.at(n)
        for k in range(self._pieces):
            middle = time.at(n + 1) - time.tau * (k + 0.5) / self._pieces
            self._integrate(start, middle)
            self._together(self._switch)
            integrator.load(rows=core.Slice(values=carried), calls=self)
            start = middle
        self._kept = kept = kept or {}
        self._integrate(start, end)
        for name in kept.keys() & STOP_FIELDS:
            kept[name][self.stages.obstacles(end).exited] = True
        self._reached = n

    def _integrate(self, start: float, end: float) -> None:
        assert self._integrator is not None
        steady_terms = None if self._terms.native.timed else self.terms(0.0)
        steady_stages = None if self.stages.obstacles.timed else self.after(0.0, False)
        outcome = self._integrator.integrate(
            start=start,
            end=end,
            out=self._carried,
            calls=self,
            steady_terms=steady_terms,
            steady_stages=steady_stages,
        )
        if outcome == core.Outcome.done:
            return
        self._together(self._terms.require_finite)
        remedy = (
            "Scale the payoffs down if they are huge; or use another scheme, which is monotone."
        )
        if outcome == core.Outcome.too_stiff:
            raise UnstableError(
                f"the finite-difference scheme would need over 100 million steps: before t = "
                f"{start:g}, the state moves {self._integrator.advection:.2g} cells per unit of "
                "time, or the noise is too strong for the cells. A jump in a payoff, or a "
                f"blow-up, can do that. {remedy}"
            )
        raise UnstableError(f"the value overflowed between t = {end:g} and t = {start:g}. {remedy}")

    def _switch(self) -> None:
        stages = core.Stages(
            beliefs=self.model.beliefs.native,
            next=self._carried,
            convexify=self.model.method.convexify,
            switching=self._switching,
            sign=self.model.sign,
        )
        later = core.Slice(values=self._carried)
        core.step(core.Kernel.identity, later=later, stages=stages, threads=self.threads)

    def _together(self, action: Callable[[], T]) -> T:
        return action() if self._peers is None else self._peers.collectively(action)

    # The core calls the rest; see Callbacks in cpp/difference/operator.hpp.

    def terms(self, t: float) -> core.Terms:
        return self._together(lambda: self._terms.native(t))

    def after(self, t: float, last: bool) -> core.Stages:
        kept = self._kept if last else {}
        if not kept and self._plain is not None and not self.stages.obstacles.timed:
            return self._plain
        for name in kept.keys() & STOP_FIELDS:
            kept[name][:] = False
        stages = self._together(
            lambda: self.stages.for_block(t, self.blocks[0], self._carried, kept)
        )
        if not kept:
            self._plain = stages
        return stages

    def hamiltonian(self, t: float, block: int, nudged: bool) -> Floats:
        return self._of_this_rank(self._terms.hamiltonian, t, block, self._z, nudged)

    def steepest(self, t: float, block: int, axis: int, rows: Ints, spans: Floats) -> Floats:
        return self._of_this_rank(self._terms.steepest, t, block, self._z, axis, rows, spans)

    def _of_this_rank(self, evaluate: Callable[..., Floats], *arguments: object) -> Floats:
        try:
            return evaluate(*arguments)
        except Exception as error:
            if self._peers is None:
                raise
            self._error = self._error or error  # until the others can be told
            return np.full((1, 1, 1, 1), np.nan)

    def synchronise(
        self, advection: float, diffusion: float, finite: bool, exchange: bool
    ) -> tuple[float, float, bool]:
        assert self._peers is not None

        def complain() -> None:
            if self._error is not None:
                raise self._error

        self._peers.collectively(complain)
        if exchange:
            self._exchange(self._shared, self._halo)
        speeds, spreads, flags = zip(
            *self._peers.allgather((advection, diffusion, finite)), strict=True
        )
        return max(speeds), max(spreads), all(flags)


#: The most pieces into which switching cuts a step. Past that, the types have long since mixed.
MOST_PIECES = 10_000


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
    cells = max(model.space.cells, default=128)
    pace = max(4 if timed else 1, 2 * min(abs(problem.discount) * horizon, 8))
    return horizon / max(8, pace * cells / 8)
