"""What a player does along a line of nodes, and where that changes."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Floats, Ints
from ..._model.fields import STOP_FIELDS
from ..._model.forbidden import INFINITE
from ..._model.tempo import tempo
from ..._results.record import Record
from ..._schemes.scheme import Scheme
from ..stopping import stop_cost
from .contact import APART, Side, contact
from .held import SAMPLES, HeldControls
from .lines import Line
from .runs import ENDED, FLICKER, ONE_NODE, TWO_NODES, Run, neighbours
from .zoom import break_in

CONTROLS = ("u", "v")
#: A control is at a limit, or 0, within this share of its range.
AT_LIMIT = 1e-6
#: The square of a jump of the noise is about so many times its variance in a step.
JUMP_VARIANCES = 3
#: A share of a cell that is more than rounding.
HAIR = 1e-6


class Action:
    """A player's stopping, the splitting of the belief, or a control, at a kept step."""

    def __init__(self, record: Record, scheme: Scheme, name: str, step: int) -> None:
        self._record, self._whole, self._scheme, self._name = record, record.whole, scheme, name
        self._model, self._t = scheme.model, record.time.at(step)
        self._step = step
        self.index = int(record.slices(np.array([step]), "thresholds")[0])

    def changes(self, line: Line) -> Floats:
        """Where it changes, ascending."""
        values = self._read("values", line)
        labels, found = self._labels(line, values), []
        is_control = self._name in CONTROLS
        pairs = neighbours(line, labels, is_control)
        for before, after in self._controls.without_ramps(line, pairs) if is_control else pairs:
            stride = self._stride(line, before)
            if is_control and (place := self._controls.rest(line, before, after)) is not None:
                found.append(place)
            elif is_control and (stride > 1 or not line.is_on_nodes):
                found.append(self._switch(line, before, after))
            elif (place := self._payoffs_break(line, before, after)) is not None:
                found.append(place)
            else:
                found.append(_meeting(line, values, labels, (before, after), stride))
        return np.sort(found)

    def _read(self, field: str, line: Line) -> NDArray[Any]:
        index = np.full(len(line.nodes), self.index)
        return self._whole.entries(field, index, line.nodes, line.columns[:, None])[:, 0]

    def _labels(self, line: Line, values: Floats) -> Ints:
        """For each entry, a number that stands for what is done there."""
        record, x = self._whole, self._whole.space.points(line.nodes)
        ended = (abs(values) >= INFINITE) & bool(self._record.barred)
        # A split may well end at a belief in the exit.
        if STOP_FIELDS[0] in record.fields and not (self._name == "revealing" and line.p[1].any()):
            ended |= np.logical_and(*(self._read(name, line) for name in STOP_FIELDS))
        if record.walls is not None:
            ended |= record.walls.covers(self.index, x)
        if self._name not in CONTROLS:
            flags = self._read("revealing", line)
            if self._name in STOP_FIELDS:
                flags = self._read(self._name, line) & ~flags
            return np.where(ended, ENDED, flags)
        asked = ~ended & record.space.in_window(line.nodes) & np.isin(range(len(x)), line.entries)
        labels = np.full(len(x), ENDED)
        labels[asked] = self._regimes(x[asked], record.beliefs.points[line.columns[asked]])
        return labels

    @cached_property
    def _controls(self) -> HeldControls:
        return HeldControls(self._whole, self._scheme, self._step)

    def _regimes(self, x: Floats, p: Floats) -> Ints:
        """Each listed control is one. In a continuous set, it is which limits are reached."""
        found = getattr(self._controls.at(x, p), self._name)
        if (whole := self._model.problem.continuous.get(self._name)) is not None:
            slack = AT_LIMIT * whole.half_width
            limits = whole.centre - whole.half_width, 0, whole.centre + whole.half_width
            rim = np.linalg.norm(found - whole.centre, axis=1) >= whole.half_width[0] - slack[0]
            marks = [abs(found - limit) <= slack for limit in limits]
            found = np.column_stack([*marks, rim & whole.is_ball])
        return np.unique(found, axis=0, return_inverse=True)[1].ravel()

    def _stride(self, line: Line, run: Run) -> float:
        """The cells that the noise jumps along the line in a step, at the end of a run."""
        model, method = self._model, self._model.method
        if method.adaptive or model.problem.has_rates:
            return 0.0
        x, p = line.at(line.steps[[run.last]])
        if (shifts := abs(line.p[1])).any():
            doubt = (p * (1 - p))[0] @ shifts / (shifts @ shifts)
            spread = math.sqrt(tempo(model).learning) * doubt
        else:
            spread = np.linalg.norm(line.x[1] @ model.dynamics.sigma(self._t, x)[0])
        length = spread * math.sqrt(JUMP_VARIANCES * (method.own_step or model.time.tau))
        return float(length / line.cells[run.last])

    def _switch(self, line: Line, before: Run, after: Run) -> float:
        """Where the choice changes. V often bends so little there that ripples would hide it."""
        ends = max(before.last - 1, before.first), min(after.first + 1, after.last)
        lower, upper = line.steps[list(ends)]
        x, p = line.at(lower + (upper - lower) * (np.arange(SAMPLES) + 0.5) / SAMPLES)
        met = self._regimes(self._record.space.fold(x) if self._model.dim else x, p)
        lead = float(np.mean(met == met[0]) - np.mean(met == met[-1]))
        return float(lower + (upper - lower) * (1 + lead) / 2)

    def _payoffs_break(self, line: Line, before: Run, after: Run) -> float | None:
        """Where a stop's payoff jumps or peaks between the two, if it does."""
        if self._name not in STOP_FIELDS:
            return None
        model, player = self._model, STOP_FIELDS.index(self._name)

        def cost(s: Floats) -> Floats:
            x, p = line.at(s)
            x = model.space.fold(x) if model.dim else x
            return stop_cost(model, player, self._t, x, p).clip(max=INFINITE)

        stopping, ends = before if before.label else after, [before.last, after.first]
        if stopping.length(line) < TWO_NODES:  # its peak may be on either side
            ends = [stopping.first - 1, stopping.last + 1]
        lower, upper = line.steps.take(ends, mode="clip")
        more = line.cells[before.last] * (HAIR if line.is_on_nodes else 1)
        return break_in(cost, lower - more, upper + more)


def _meeting(
    line: Line, values: Floats, labels: Ints, runs: tuple[Run, Run], stride: float
) -> float:
    """Where V's pieces on two runs meet. A run too short to have one is itself the place."""
    steps, (before, after) = line.steps, runs
    middle, cell = (steps[before.last] + steps[after.first]) / 2, line.cells[before.last]
    if cell < APART * line.cells[max(before.last - 2, 0) : after.first + 2].max():
        return float(middle)  # the nodes on both sides of a threshold in p
    for run in runs:
        if run.length(line) < ONE_NODE:
            ends = [k for k in (run.first, run.last) if k in (0, len(steps) - 1)]
            return float(steps[ends or [run.first, run.last]].mean())
    places = (line.places - middle * np.eye(line.places.shape[1])[0]) / cell
    way, more = 1 if after.label > before.label else -1, HAIR if line.is_on_nodes else FLICKER

    def side(run: Run) -> Side:
        lower, upper = (steps[[run.first, run.last]] - middle) / cell + [-more, more]
        own = (labels == run.label) & (places[:, 0] >= lower) & (places[:, 0] <= upper)
        return Side(way * places[own], values[own])

    waiting, acting = map(side, runs[::way])
    return float(middle + way * cell * contact(waiting, acting, stride))
