"""Doubts about a game's control sets: Isaacs' condition, and ranges that are too narrow.

Both are read from the matrix  A[u, v] = b·z + Σ p_i ℓ_i  at sampled states and beliefs.
"""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.errors import ControlRangeWarning
from .._base.native import core
from .._scheme.model import Model
from .._scheme.random_walk import walk_stencils
from .doubt import Doubt

#: A set with fewer controls is taken to be meant as it is, not as a sample of a range.
SAMPLED = 5


class Controls:
    def __init__(self, model: Model, nodes: Ints, columns: Ints) -> None:
        self._model, self._columns = model, columns
        space, game = model.mesh.space, model.game
        self._x = space._points(nodes)
        box = space._box()
        self._interior = (abs(self._x - box.mean(axis=1)) <= 0.35 * np.ptp(box, axis=1)).all(axis=1)
        self._ends = _ends(game._u), _ends(game._v)
        self._slopes = None
        if len(nodes) and model.dim:
            self._slopes = walk_stencils(model, np.empty((1, model.dim, 0)), nodes, True, 1)

    def mark(self, reached: Bools) -> None:
        if self._slopes is not None:
            self._slopes.mark(reached)

    def measure(self, t: float, later: core.Slice) -> Floats:
        """Per sample: the unexplained gap, and whether x is interior and u and v at an end."""
        if len(self._x) == 0:
            return np.empty((0, 4))
        with np.errstate(all="ignore"):
            a = self._matrices(t, later)
            worst = a.max(axis=2), -a.min(axis=1)  # what each player minimises
            noise = 1e-9 * abs(a).max(axis=(1, 2))
            gap = worst[0].min(axis=1) + worst[1].min(axis=1)
            at_end = [
                risk[:, ends].min(axis=1, initial=np.inf)
                < risk[:, ~ends].min(axis=1, initial=np.inf) - noise
                for risk, ends in zip(worst, self._ends, strict=True)
            ]
            unexplained = np.where(gap > self._explained(a) + noise, gap, 0)
        return np.column_stack([unexplained, self._interior, *at_end])

    def _matrices(self, t: float, later: core.Slice) -> Floats:
        model, count = self._model, len(self._x)
        points = model.mesh.beliefs.points
        z = np.empty((model.dim, count, len(points) if model.dim else 0))
        if self._slopes is not None:
            self._slopes.slopes(later, 0, 1.0, z, 1)
        p = points[self._columns]
        arguments = model.arguments(t, self._x, p=p)
        a = np.zeros((count, len(model.game._u), len(model.game._v)))
        for slopes, drift in zip(z, model.drift(arguments), strict=True):
            a += slopes[np.arange(count), self._columns, None, None] * drift[..., 0]
        costs = model.costs(arguments)
        for share, cost in zip(p.T if len(costs) > 1 else np.ones((1, 1)), costs, strict=True):
            a += model.mesh.sign * share[:, None, None] * cost[..., 0]
        return a

    def _explained(self, a: Floats) -> Floats:
        """The gap that sampling can cause: about what a move to the next control changes."""
        rows, game = np.arange(len(a)), self._model.game
        total = np.zeros(len(a))
        for controls, mine in ((game._u, a), (game._v, -a.transpose(0, 2, 1))):
            if len(controls) >= SAMPLED:
                best = mine.max(axis=2).argmin(axis=1)
                distance = abs(controls - controls[best, None]).sum(axis=2)
                beside = np.where(distance > 0, distance, np.inf).argmin(axis=1)
                reply = mine[rows, best].argmax(axis=1)
                total += 2 * abs(mine[rows, beside, reply] - mine[rows, best, reply])
        return np.asarray(np.minimum(total, 0.1 * np.ptp(a, axis=(1, 2))))

    def judge(self, t: float, measures: Floats) -> Iterator[Doubt]:
        gap = measures[:, 0].max(initial=0)
        if gap > 0:
            yield Doubt(
                "isaacs",
                f"Isaacs' condition fails: at t = {t:g}, min-max and max-min of the Hamiltonian "
                f"differ by a gap of {gap:.3g}. This result lets player 2 see u before choosing "
                "v. If they move at once, pass mixed=True.",
            )
        interior = measures[measures[:, 1] == 1, 2:]
        for name, at_end in zip("uv", interior.T, strict=True):
            if 5 * at_end.sum() > 2 * len(at_end):
                yield Doubt(
                    name,
                    f"the best {name} is at the edge of its range on {at_end.mean():.0%} of the "
                    f"interior at t = {t:g}. Widen the range. If it is a real limit, as in a "
                    "bang-bang problem, list only the extreme controls or filter "
                    "vexgame.ControlRangeWarning.",
                    ControlRangeWarning,
                )


def _ends(controls: Floats) -> Bools:
    """The controls at an end of a component whose values are evenly spaced."""
    ends = np.zeros(len(controls), bool)
    for column in controls.T:
        values = np.unique(column)
        if len(values) >= SAMPLED and np.allclose(
            np.diff(values), values[1] - values[0], rtol=1e-4, atol=0
        ):
            ends |= (column == values[0]) | (column == values[-1])
    return ends
