"""Runs the checks that apply to a problem, at a few of its steps."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._base.errors import warn
from .._results.topic import Topic, warning_class
from .._schemes.scheme import Scheme
from .._schemes.stepper import Later
from .check import Check, among
from .controls import SAMPLED, ControlSets
from .diagnostic import Diagnostic
from .monotonicity import NegativeWeights
from .resolution import diffusion, empty_exit, unseen_exit, unseen_walls


class Inspector:
    """The sample of nodes is the same however they are divided among ranks."""

    def __init__(self, scheme: Scheme, own: Ints, found: dict[Topic | str, str]) -> None:
        """`found` collects the warnings."""
        self._scheme, self._model, self._found = scheme, scheme.model, found
        self._checks = list(_checks(scheme, own))

    def begin(self) -> None:
        for check in (diffusion, unseen_walls):
            self._report(check(self._model.window))
        for of_scheme in (empty_exit, unseen_exit):
            self._report(of_scheme(self._scheme))

    def mark(self, reached: Bools) -> None:
        for check in self._checks:
            check.mark(reached)

    def due(self, n: int) -> list[Check]:
        return [check for check in self._checks if n in check.steps]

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


def _checks(scheme: Scheme, own: Ints) -> Iterator[Check]:
    model, problem = scheme.model, scheme.model.problem
    count, pairs = model.beliefs.count, problem.pairs

    def mine(size: int, limit: int) -> tuple[Ints, Ints]:
        samples = max(2, min(128, limit // size))
        nodes = model.space.from_window(sample(model.space.window.size, samples))
        here = among(nodes, own)
        return nodes[here], sample(count, samples, 1)[here]

    if (monotonicity := scheme.monotonicity) is not None:
        yield NegativeWeights(model, monotonicity, mine(count * (1 + pairs // 16), 2**17)[0])
    # A few points that only start a search say nothing about the sets.
    mere_start = scheme.polishes and (model.method.controls or SAMPLED) < SAMPLED
    if pairs > 1 and (model.dim or not problem.mixed) and not mere_start:
        yield ControlSets(model, *mine(pairs + count, 2**20))
