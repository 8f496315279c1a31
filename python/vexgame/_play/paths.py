"""What `simulate` returns, and the log that it fills."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.errors import missing_extra
from .._base.machine import require_memory
from .._model.evidence import signal_count
from .._model.model import Model

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Simulated plays.

    Their mean cost is what the strategies really cost. Along the solver's own chain it is the
    computed value, unless the printout says why not.

    Attributes:
        t: The times, (Nt,).
        x: The states, (paths, Nt, d).
        p: The beliefs, (paths, Nt, I): the prior, and then the posterior of each step.
        types: The true types, (paths, Nt).
        u: Player 1's controls, (paths, Nt - 1, components), or None for an `Equation`.
            `u[:, n]` is played at the belief `p[:, n + 1]`, and is 0 once the path has stopped.
        v: The same for player 2.
        cost: The discounted total that each path pays, (paths,).
        end: When each path stopped or exited, or else the horizon, (paths,).
        at_edge: Whether each path reached the edge of the grid or mesh, (paths,).
        news: The public signals, (paths, Nt, signals), which start at 0; or None without any.
        jumps: How often each of the game's jumps has come so far, (paths, Nt, jumps); or None.
        posterior: The belief with which each path ends, after its last split, (paths, I).
    """

    __module__ = "vexgame"

    t: Floats
    x: Floats
    p: Floats
    types: Ints
    u: Floats | None
    v: Floats | None
    cost: Floats
    end: Floats
    at_edge: Bools
    news: Floats | None = field(default=None, kw_only=True)
    jumps: Ints | None = field(default=None, kw_only=True)
    posterior: Floats = field(kw_only=True)
    _caveat: str = field(default="", kw_only=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "posterior" not in state:  # in version 0.1, the horizon always revealed the type
            revealed = np.eye(self.p.shape[2])[self.types[:, -1]]
            stopped = self.end < self.t[-1]
            vars(self)["posterior"] = np.where(stopped[:, None], self.p[:, -1], revealed)

    def __repr__(self) -> str:
        count = len(self.cost)
        return (
            f"<Paths: {count:,} of {len(self.t) - 1} steps, mean cost {self.cost.mean():.6g} ± "
            f"{self.cost.std() / math.sqrt(count):.2g}, {self.at_edge.sum():,} reached the edge"
            f"{self._caveat}>"
        )

    def to_pandas(self) -> "pandas.DataFrame":
        """A long table, with a row for each path and time.

        The columns are path, t, type, running, x0…, p0…, news0…, jumps0…, u0…, v0…, and the path's
        cost and end. `running` is false after the path has ended. The belief is that after the
        row's split, at which its controls are played. Those are NaN at the last time.
        """
        try:
            import pandas
        except ImportError:
            raise missing_extra("to_pandas", "pandas", "pandas") from None
        count, times = self.types.shape
        t, end = np.tile(self.t, count), np.repeat(self.end, times)
        columns: dict[str, Any] = {"path": np.repeat(np.arange(count), times), "t": t}
        columns |= {"type": self.types.ravel(), "running": t <= end}
        p = np.hstack([self.p[:, 1:], self.posterior[:, None]])
        for name, table in {
            "x": self.x,
            "p": p,
            "news": self.news,
            "jumps": self.jumps,
            "u": self.u,
            "v": self.v,
        }.items():
            if table is not None:
                missing = ((0, 0), (0, times - table.shape[1]), (0, 0))
                parts = np.pad(1.0 * table, missing, constant_values=np.nan).transpose(2, 0, 1)
                columns |= {f"{name}{k}": part.ravel() for k, part in enumerate(parts)}
        return pandas.DataFrame(columns | {"cost": np.repeat(self.cost, times), "end": end})


class Log:
    """The arrays of `Paths`. Time comes first, so that each step writes in one piece."""

    def __init__(self, model: Model, count: int, steps: int) -> None:
        problem = self._problem = model.problem
        widths = [model.dim, model.types, problem.u.shape[1], problem.v.shape[1]]
        signals = signal_count(model)
        require_memory(
            8 * count * (steps + 1) * (sum(widths) + signals + len(problem.jumps) + 1),
            f"Simulating {count:,} paths of {steps:,} steps",
            "Use fewer paths at a time.",
        )
        self.cost, self.end = np.zeros(count), np.full(count, model.time.end)
        self.at_edge, self.cut = np.zeros(count, bool), np.zeros(count, bool)
        #: The paths that are still running.
        self.alive: slice | Ints = slice(None)
        self.x, self.p, self.u, self.v = (
            np.zeros((steps + (k < 2), count, width)) for k, width in enumerate(widths)
        )
        self.news = np.zeros((steps + 1, count, signals))
        self.jumps = np.zeros((steps + 1, count, len(problem.jumps)), np.int64)
        self.posterior = np.zeros((count, model.types))
        self.types = np.zeros((steps + 1, count), np.int64)

    def carry(self, k: int) -> None:
        """Paths that have ended stay put in step k."""
        self.news[k + 1], self.jumps[k + 1] = self.news[k], self.jumps[k]
        if not isinstance(self.alive, slice):
            self.x[k + 1], self.types[k + 1] = self.x[k], self.types[k]
            self.p[k + 1] = self.posterior

    def finish(self, k: int, ending: Bools, t: float | Floats, p: Floats) -> Ints:
        """End some of the running paths in step k with the beliefs p, and return their numbers."""
        running = np.arange(len(self.cost))[self.alive]
        gone, self.alive = running[ending], running[~ending]
        self.end[gone], self.posterior[gone] = t, p
        self.x[k + 1, gone], self.types[k + 1, gone] = self.x[k, gone], self.types[k, gone]
        return gone

    def paths(self, t: Floats, caveat: str) -> Paths:
        x, p, u, v = (array.swapaxes(0, 1) for array in (self.x, self.p, self.u, self.v))
        us, vs = (u, v) if self._problem.has_controls else (None, None)
        return Paths(
            t,
            x,
            p,
            self.types.T,
            us,
            vs,
            self.cost,
            self.end,
            self.at_edge,
            news=self.news.swapaxes(0, 1) if self._problem.news else None,
            jumps=self.jumps.swapaxes(0, 1) if self._problem.jumps else None,
            posterior=self.posterior,
            _caveat=caveat and f". The mean cost is not the computed value, since {caveat}",
        )
