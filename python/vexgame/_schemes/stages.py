"""What follows Y, set up for the core: obstacles, envelope, flags, the belief's motion."""

from functools import cached_property

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._model.fields import STOP_FIELDS, Fields
from .._model.inputs import Inputs
from .._model.memo import Memo
from .._model.model import Model
from .._model.node_stops import TimedObstacles, core_can_time, node_obstacles
from .._model.own_exits import OwnExits
from .belief_motion import BeliefMotion


class Stages:
    def __init__(self, inputs: Inputs, motion: BeliefMotion | None) -> None:
        """With a `motion`, they leave V at the beliefs that it leads to, for the next step."""
        self._inputs = inputs
        self._model = model = inputs.model
        self.motion = motion
        self._switching, self._news = (motion.switching, motion.news) if motion else (None, None)
        self.obstacles = Memo(
            model.problem.at_nodes(model.problem.stops), lambda t, _: node_obstacles(inputs, t)
        )
        self._own_exits = OwnExits(inputs)
        #: Whether they differ from step to step.
        self.timed = self.obstacles.timed or (self._news is not None and self._news.timed)
        self.timed |= self._own_exits.timed
        # Cubic weights cancel, so a row may be nothing but the rounding of far larger earlier ones.
        self._least_size = 0.0
        if model.space.cubic:
            sizes = model.ends.terminal_sample
            self._least_size = float((sizes / (64 * sizes.size)).sum())
        self._least_noise, self._least_share = _coarse_rounding(model), 0.0
        self._recent: list[tuple[object, list[core.Stages]]] = []

    def allow_for_rounding(self, scale: float, share: float) -> None:
        """For a Y that others have made of numbers of that size, and rounded by that share more."""
        self._least_size, self._least_share = max(self._least_size, scale), share

    @property
    def rounding(self) -> tuple[float, float]:
        """What they allow for so far, as `allow_for_rounding` takes it."""
        return self._least_size, self._least_share

    @cached_property
    def timed_obstacles(self) -> TimedObstacles | None:
        """Those that the core keeps up to date, if it can and they are all that changes."""
        is_native = self.obstacles.timed and self._news is None and core_can_time(self._model)
        return TimedObstacles(self._inputs) if is_native and not self._own_exits.timed else None

    def at_all_times(self, carried: Floats) -> core.Stages | None:
        """For all rows, keeping nothing. They view `timed_obstacles`. None if they need Python."""
        rows, tables = slice(0, len(carried)), self.timed_obstacles
        if tables is not None:
            return self._assembled(0.0, rows, carried, {}, tables.floor, tables.ceiling)
        return None if self.timed else self.for_blocks(0.0, [rows], carried, {})[0]

    def for_blocks(
        self, t: float, blocks: list[slice], carried: Floats, kept: Fields
    ) -> list[core.Stages]:
        """The stages of each block. Steps that keep nothing take turns with two lists."""
        if kept or self.timed:
            return [self.for_block(t, rows, carried, kept) for rows in blocks]
        for memory, stages in self._recent:
            if memory is carried.base:
                return stages
        stages = [self.for_block(t, rows, carried, kept) for rows in blocks]
        self._recent = [*self._recent[-1:], (carried.base, stages)]
        return stages

    def for_block(
        self, t: float, rows: slice, carried: Floats, kept: Fields, clips: bool = True
    ) -> core.Stages:
        """It clears the block's flags of stopping, since the core only sets them."""
        for name in kept.keys() & STOP_FIELDS:
            kept[name][rows] = False
        sides = self.obstacles(t)[:2] if clips and self._model.problem.stops else (None, None)
        return self._assembled(t, rows, carried, kept, *sides)

    def _assembled(
        self, t: float, rows: slice, carried: Floats, kept: Fields, *sides: Floats | None
    ) -> core.Stages:
        """The news is that of the step before, which reads what these leave."""
        model, news = self._model, None
        floor, ceiling = (
            None if side is None else side[rows if len(side) > 1 else slice(1), None]
            for side in sides
        )
        if self._news is not None:
            news = self._news(model.time.at(max(0, model.time.step_from(t) - 1)), rows)
        return core.Stages(
            beliefs=self._model.beliefs.native,
            next=carried[rows],
            convexify=self._model.method.convexify,
            switching=self._switching,
            sign=self._model.sign,
            news=news,
            floor=floor,
            ceiling=ceiling,
            by_belief=model.problem.belief_stops,
            own_exits=self._own_exits(t, rows),
            least_size=self._least_size,
            least_noise=self._least_noise,
            least_share=self._least_share,
            **{name: field[rows] for name, field in kept.items()},
        )


def _coarse_rounding(model: Model) -> float:
    """How far functions that compute in single precision can bend a step's row of beliefs."""
    noise = 0.0
    for function in model.problem.functions:
        if function.rounding and {"p", "z"} & set(function.uses):
            sizes = np.concatenate(
                [abs(function.number(b)).ravel() for b in model.window.batches.scattered(1024)]
            )
            sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
            if len(sizes):  # the median keeps a penalty out
                size = min(sizes.max(), 64 * float(np.median(sizes)))
                ends = function in (*model.problem.terminal, *model.problem.stops)
                noise += 4 * (1 if ends else model.time.tau) * function.rounding * size
    return noise
