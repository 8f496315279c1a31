"""Runs the checks that apply to a problem: before its first step, and at a few of its steps."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from .._base.arrays import Floats, Ints, sample
from .._base.errors import warn
from .._model.model import Model
from .._results.topic import Topic, warning_class
from .._schemes.halo import Halo, Slices
from .._schemes.scheme import Monotonicity, Scheme
from .._schemes.stencils import Reader, ReadSlopes
from .controls import SAMPLED, ControlSets
from .diagnostic import Diagnostic
from .resolution import diffusion, empty_exit, unseen_exit, unseen_walls

#: Looks at V's slopes at a time. It runs with NumPy's floating-point warnings off, and must stay
#: quiet on what is not finite.
Check = Callable[[float, ReadSlopes], Iterator[Diagnostic]]
#: The most steps at which the checks run, and the most nodes at which each looks.
STEPS, NODES = 8, 128
#: A weight's negative term may pass 1 by so much, which rounding in the slopes can cause.
SLACK = 1e-3


class Inspector:
    """Every process checks the whole sample of nodes, so that all give the same warnings."""

    def __init__(self, scheme: Scheme, halo: Halo, found: dict[Topic | str, str]) -> None:
        """`found` collects the warnings."""
        self._scheme, self._model, self._halo, self._found = scheme, scheme.model, halo, found
        self._checks = list(_checks(scheme))
        self._steps = scheme.model.time.some_steps(STEPS) if self._checks else []

    def begin(self) -> None:
        for check in (diffusion, unseen_walls):
            self._report(check(self._model.window))
        for of_scheme in (empty_exit, unseen_exit):
            self._report(of_scheme(self._scheme))

    def inspect(self, n: int, slices: Slices) -> None:
        """Before step n, which reads the later slice."""
        if n not in self._steps:
            return

        def read(reader: Reader) -> Floats:
            return reader.read(self._halo.gather(slices.later, reader.mark))

        with np.errstate(all="ignore"):
            for check in self._checks:
                self._report(check(self._model.time.at(n), read))

    def _report(self, diagnostics: Iterable[Diagnostic]) -> None:
        for topic, message in diagnostics:
            if topic not in self._found:
                self._found[topic] = message
                warn(message, warning_class(topic))


def _checks(scheme: Scheme) -> Iterator[Check]:
    model, problem = scheme.model, scheme.model.problem
    count, pairs = model.beliefs.count, problem.pairs
    if (monotonicity := scheme.monotonicity) is not None:
        nodes = _sample(model, 2**17 // (count * (1 + pairs // 16)))[0]
        yield partial(_negative_weights, monotonicity, np.unique(nodes))
    # A few points that only start a search say nothing about the sets.
    mere_start = scheme.polishes and (model.method.controls or SAMPLED) < SAMPLED
    if pairs > 1 and (model.dim or not problem.mixed) and not mere_start:
        yield ControlSets(model, *_sample(model, 2**20 // (pairs + count)))


def _sample(model: Model, affordable: int) -> tuple[Ints, Ints]:
    """State nodes in the window, and a belief node for each."""
    count = max(2, min(NODES, affordable))
    nodes = model.space.from_window(sample(model.space.window.size, count))
    return nodes, sample(model.beliefs.count, count, 1)


def _negative_weights(
    monotonicity: Monotonicity, nodes: Ints, t: float, read: ReadSlopes
) -> Iterator[Diagnostic]:
    if (worst := monotonicity.ratios(t, nodes, read).max()) > 1 + SLACK:
        yield Diagnostic(Topic.MONOTONICITY, monotonicity.explain(t, worst))
