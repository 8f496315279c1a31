"""Where plays meet the exit regions that belong to one type each, within a tick."""

import numpy as np

from .._base.arrays import Floats
from .._model.own_exits import by_type
from .crossings import Crossings
from .informed import InformedAgent
from .world import Endings, Stride, Tick, World

#: Two regions are met at once if no more than this share of a tick lies between.
AT_ONCE = 1e-6


class OwnCrossings:
    def __init__(self, world: World, informed: InformedAgent) -> None:
        self._world, self._informed = world, informed
        self._by_type = [Crossings(world, informed, False, own) for own in by_type(world.model)]

    def first(
        self, tick: Tick, stride: Stride, rate: Floats, ends: Endings | None
    ) -> Endings | None:
        """Return these with the other `ends`. Types that would have fared otherwise are out."""
        world = self._world
        shares = world.shares_by_type
        if not (world.is_chain or stride.has_met_exit):
            met = self._with_noise(tick, stride, rate)
            own = (world.own(np.stack(part, axis=1)) for part in zip(*met, strict=True))
            shares, ends = (
                np.column_stack([each.shares for each in met]),
                Endings(*own).or_sooner(ends),
            )
        if ends is not None:
            early, late = (ends.shares[:, None] + slack for slack in (-AT_ONCE, AT_ONCE))
            has_exited = ends.plays[:, None] & (world.own(shares)[:, None] <= late)
            self._informed.rule_out((shares < early) | (has_exited & (shares > late)))
        return ends

    def _with_noise(self, tick: Tick, stride: Stride, rate: Floats) -> list[Endings]:
        """Return each type's. They share their draws, and so the path between the tick's ends."""
        world, usual, met = self._world, self._world.rng, []
        seed = usual.integers(2**63)
        for crossings in self._by_type:
            world.rng = np.random.default_rng(seed)
            met.append(crossings.first(tick, stride, rate))
        world.rng = usual
        return met
