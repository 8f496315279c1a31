"""A game without a horizon: by policy iteration, or else one step over and over until V settles."""

import math
from collections.abc import Callable
from contextlib import closing

from .._base.errors import UnsettledError, warn
from .._base.progress import Progress
from .._diagnostics.inspector import Inspector
from .._geometry.space.grid_space import GridSpace
from .._geometry.time_grid import Position, TimeGrid
from .._model.fields import Fields
from .._model.model import Model
from .._model.tempo import tempo
from .._problem.function import named_by
from .._results.record import Record
from .._results.residual import Residual
from .._results.topic import Topic
from .._schemes.gradient import infinite
from .._schemes.scheme import Scheme, scheme_for
from .anderson import MOST_ENTRIES, Anderson
from .changes import Changes
from .frame import Frame
from .history import History
from .plan import MAX_STEPS
from .policy_iteration import iterate_policies, suits
from .settling import FAR, Discounted, Settling, Undiscounted
from .viability import require_viable

#: A value that falls below this share of what it started from may be on its way to 0.
VANISHING = 1e-6
#: Without a discount, changes in the padding count for so many times what a crossing of the window
#: takes; see `Changes.watches_padding`.
WATCHED_CROSSINGS = 4


def settle(frame: Frame, history: History, progress: bool | None) -> Record:
    with closing(Progress(None, progress, "settling")) as bar:
        position = history.resume(frame.slices.later)
        if position is None:
            frame.start(None)
        if position != Position(0):
            _settle(frame, history, bar)
    return history.finish()


def _settle(frame: Frame, history: History, bar: Progress) -> None:
    model, record = frame.model, history.record
    inspector = _inspector(frame, record)
    inspector.begin()
    kept, found = history.outputs(0), None
    if frame.stepper.linearises and frame.ranks.size == 1 and suits(model):
        found = iterate_policies(frame, bar)
    if found is not None:
        unclipped, record.residual, typical = found
        frame.finish(unclipped, kept)
    else:
        sweeper = _Sweeper(frame, history, bar)
        record.residual, typical = _iterate(frame, sweeper)
        sweeper.step(kept, sweeper.passed)
    require_viable(frame, 0.0)
    if record.residual.size > (model.method.tol or FAR * typical):
        record.warnings[Topic.RESIDUAL] = message = (
            f"the iteration can get no closer than {record.residual.size:.2g}, since rounding or "
            "the scheme's own switches keep the value moving. If that is too far, try more cells "
            "or another scheme."
        )
        warn(message)
    inspector.inspect(0, frame.slices)
    history.passed(Position(0), frame.slices)


def _iterate(frame: Frame, sweeper: "_Sweeper") -> tuple[Residual, float]:
    """Also return the typical size of V."""
    model, slices, tau = frame.model, frame.slices, frame.stepper.model.time.tau
    settling, changes = _settling(frame.scheme, tau), Changes(frame)
    discounted = model.problem.discount > 0
    anderson = None
    if is_accelerated(model):
        anderson = Anderson(slices.later.shape, changes.sampled, infinite(model))
    start, doubling = slices.later.copy(), None if discounted else slices.later.copy()
    first_size = None
    while True:
        sweeps = settling.length()
        sweeper.sweep(sweeps)
        changes.watches_padding = (
            discounted or settling.sweeps * tau < WATCHED_CROSSINGS * tempo(model).span
        )
        now, previous = slices.later, None if discounted else slices.now
        doubles = (settling.sweeps + sweeps).bit_count() == 1
        change, sampled = changes.of(sweeps, now, start, previous, doubling if doubles else None)
        if (residual := settling.judge(change)) is not None:
            return residual, change.typical
        if settling.sweeps > MAX_STEPS:
            raise UnsettledError(
                f"the value has not settled in {MAX_STEPS:,} steps, and changes most at "
                f"{change.place()}. Use fewer cells, or raise tol."
            )
        if anderson is not None:
            anderson.improve(now, sweeps, change.largest, sampled)
        start[:] = now
        if doubles and doubling is not None:
            doubling[:] = now
        first_size = first_size or max(change.size, change.largest)
        if changes.scale == 0 and change.size < VANISHING * first_size:
            # A value of 0 has no size to judge by. The start has one, but may be a huge penalty.
            least = sweeper.least_payoff()
            changes.scale = min(first_size, least)
            if discounted and least == math.inf:  # 0 is a fixed point, and there is no other
                start[:] = 0
            slices.later[:] = start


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


def _settling(scheme: Scheme, tau: float) -> Settling:
    model, space = scheme.model, scheme.model.space
    if (decay := model.problem.discount * tau) > 0:
        # Changes in the padding count against their own values, which a bound would not allow.
        contracts = scheme.contracts and model.window is model
        return Discounted(model.method.tol, decay, contracts, may_grow(model))
    nodes = sum(space.shape) if isinstance(space, GridSpace) else 2 * space.size ** (1 / space.dim)
    return Undiscounted(model.method.tol, space.size * model.beliefs.count, int(nodes))


def _inspector(frame: Frame, record: Record) -> Inspector:
    """It judges steps that interpolate the noise as if there were so many as an error lasts."""
    model = frame.model
    if model.method.rates:
        return Inspector(frame.scheme, frame.halo, record.warnings)
    count = 2 ** round(math.log2(min(max(2 * tempo(model).span / model.time.tau, 2), 2**40)))
    finite = model.changed(time=TimeGrid(count * model.time.tau, count))
    return Inspector(scheme_for(finite), frame.halo, record.warnings)


class _Sweeper:
    """The latest sweep is in the slices' `later`, and the one before in their `now`."""

    def __init__(self, frame: Frame, history: History, bar: Progress) -> None:
        self._frame, self._slices, self._history, self._bar = frame, frame.slices, history, bar

    def passed(self, steps: float) -> None:
        """The iteration can go on from any rows that it has met, even within a step."""
        self._history.passed(Position(1), self._slices)
        self._bar.advance(steps)

    def step(self, kept: Fields | None, passed: Callable[[float], None]) -> None:
        tau, midway, left, previous = self._frame.model.time.tau, None, 1.0, None
        while (midway := self._frame.step(0, midway, kept)) is not None:
            if previous is None:  # the rest of the step will write over it
                previous = self._slices.now.copy()
            passed(left - midway / tau)
            left = midway / tau
        passed(left)
        if previous is not None:
            self._slices.now[:] = previous

    def sweep(self, count: int) -> None:
        stepper = self._frame.stepper
        while count:
            steps = min(count, stepper.most_fused_steps)
            if steps == 1:
                self.step(None, self.passed)
            else:
                self._frame.fused_steps(0, steps)
                self.passed(steps)
            count -= steps

    def least_payoff(self) -> float:
        """The least size, other than 0, of what one step from V = 0 pays. It uses both slices."""
        self._slices.later[:] = 0
        self.step(None, self._bar.advance)
        sizes = abs(self._slices.later)
        return min(self._frame.ranks.allgather(float(sizes.min(where=sizes > 0, initial=math.inf))))
