"""The backward pass that finds what the uninformed player's strategy guarantees on the grid."""

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ..._base.arrays import Floats, blocks
from ..._base.machine import SpareMemory, require_memory
from ..._base.native import core
from ..._base.progress import Progress
from ..._model.evidence import motion_by_type, news_experiment
from ..._model.inputs import Inputs
from ..._model.memo import Memo
from ..._model.model import Model
from ..._model.own_exits import own_ends
from ..._model.step_games import StepGames
from ..._model.step_noise import StepNoise
from ..._results.record import Record
from ..._schemes.stages import Stages
from .outlook import Outlook, before, excuse, planes_at


class _Pass:
    """A call takes each type's guaranteed payoff, (L, M, I), one step back."""

    def __init__(self, model: Model, threads: int) -> None:
        self._model, self._threads = model, threads
        need = 8 * model.space.size * model.beliefs.count * (3 + 6 * model.types)
        require_memory(
            need, "Finding what the uninformed player guarantees", "Use fewer cells or beliefs."
        )
        nodes = np.arange(model.space.size)
        self.inputs = inputs = Inputs(model, nodes, threads, SpareMemory(need))
        self._tables, self._noise = StepGames(inputs), StepNoise(inputs)
        self._obstacles = Stages(inputs, None).obstacles
        self._own_ends = Memo(
            model.problem.at_nodes(model.problem.stops),
            lambda t, _: own_ends(model, t, inputs.x_at(t), nodes),
        )
        self._motion = Memo(
            model.problem.news,
            lambda t, _: motion_by_type(model, t, model.time.tau, news_experiment, threads),
        )

    def __call__(self, t: float, promises: Floats, after: Outlook, later: Floats) -> Floats:
        model, problem, inputs = self._model, self._model.problem, self.inputs
        if problem.moves_belief:
            later = before(self._motion(t), later, self._threads).vectors
        if problem.mixed:
            after = Outlook(after.values, later)
        elif problem.moves_belief:
            after = before(self._motion(t), after.vectors, self._threads)
        (floor, ceiling, exited), sure = self._obstacles(t), np.empty_like(later)
        # At an exit a stop spares the search for replies, but it would enlarge a linear program.
        stops = floor if problem.uninformed_stop or not problem.mixed else None
        ended, paid = self._own_ends(t)
        if ended.any():
            promises = promises - excuse(later) * ended[:, None]
        for rows in blocks(model.space.size, model.dynamics.control_rows(True)):
            core.Defence(
                motion=self._noise(t, rows).motion,
                game=self._tables.stage_game(t, rows),
                beliefs=model.beliefs.native,
                outlooks=[after],
                share=0.0,
                v_order=problem.preferences[1],
                stop=None if stops is None else stops[rows, None],
                x=inputs.x[rows],
                threads=self._threads,
            ).guarantee(
                nodes=inputs.nodes[rows], promises=promises[rows], later=later, out=sure[rows]
            )
        if ceiling is not None:
            np.minimum(sure, ceiling[:, None], out=sure)
            sure[exited] = ceiling[exited, None]
        if ended.any():
            np.copyto(sure, model.sign * paid[:, None], where=ended[:, None])
        if not np.isfinite(sure).all():
            raise FloatingPointError(
                f"the guarantee overflowed at t = {t:g}. Scale the payoffs down."
            )
        return sure


def guarantees(
    record: Record, model: Model, threads: int, progress: bool | None
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the promises and each type's guaranteed payoff, (L, M, I), from the horizon back."""
    step, mixed = _Pass(model, threads), model.problem.mixed
    sure = np.repeat(model.sign * step.inputs.terminal()[:, None], model.beliefs.count, axis=1)
    now = (
        Outlook(np.zeros(sure.shape[:2]), sure)
        if mixed
        else planes_at(record, model, model.time.steps, threads)
    )
    yield now.vectors, sure
    with closing(Progress(model.time.steps, progress, "bounding")) as bar:
        for n in reversed(range(model.time.steps)):
            after, now = now, now if mixed else planes_at(record, model, n, threads)
            sure = step(model.time.at(n), now.vectors, after, sure)
            bar.advance(1)
            yield sure if mixed else now.vectors, sure


def endless_guarantee(
    record: Record, model: Model, threads: int, progress: bool | None
) -> tuple[Floats, Floats]:
    """Return the same without a horizon, less a bound on the error left in the iteration."""
    step, planes = _Pass(model, threads), planes_at(record, model, 0, threads)
    decay = model.problem.discount * model.time.tau
    sure, sweeps, first = planes.vectors, 0, 0.0
    with closing(Progress(None, progress, "bounding")) as bar:
        while True:
            start, count = sure, min(max(8, sweeps // 4), math.ceil(0.25 / decay))
            for _ in range(count):
                sure = step(0.0, planes.vectors, planes, sure)
                bar.advance(1)
            sweeps += count
            left = float(abs(sure - start).max()) / math.expm1(min(700, count * decay))
            gap = float(np.mean(((planes.vectors - sure) * model.beliefs.points).sum(axis=2)))
            first = first or left
            if left <= max(0.01 * gap, 1e-9 * first) or sweeps * decay > 30:
                return planes.vectors, sure - left
