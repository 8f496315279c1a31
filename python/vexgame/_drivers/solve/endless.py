"""The loop of a game without a horizon: one step, over and over, until V settles."""

import math
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.arrays import Bools
from ..._base.errors import UnsettledError, warn
from ..._base.progress import Progress
from ..._diagnostics.inspector import Inspector
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.time_grid import TimeGrid
from ..._model.fields import Fields
from ..._model.model import Model
from ..._problem.function import named_by
from ..._results.record import Record
from ..._results.residual import Residual
from ..._results.topic import Topic
from ..._schemes.scheme import Scheme, scheme_for
from ..._schemes.stepper import Later, Stepper
from .anderson import MOST_ENTRIES, Anderson
from .changes import Changes
from .history import History
from .loop import fuse, inspect
from .plan import MAX_STEPS
from .ranks import Ranks
from .settling import FAR, Discounted, Settling, Undiscounted
from .slices import Slices

#: The most sweeps between two looks at the clock.
BURST = 64


def settle(
    scheme: Scheme, stepper: Stepper, history: History, ranks: Ranks, progress: bool | None
) -> Record:
    model, record = scheme.model, history.record
    sweeper = _Sweeper(stepper, history, ranks)
    done = history.resume(sweeper.slices.later)
    if done == 0:
        return history.finish()
    if done is None:
        ranks.collectively(lambda: stepper.start(sweeper.slices.later, None))
    rate = model.problem.discount * model.time.tau
    memory = 2 / rate if rate else 1024
    ranks.collectively(lambda: _inspector(model, memory, stepper, record).begin())
    sweeper.reach(None)
    settling = _settling(scheme)
    with closing(Progress(None, progress if ranks.rank == 0 else False, "settling")) as bar:
        record.residual, typical = _iterate(sweeper, settling, model, bar)
    if record.residual.size > (model.method.tol or FAR * typical):
        record.warnings[Topic.RESIDUAL] = message = (
            f"the iteration can get no closer than {record.residual.size:.2g}, since rounding or "
            "the scheme's own switches keep the value moving. If that is too far, try more cells, "
            "a longer time_step or another scheme."
        )
        warn(message)
    # A game that ends by itself may forget sooner. Anderson's steps each stand for several.
    taken = settling.sweeps * (4 if is_accelerated(model) else 1)
    memory = min(memory, taken) if rate else taken / 4
    inspector = ranks.collectively(lambda: _inspector(model, memory, stepper, record))
    sweeper.reach(inspector)
    sweeper.inspect(inspector, False)
    sweeper.step(history.outputs(0))
    sweeper.inspect(inspector, True)
    history.passed(0, sweeper.slices.later)
    return history.finish()


def _iterate(
    sweeper: "_Sweeper", settling: Settling, model: Model, bar: Progress
) -> tuple[Residual, float]:
    """Also return the typical size of V."""
    slices, ranks = sweeper.slices, sweeper.ranks
    changes, discounted = Changes(sweeper.stepper, ranks), model.problem.discount > 0
    anderson = ranks.collectively(
        lambda: Anderson(slices.later.shape, changes.sampled) if is_accelerated(model) else None
    )
    start, doubling = ranks.collectively(
        lambda: (slices.later.copy(), None if discounted else slices.later.copy())
    )
    while True:
        sweeps = settling.length()
        for _ in range(0, sweeps, BURST):
            sweeper.sweep(min(sweeps, BURST))
            bar.advance(min(sweeps, BURST))
        now, previous = slices.later, None if discounted else slices.now
        doubles = (settling.sweeps + sweeps).bit_count() == 1
        change, sampled = changes.of(sweeps, now, start, previous, doubling if doubles else None)
        if (residual := settling.judge(change)) is not None:
            return residual, change.typical
        if settling.sweeps > MAX_STEPS:
            raise UnsettledError(
                f"the value has not settled in {MAX_STEPS:,} steps, and changes most at "
                f"{change.place()}. Take a longer time_step, or raise tol."
            )
        if anderson is not None:
            ranks.collectively(partial(anderson.improve, now, sweeps, change.largest, sampled))
        start[:] = now
        if doubles and doubling is not None:
            doubling[:] = now


def may_grow(model: Model) -> bool:
    """Whether an edge that extrapolates may feed V faster than the discount drains it."""
    problem = model.problem
    uses = named_by([problem.hamiltonian])
    pushed = {"x", "z"} <= uses or "x" in named_by(problem.drifts)
    return bool(model.space.extrapolating_axes) and (pushed or bool(problem.stops))


def is_accelerated(model: Model) -> bool:
    """Only where there is one fixed point, and it attracts: it would find any other too."""
    small = model.space.size * model.beliefs.count <= MOST_ENTRIES
    return model.problem.discount > 0 and small and not may_grow(model)


def _settling(scheme: Scheme) -> Settling:
    model, space = scheme.model, scheme.model.space
    if (decay := model.problem.discount * model.time.tau) > 0:
        return Discounted(model.method.tol, decay, scheme.contracts, may_grow(model))
    nodes = sum(space.shape) if isinstance(space, GridSpace) else 2 * space.size ** (1 / space.dim)
    return Undiscounted(model.method.tol, space.size * model.beliefs.count, int(nodes))


def _inspector(model: Model, steps: float, stepper: Stepper, record: Record) -> Inspector:
    """It judges the game as one of about so many steps, which is as long as an error lasts."""
    count = 2 ** round(math.log2(min(max(steps, 2), 2**40)))
    time = TimeGrid(count * model.time.tau, count)
    finite = Model(model.problem, replace(model.discretisation, time=time), model.method)
    return Inspector(scheme_for(finite), stepper.nodes, 0, record.warnings)


class _Sweeper:
    """The latest sweep is in the slices' `later`, and the one before in their `now`."""

    def __init__(self, stepper: Stepper, history: History, ranks: Ranks) -> None:
        self.stepper, self._history, self.ranks = stepper, history, ranks
        count = stepper.model.beliefs.count
        self.slices = ranks.collectively(lambda: Slices(ranks, stepper.nodes, count))
        self._talks = stepper.join(ranks)

    def reach(self, inspector: Inspector | None) -> None:
        def reached() -> Bools:
            marks = np.zeros(self.stepper.model.space.size, bool)
            self.stepper.mark(0.0, marks)
            if inspector is not None:
                inspector.mark(marks)
            return marks

        if self.ranks.size > 1:
            self.slices.reach(self.ranks.collectively(reached))

    def step(self, kept: Fields | None) -> None:
        take = partial(self.stepper.step, 0, self.slices.source(), self.slices.now, kept)
        if self._talks:
            take()
        else:
            self.ranks.collectively(take)
        self.slices.swap()

    def sweep(self, count: int) -> None:
        while count:
            steps = min(count, self.stepper.most_fused_steps)
            if steps == 1:
                self.step(None)
            else:
                fuse(self.stepper, self.slices, self.ranks, 0, steps)
            count -= steps
        self._history.passed(1, self.slices.later)

    def inspect(self, inspector: Inspector, after: bool) -> None:
        """Every step that it asks about has the same slice."""
        rows: Later = self.slices.source()
        for n in inspector.steps():
            inspect(inspector, self.ranks, n, rows, after)
