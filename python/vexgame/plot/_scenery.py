"""What a game of motion has in its plane: targets, obstacles, the exit and the walls."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import QuadContourSet
from matplotlib.patches import Patch

from .._base.arrays import Floats
from ._cut import Cut

#: By player: what its stop marks, and the colour and the hatch, through which V stays visible.
STOPS = (("target", "#00c853", "////"), ("obstacle", "#e53935", "xxx"))


def draw(ax: Axes, cut: Cut, palette: Sequence[str]) -> list[QuadContourSet]:
    """Each region is labelled. Where the types' regions differ, they take `palette`'s colours."""
    drawn = []
    for player, (name, colour, hatch) in enumerate(STOPS):
        for owner, payoff in _distinct(cut.stop_payoffs(player), cut.p).items():
            if not ((payoff <= 0).any() and (payoff > 0).any()):
                continue
            if np.isinf(payoff).any():  # the edge is then put half way between two samples
                payoff = np.select([payoff > 0, payoff <= 0], [1.0, -1.0], np.nan)
            size = np.nanmax(abs(payoff))
            region = ax.contourf(
                *cut.samples,
                payoff,
                levels=[0, 2 * size] if player else [-2 * size, 0],
                colors="none",
                hatches=[hatch],
                zorder=2,
            )
            region.set(
                edgecolor=colour if owner is None else palette[owner],
                linewidth=1.5,
                antialiased=True,
                label=name if owner is None else f"{name} of type {owner}",
            )
            drawn.append(region)
    walls = cut.walls()
    for name, inside, colour in (
        *((f"exit of type {i}", own & ~walls, palette[i]) for i, own in cut.own_exits().items()),
        ("exit", cut.exited() & ~walls, "#d62728"),
        ("wall", walls, "0.55"),
    ):
        if inside.any():
            region = ax.contourf(*cut.samples, 1.0 * inside, levels=[0.5, 1.5], colors=colour)
            region.set(label=name, zorder=2)
            drawn.append(region)
    return drawn


def legend_entry(region: Any) -> Patch:
    if hatch := region.hatches[0]:
        colour = region.get_edgecolor()[0]
        return Patch(facecolor="none", edgecolor=colour, hatch=hatch, label=region.get_label())
    return Patch(color=region.get_facecolor()[0], label=region.get_label())


def _distinct(payoffs: list[Floats], p: Floats) -> dict[int | None, Floats]:
    """Under None if all types have one region; or else by type, for those that p leaves open."""
    if payoffs and all(np.array_equal(payoffs[0] > 0, own > 0) for own in payoffs):
        return {None: payoffs[0]}
    return {i: own for i, own in enumerate(payoffs) if p[i] > 0}
