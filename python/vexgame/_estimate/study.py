"""The result of a convergence study."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Errors under refinement. It prints as a table.

    Attributes:
        refine: What was refined.
        levels: Its size at each level; for "all" and for a `Mesh`, the factor.
        errors: The largest error on the section at each level.
        seconds: The time that each level's solve took.
    """

    __module__ = "vexgame"

    refine: str
    levels: Ints
    errors: Floats
    seconds: Floats

    @property
    def orders(self) -> Floats:
        """The order observed from each level to the next. It is NaN where an error is 0."""
        logs = np.log(np.where(self.errors > 0, self.errors, np.nan))
        return -np.diff(logs) / np.diff(np.log(self.levels))

    @property
    def order(self) -> float:
        """The slope of a straight line fitted to all levels. It is NaN if an error is 0."""
        if not self.errors.all():
            return float("nan")
        return -float(np.polyfit(np.log(self.levels), np.log(self.errors), 1)[0])

    @property
    def _label(self) -> str:
        return "factor" if self.refine == "all" else self.refine

    def __repr__(self) -> str:
        orders = ["", *("exact" if np.isnan(order) else f"{order:.2f}" for order in self.orders)]
        rows = zip(self.levels, self.errors, orders, self.seconds, strict=True)
        lines = [
            f"{level:>8}{error:>11.2e}{order:>8}{seconds:>10.3f}"
            for level, error, order, seconds in rows
        ]
        return "\n".join([f"{self._label:>8}{'error':>11}{'order':>8}{'seconds':>10}", *lines])

    def plot(self, ax: "Axes | None" = None) -> "Line2D":
        """Draw the errors log-log, with guides of slope 1 and 2. Returns the line of errors."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        (line,) = ax.plot(self.levels, self.errors, "o-", label="error")
        ax.set(xscale="log", xlabel=self._label, ylabel="largest error")
        ax.set_xticks(self.levels, [str(level) for level in self.levels])
        ax.set_xticks([], minor=True)
        if self.errors.all():
            ax.set_yscale("log")
            for order, style in ((1, "--"), (2, ":")):
                guide = self.errors[-1] * (self.levels[-1] / self.levels) ** order
                ax.plot(self.levels, guide, style, color="0.5", label=f"order {order}", zorder=1)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return line
