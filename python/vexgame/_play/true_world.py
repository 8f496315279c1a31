"""Play under the true dynamics."""

import math
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._model.breaks.dates import dates, margin, tick_inset
from .._model.evidence import (
    gaussian_likelihoods,
)
from .._model.model import Model
from .._model.moves.flow import follow, weighed
from .._model.moves.moves import Flow
from .._model.moves.rebound import has_barriers, reflected_ends
from .._model.moves.walls import terrain_at
from .._model.rates.regimes import regime_axes
from .._problem.features import exit_names_x_and_p
from .._results.record import Record
from .._schemes.scheme import Scheme
from .own_exits import on_own_side
from .world import Tick, World, count_ticks


class TrueWorld(World):
    """The state is continuous, the noise is Gaussian, and ticks also end at the dates."""

    is_chain, on_nodes, finds_exits = False, False, True
    caveat = "it is what these strategies cost under the true dynamics"

    def __init__(
        self, record: Record, scheme: Scheme, rng: "np.random.Generator", dt: float, end: float
    ) -> None:
        super().__init__(record, scheme, rng)
        starts = _through_dates(
            self.model, dt * np.arange(count_ticks(end, dt), dtype=np.float64), end
        )
        steps, rate = record.time.locate("t", starts)[0].tolist(), self.model.problem.discount
        lengths, inset = np.diff(starts, append=end), tick_inset(self.model)
        lengths[abs(lengths - dt) <= 1e-15 * end] = dt
        self.ticks = [
            Tick(t, length, n, math.exp(-rate * t), inset)
            for t, length, n in zip(starts.tolist(), lengths.tolist(), steps, strict=True)
        ]

    def _flow(self, tick: Tick, arguments: dict[str, Any]) -> Flow:
        return true_flow(self.model, tick.after, tick.length - 2 * tick.margin, self.x, arguments)

    def _increments(self, length: float, drifts: Floats) -> Floats:
        normal = self.rng.standard_normal((len(self.x), drifts.shape[1]))
        return np.asarray(length * drifts + math.sqrt(length) * normal)

    def _likelihoods(self, length: float, tilts: Floats, increments: Floats) -> Floats:
        return gaussian_likelihoods(tilts, increments, length)

    def _land(self, tick: Tick, shift: Floats, noise: Floats) -> tuple[Floats, Ints, Bools, Bools]:
        record, space, x = self.record, self.record.space, self.x
        slid = terrain_at(self.model, tick.t, tick.t + tick.length).slide(x, shift)
        end = space.ends(x, slid)
        outside = abs(x + slid - end).max(axis=1, initial=0)
        if has_barriers(self.model) and noise.any():
            end = reflected_ends(self.model, tick.t, tick.length, x, shift - noise, noise)
        t = min(tick.t + tick.length, record.time.end)
        node = record.nearest(record.index(int(record.time.locate("t", t)[0]), len(x)), end)
        node = on_own_side(record, self.model, t, end, node)
        aims = np.where(regime_axes(self.model), space.box().mean(axis=1), x + slid)
        return end, node, *space.edge(aims, outside)


def _through_dates(model: Model, even: Floats, end: float) -> Floats:
    """Return these times, the dates and the end. A date takes the place of a time beside it."""
    slack = 3 * margin(model)
    inner = dates(model)[(dates(model) > slack) & (dates(model) < end - slack)]
    is_free = np.searchsorted(inner, even - slack) == np.searchsorted(inner, even + slack, "right")
    return np.append(np.union1d(even[is_free], inner), end)


def true_flow(model: Model, t: float, length: float, x: Floats, arguments: dict[str, Any]) -> Flow:
    """Return the true flow, whatever the solve's steps did. It cannot find an exit that names p."""
    if exit_names_x_and_p(model.problem):
        return weighed(model, arguments, length)
    return follow(model, t, length, x, arguments, checks.threads(None) if len(x) > 1 else 1)
