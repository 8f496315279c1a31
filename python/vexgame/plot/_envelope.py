"""The picture of persuasion: a payoff, its envelope, and the split from a prior."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.errors import UnsettledError, show, silenced
from .._base.wrapping import unwrap
from .._geometry.beliefs.envelope import lower_envelope
from .._problem.equation import Equation
from .._solution import Solution, model_of
from .._solve.plan import Options
from .._solve.solve import run, solve
from ._cut import Cut, legend_below, new_axes

#: The belief cells on which a function is drawn. Most simple fractions are nodes.
CELLS = 3600


def envelope(
    source: Solution | Callable[..., Any],
    p: ArrayLike | None = None,
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    ax: Axes | None = None,
) -> list[Line2D]:
    """For two types: the payoff without revealing, its envelope, V, and the split from the prior p.

    `source` is a sender's payoff, as a function of p; or a `Solution`, which is then solved once
    more without the envelope. If its problem is not at hand, only V and the split are drawn.
    By default t is the first kept time at which p is split.
    """
    if callable(source):
        sender = Equation(horizon=1, terminal=[source, source], maximize=True)
        solution, t, title = solve(sender, beliefs=CELLS, steps=1), 1.0, False
    else:
        solution, title = source, True
    cut, record = Cut(solution, ["t"], 1, t, x, p), unwrap(solution)
    if record.types != 2:
        raise ValueError(
            f"envelope needs two types, but the solution has {show(record.types)}. Use ternary or "
            "sections."
        )
    splits = cut.go_to_split(t, p)
    beliefs = np.unique(solution.p, axis=0)
    q, values, ax = beliefs[:, 0], solution.value(cut.t, cut.x, beliefs), new_axes(ax)
    shape, lines = "concave" if record.maximize else "convex", list[Line2D]()
    name = "$V$"
    if (silent := _silent(solution, cut.t)) is not None:
        payoff = silent.value(cut.t, cut.x, beliefs)
        hull = record.sign * lower_envelope(record.sign * payoff, beliefs)
        lines += ax.plot(
            *_broken(q, payoff), color="0.25", linewidth=1.5, zorder=3, label="without revealing"
        )
        alone = np.isnan(np.pad(lines[0].get_ydata(), 1, constant_values=np.nan))
        if (lonely := alone[:-2] & alone[2:] & ~alone[1:-1]).any():
            lines[0].set(marker="o", markersize=4, markevery=lonely)
        if abs(hull - values).max() > 2e-3 * np.ptp([payoff, values]):
            lines += ax.plot(q, hull, color="0.5", linestyle="--", label=f"{shape} envelope")
        else:
            name = f"{shape} envelope, $V$"
    lines += ax.plot(q, values, color="C0", linewidth=4, alpha=0.6, label=name)
    if splits:
        lines += _split(solution, cut, ax)
    ax.set(xlabel="$p_0$", ylabel="payoff", title=cut.place * title)
    legend_below(ax, lines)
    return lines


def _silent(solution: Solution, t: float) -> Solution | None:
    """The same game, if the informed player never reveals."""
    model, record = model_of(solution), unwrap(solution)
    if model is None:
        return None
    silent = model.changed(replace(record.method, convexify=False))
    with silenced():
        try:
            return run(silent, Options(keep=[t]))
        except UnsettledError:  # without revealing, it may never end
            return None


def _broken(q: Floats, payoff: Floats) -> tuple[Floats, Floats]:
    """With a gap at each jump."""
    rises = np.pad(abs(np.diff(payoff)), 1)
    jumps = rises[1:-1] > 0.02 * np.ptp(payoff) + 5 * np.minimum(rises[:-2], rises[2:])
    at = np.flatnonzero(jumps) + 1
    return np.insert(q, at, np.nan), np.insert(payoff, at, np.nan)


def _split(solution: Solution, cut: Cut, ax: Axes) -> list[Line2D]:
    height, split = solution.value(cut.t, cut.x, cut.p), solution.split(cut.t, cut.x, cut.p)
    used = split.weights > 0
    prior = ax.plot(cut.p[0], height, "o", color="C3", zorder=5, label=f"prior {cut.p[0]:.3g}")
    if used.sum() < 2:
        return prior
    ends, heights = split.posteriors[used, 0], solution.value(cut.t, cut.x, split.posteriors[used])
    name = ", ".join(f"{w:.0%} to {q:.3g}" for q, w in zip(ends, split.weights[used], strict=True))
    return prior + ax.plot(ends, heights, "s:", color="C1", zorder=4, label=name)
