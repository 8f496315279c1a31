"""Checks of a game's control sets: Isaacs' condition, and ranges that are too narrow.

Both are read from the matrix  A[u, v] = b·z + Σ p_i ℓ_i  at sampled states and beliefs.
"""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.errors import NoValueError
from .._model.hamiltonian import stage_matrices
from .._model.model import Model
from .._model.rates.gain import Gain, Rates, paired_corners
from .._model.rates.terms import steered_parts
from .._results.topic import Topic
from .._schemes.halo import Later
from .._schemes.stencils import ReadSlopes, Slopes
from .diagnostic import Diagnostic

#: A set with fewer controls is taken to be meant as it is, not as a sample of a range.
SAMPLED = 5
#: The interior reaches this share of the box's width from its middle, clear of the edge's effects.
INTERIOR = 0.35
#: A range is too narrow if the best control is at its end on more than this share of the interior.
OFTEN = 0.4
#: Sampling explains no gap that is larger than this share of the range of a player's worst cases.
MOST_EXPLAINED = 0.1
#: Values count as evenly spaced if their gaps differ by no more than this share.
EVEN = 0.05


class _Gains:
    """What the rates that the controls set add to that matrix, at paired nodes and columns."""

    t = 0.0

    def __init__(self, model: Model, nodes: Ints, columns: Ints) -> None:
        self._model, self._x = model, model.space.points(nodes)
        self._gain, ones = Gain(Rates(model, steered_parts(model))), np.ones((len(nodes), 1))
        self._corners = paired_corners((nodes[:, None], ones), (columns[:, None], ones))

    def mark(self, reached: Bools) -> None:
        reached[:] = True

    def read(self, later: Later) -> Floats:
        self._gain.read(*later)
        arguments = self._model.batches.arguments(self.t, self._x)
        return self._gain.of_pairs(arguments, self._corners)[..., 0]


class ControlSets:
    def __init__(self, model: Model, nodes: Ints, columns: Ints) -> None:
        self._model, self._columns = model, columns
        space, game = model.space, model.problem
        self._x = space.points(nodes)
        box = space.window.box()
        self._interior = (abs(self._x - box.mean(axis=1)) <= INTERIOR * np.ptp(box, axis=1)).all(
            axis=1
        )
        self._ends = _ends(game.u), _ends(game.v)
        self._slopes = Slopes(model, nodes)
        self._gains = _Gains(model, nodes, columns) if game.steered else None

    def __call__(self, t: float, read: ReadSlopes) -> Iterator[Diagnostic]:
        model, rows = self._model, np.arange(len(self._x))
        z = read(self._slopes)[:, rows, self._columns]
        p = model.beliefs.points[self._columns]
        a, cost, _ = stage_matrices(model, t, self._x, p, z)
        if self._gains is not None:
            self._gains.t = t
            a += read(self._gains)
        worst = a.max(axis=2), -a.min(axis=1)  # what each player minimises
        extremes = np.stack([-worst[1].max(axis=1), worst[0].max(axis=1)])
        noise = 1e-9 * abs(extremes).max(axis=0)
        gap = worst[0].min(axis=1) + worst[1].min(axis=1)
        u, v = (risk.argmin(axis=1) for risk in worst)
        explained = np.minimum(
            self._explained(a, u, v), MOST_EXPLAINED * (extremes[1] - extremes[0])
        )
        unexplained = gap[gap > explained + noise]
        if len(unexplained) and model.problem.assumes_isaacs:
            raise _no_value(t, unexplained.max())
        own_costs, topics = (cost[rows, :, v], -cost[rows, u]), (Topic.U_RANGE, Topic.V_RANGE)
        for k, name in enumerate("uv"):
            at_end = self._cut_short(worst[k], own_costs[k], self._ends[k], noise)[self._interior]
            if at_end.sum() > OFTEN * len(at_end):
                yield Diagnostic(
                    topics[k],
                    f"the best {name} is at the edge of its range on {at_end.mean():.0%} of the "
                    f"interior at t = {t:g}. Widen the range, since its running cost "
                    "would stop it only further out. If the limit is real, filter "
                    "vexgame.ControlRangeWarning.",
                )

    def _cut_short(self, risk: Floats, cost: Floats, ends: Ints, noise: Floats) -> Bools:
        """Whether the best control is at an end, where a cost that curves would stop it further on.

        Without such a cost a player would take any range to its end, so the limit is real.
        """
        if len(ends) == 0:
            return np.zeros(len(risk), bool)
        rounding = max(function.rounding for function in self._model.problem.costs)
        end, second, third = ends.T
        bend = cost[:, end] - 2 * cost[:, second] + cost[:, third]
        curved = bend > max(1e-12, 8 * rounding) * abs(cost[:, ends]).max(axis=2)
        curved &= cost[:, end] > cost[:, second]  # doing nothing, at no cost, is a real limit too
        best = risk[:, end] <= risk.min(axis=1, keepdims=True)
        return np.asarray(
            (curved & best & (risk[:, end] < risk[:, second] - noise[:, None])).any(axis=1)
        )

    def _explained(self, a: Floats, u: Ints, v: Ints) -> Floats:
        """The gap that sampling can cause: about what a move to the next control changes."""
        rows, game = np.arange(len(a)), self._model.problem
        total = np.zeros(len(a))
        for controls, mine, best, sign in ((game.u, a, u, 1), (game.v, a.mT, v, -1)):
            if len(controls) >= SAMPLED:
                distance = abs(controls - controls[best, None]).sum(axis=2)
                beside = np.where(distance > 0, distance, np.inf).argmin(axis=1)
                reply = (sign * mine[rows, best]).argmax(axis=1)
                total += 2 * abs(mine[rows, beside, reply] - mine[rows, best, reply])
        return total


def _no_value(t: float, gap: float) -> NoValueError:
    return NoValueError(
        f"the game has no value as it is stated, since Isaacs' condition fails: at t = {t:g}, "
        f"min-max and max-min of the Hamiltonian differ by a gap of {gap:.3g}. So it matters who "
        "sees whose control. Pass mixed=False to the Game if player 2 sees u before choosing v; "
        "or mixed=True, with listed controls, if they move at once and may draw lots."
    )


def _ends(controls: Floats) -> Ints:
    """For each control at an end of a component's evenly spaced values: it and the next two."""
    found = [np.empty((0, 3), np.int64)]
    for k, column in enumerate(controls.T):
        values = np.unique(column)
        gaps = values[1:] - values[:-1]
        if len(values) < SAMPLED or (abs(gaps - gaps[0]) > EVEN * gaps[0]).any():
            continue
        others = np.delete(controls, k, axis=1)
        order = np.lexsort([column, *others.T])
        for line, last in ((order, values[:3]), (order[::-1], values[:-4:-1])):
            three = np.column_stack([line[:-2], line[1:-1], line[2:]])
            aligned = (others[three[:, 0]] == others[three[:, 2]]).all(axis=1)
            found.append(three[aligned & (column[three] == last).all(axis=1)])
    return np.concatenate(found)
