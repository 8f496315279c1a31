"""Runs the checks that apply to a problem, at a few of its steps."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._base.errors import warn
from .._results.topic import Topic, warning_class
from .._schemes.scheme import Scheme
from .._schemes.stepper import Later
from .belief_blur import BeliefBlur
from .blur import Blur, may_blur
from .check import Check, among
from .controls import SAMPLED, ControlSets
from .diagnostic import LARGE, Diagnostic
from .euler import EulerError, may_turn
from .exit_jump import ExitJump
from .long_step import LongStep
from .monotonicity import NegativeWeights
from .oscillation import Oscillation
from .polishing import Polishing
from .resolution import diffusion, thin_exit, unseen_exit, unseen_walls
from .runaway import Runaway


class Inspector:
    """The sample of nodes is the same however they are divided among ranks."""

    def __init__(self, scheme: Scheme, own: Ints, last: int, found: dict[Topic | str, str]) -> None:
        """The solve ends with step `last`. `found` collects the warnings."""
        self._scheme, self._model, self._found = scheme, scheme.model, found
        self._checks = list(_checks(scheme, own, last))

    def begin(self) -> None:
        for check in (diffusion, unseen_exit, unseen_walls):
            self._report(check(self._model))
        self._report(thin_exit(self._scheme))

    def mark(self, reached: Bools) -> None:
        for check in self._checks:
            check.mark(reached)

    def steps(self) -> list[int]:
        """Those at which a check is due, in the order of a solve."""
        return sorted({n for check in self._checks for n in check.steps}, reverse=True)

    def due(self, n: int, after: bool) -> list[Check]:
        return [check for check in self._checks if n in check.steps and check.after == after]

    def measure(self, due: list[Check], n: int, later: Later) -> list[Floats]:
        with np.errstate(all="ignore"):
            return [check.measure(self._model.time.at(n), later) for check in due]

    def judge(self, due: list[Check], n: int, by_rank: list[list[Floats]]) -> None:
        for check, parts in zip(due, zip(*by_rank, strict=True), strict=True):
            with np.errstate(all="ignore"):
                self._report(check.judge(self._model.time.at(n), np.concatenate(parts)))

    def _report(self, diagnostics: Iterable[Diagnostic]) -> None:
        for topic, message in diagnostics:
            if topic not in self._found:
                self._found[topic] = message
                warn(message, warning_class(topic))


def _checks(scheme: Scheme, own: Ints, last: int) -> Iterator[Check]:
    model, problem = scheme.model, scheme.model.problem
    count, pairs = model.beliefs.count, problem.pairs

    def mine(size: int, limit: int) -> tuple[Ints, Ints]:
        samples = max(2, min(128, limit // size))
        nodes = sample(model.space.size, samples)
        here = among(nodes, own)
        return nodes[here], sample(count, samples, 1)[here]

    if (monotonicity := scheme.monotonicity) is not None:
        yield NegativeWeights(model, monotonicity, mine(count * (1 + pairs // 16), 2**17)[0])
    # A few points that only start a search say nothing about the sets.
    mere_start = scheme.polishes and (model.method.controls or SAMPLED) < SAMPLED
    if pairs > 1 and (model.dim or not problem.mixed) and not mere_start:
        yield ControlSets(model, *mine(pairs + count, 2**20))
    if last == model.time.steps:
        return
    if scheme.samples_controls and pairs < 10**4:
        yield Polishing(scheme, *mine(1, 16))
    if scheme.substeps:
        if model.dim:
            yield Oscillation(model, own, last)
        if problem.exit_region is not None and "x" in problem.exit_region.uses:
            yield ExitJump(model, own, last)
        if model.dim and problem.discount >= 0 and not problem.endless:
            yield Runaway(scheme, own, last)
        return
    if problem.hears_news or problem.learns_from_state:
        yield BeliefBlur(model, own, last)
    if may_blur(scheme):
        yield Blur(scheme, own, last)
    if scheme.follows_drift and may_turn(model):
        yield EulerError(model, *mine(pairs + count, 2**18), last)
    # These discount a flow along its way, but the types switch between steps only.
    exact = (model.follows_flows or problem.endless) and problem.switching is None
    if problem.fastest_rate * model.time.tau > LARGE and not exact:
        yield LongStep(model, own, last)
    if problem.stops and model.space.extrapolating_axes and not problem.endless:
        yield Runaway(scheme, own, last)
