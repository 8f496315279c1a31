"""Runs the checks that apply to a problem, at a few of its steps."""

from collections.abc import Iterable

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._base.errors import warn
from .._base.native import core
from .._problem.game import Game
from .._scheme.inputs import uses_z
from .._scheme.model import Model
from .controls import Controls
from .doubt import Doubt
from .monotony import Monotony
from .resolution import diffusion, thin_exit


class Inspector:
    """The sample of nodes is the same however they are divided among ranks."""

    def __init__(self, model: Model, own: Ints, found: dict[str, str]) -> None:
        """`found` collects what has been warned about, by topic."""
        self._model = model
        mesh, problem = model.mesh, model.problem
        count = len(mesh.beliefs.points)
        self._found = found
        self._steps = mesh.some_steps(8)
        self._checks: list[Monotony | Controls] = []

        def mine(size: int, limit: int) -> tuple[Ints, Ints]:
            samples = max(2, min(128, limit // size))
            nodes = sample(mesh.space._size, samples)
            here = own[np.searchsorted(own, nodes).clip(max=len(own) - 1)] == nodes
            return nodes[here], sample(count, samples, 1)[here]

        pairs = len(problem._u) * len(problem._v) if isinstance(problem, Game) else 1
        if mesh.scheme == "random-walk" and uses_z(model):
            self._checks.append(Monotony(model, mine(count * (1 + pairs // 16), 2**17)[0]))
        if isinstance(problem, Game) and pairs > 1 and not problem._mixed:
            self._checks.append(Controls(model, *mine(pairs + count, 2**20)))

    def begin(self) -> None:
        self._report([*diffusion(self._model), *thin_exit(self._model)])

    def mark(self, reached: Bools) -> None:
        for check in self._checks:
            check.mark(reached)

    def due(self, n: int) -> bool:
        return bool(self._checks) and n in self._steps

    def measure(self, n: int, later: core.Slice) -> list[Floats]:
        return [check.measure(self._model.mesh.time(n), later) for check in self._checks]

    def judge(self, n: int, by_rank: list[list[Floats]]) -> None:
        for check, parts in zip(self._checks, zip(*by_rank, strict=True), strict=True):
            self._report(check.judge(self._model.mesh.time(n), np.concatenate(parts)))

    def _report(self, doubts: Iterable[Doubt]) -> None:
        for topic, message, category in doubts:
            if topic not in self._found:
                self._found[topic] = message
                warn(message, category)
