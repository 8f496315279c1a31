"""Runs the checks that apply to a problem, at a few of its steps."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._base.errors import warn
from .._model.inputs import uses_z
from .._model.model import Model
from .._problem.game import Game
from .._schemes.scheme import has_stops
from .blur import Blur, may_blur
from .check import Check, Later, among
from .controls import ControlSets
from .diagnostic import LARGE, Diagnostic
from .long_step import LongStep, fastest_rate
from .monotonicity import Monotonicity
from .resolution import diffusion, thin_exit
from .runaway import Runaway, extrapolating_axes


class Inspector:
    """The sample of nodes is the same however they are divided among ranks."""

    def __init__(self, model: Model, own: Ints, last: int, found: dict[str, str]) -> None:
        """The solve ends with step `last`. `found` collects the warnings, by topic."""
        self._model, self._found = model, found
        self._checks = list(_checks(model, own, last))

    def begin(self) -> None:
        self._report([*diffusion(self._model), *thin_exit(self._model)])

    def mark(self, reached: Bools) -> None:
        for check in self._checks:
            check.mark(reached)

    def due(self, n: int) -> list[Check]:
        return [check for check in self._checks if n in check.steps]

    def measure(self, n: int, later: Later) -> list[Floats]:
        with np.errstate(all="ignore"):
            return [check.measure(self._model.mesh.time(n), later) for check in self.due(n)]

    def judge(self, n: int, by_rank: list[list[Floats]]) -> None:
        for check, parts in zip(self.due(n), zip(*by_rank, strict=True), strict=True):
            with np.errstate(all="ignore"):
                self._report(check.judge(self._model.mesh.time(n), np.concatenate(parts)))

    def _report(self, diagnostics: Iterable[Diagnostic]) -> None:
        for topic, message, category in diagnostics:
            if topic not in self._found:
                self._found[topic] = message
                warn(message, category)


def _checks(model: Model, own: Ints, last: int) -> Iterator[Check]:
    mesh, problem = model.mesh, model.problem
    count = len(mesh.beliefs.points)

    def mine(size: int, limit: int) -> tuple[Ints, Ints]:
        samples = max(2, min(128, limit // size))
        nodes = sample(mesh.space._size, samples)
        here = among(nodes, own)
        return nodes[here], sample(count, samples, 1)[here]

    pairs = len(problem._u) * len(problem._v) if isinstance(problem, Game) else 1
    if mesh.scheme == "random-walk" and uses_z(model):
        yield Monotonicity(model, mine(count * (1 + pairs // 16), 2**17)[0])
    if isinstance(problem, Game) and pairs > 1 and (model.dim or not problem._mixed):
        yield ControlSets(model, *mine(pairs + count, 2**20))
    if last == mesh.steps:
        return
    if may_blur(model):
        yield Blur(model, own, last)
    if fastest_rate(model) * mesh.tau > LARGE:
        yield LongStep(model, own, last)
    if has_stops(problem) and extrapolating_axes(model):
        yield Runaway(model, own, last)
