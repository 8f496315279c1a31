"""What `Solution.thresholds` finds: where a player's action changes along a line.

The nodes say what is done, and so between which of them that changes. V says where.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import show
from .._geometry.space.grid_space import GridSpace
from .._model.fields import STOP_FIELDS
from .._model.forbidden import INFINITE
from .._model.tempo import tempo
from .._results.contact import Side, contact
from .._results.lines import OUTSIDE, Line, along_beliefs, along_state
from .._results.record import Record
from .._schemes.scheme import Scheme
from .controls import controls
from .requirements import require_convexified
from .stopping import stop_cost

ACTIONS = (*STOP_FIELDS, "revealing", "u", "v")
#: The label of a node at which nobody acts: in the exit, in a wall, or where V is infinite.
ENDED = -1
#: Runs shorter than so many cells have one node; two; or, between the nodes, may be flicker.
ONE_NODE, TWO_NODES, FLICKER = 0.75, 1.5, 3
#: A control is at a limit, or 0, within this share of its range.
AT_LIMIT = 1e-6
#: The square of a jump of the noise is about so many times its variance in a step.
JUMP_VARIANCES = 3
#: A control is read at so many points round its switch.
SAMPLES = 256
#: A break in a payoff is closed in on so many times, each among so many parts of an interval.
ZOOMS, PARTS = 12, 16
#: A payoff has a kink if its second difference keeps this share of its size per length, over so
#: many zooms. That of a smooth one shrinks with the length, and later on rounding decides.
KEPT_SHARE, TELLING_ZOOMS = 0.1, 4


class Run(NamedTuple):
    """The steps of a line from `first` to `last`, which have one label."""

    label: int
    first: int
    last: int


def thresholds(
    record: Record,
    scheme: Scheme,
    of: object,
    t: object,
    x: object,
    p: object,
    along: object,
) -> Floats:
    name, time = checks.option("of", of, ACTIONS), checks.real("t", t)
    if name == "revealing":
        require_convexified(record, "thresholds")
    if name in STOP_FIELDS and name not in record.fields:
        raise ValueError(
            f"of is {name!r}, but nobody can stop in this problem. Ask for 'revealing', 'u' or 'v'."
        )
    record.time.locate("t", time)
    (lower, upper), lines = _request(record, x, p, along)
    found: list[tuple[float, Floats]] = []
    for step, share in record.steps_around(time).items():
        action = Action(record, scheme, name, step)
        found += [(share * weight, action.changes(line)) for weight, line in lines(action.index)]
    places, slack = _blended(found), 1e-9 * (upper - lower)
    return places[(places >= lower - slack) & (places <= upper + slack)].clip(lower, upper)


def _request(
    record: Record, x: object, p: object, along: object
) -> tuple[tuple[float, float], Callable[[int], list[tuple[float, Line]]]]:
    """The range of the line that the user means, and its `Line`s in a slice."""
    space, types, whole = record.space, record.types, record.whole
    names = [f"x{k}" for k in range(space.dim)] + [f"p{i}" for i in range(types) if types > 1]
    if along is None:
        along = _default_axis(record, x, p, names)
    if isinstance(along, str):
        name = checks.option("along", {"x": "x0", "p": "p0"}.get(along, along), names)
        k = int(name[1:])
        if name[0] == "x":
            state, belief = _on_axis(record, x, k), checks.one_belief(p, types)
            lower, upper = space.box()[k].tolist()
            if isinstance(space, GridSpace) and space.boundary[k] == "periodic":
                upper -= 2e-9 * (upper - lower)  # which is the lower end again
            return (lower, upper), lambda _: list(along_state(whole, k, state, belief))
        ends = _toward_vertex(p, k, types)
    else:
        ends = checks.beliefs("along", along, types)
        if ends.shape != (2, types) or np.array_equal(*ends):
            raise ValueError(
                f"along must be an axis or two different beliefs, but is {show(along)}. Write "
                "along='x0', or along=[first, second]."
            )
    state = space.one_state(x, "Call once for each.")
    return (0.0, 1.0), lambda index: list(along_beliefs(whole, index, state, ends))


def _default_axis(record: Record, x: object, p: object, names: list[str]) -> str:
    """That of the one coordinate which is left out."""
    free = record.dim * (x is None), (record.types - 1) * (p is None)
    if sum(free) != 1:
        remedy = f"Pass one of {show(names)}" if names else "Solve with a state or several types"
        raise ValueError(
            f"along is missing, and x and p leave {sum(free)} coordinates open where a line has "
            f"one. {remedy}."
        )
    return "x0" if free[0] else "p0"


def _on_axis(record: Record, x: object, axis: int) -> Floats:
    """A state on the line. The user's may have any place along it."""
    space = record.space
    if x is None and space.dim == 1:
        return space.box()[:, 0]
    state, box = space.one_state(x, "Call once for each.", anywhere=True).copy(), space.box()
    state[axis] = box[axis, 0]
    if isinstance(space, GridSpace):
        return space.fold(space.query(state).reshape(1, -1))[0]  # type: ignore[no-any-return]
    if ((state < box[:, 0]) | (state > box[:, 1])).any():
        raise ValueError(f"{space.misses(state)}. Ask inside it, or solve on a larger one.")
    return state


def _toward_vertex(p: object, i: int, types: int) -> Floats:
    """The ends of the segment on which p[i] goes from 0 to 1, and the rest keep their ratios."""
    vertex = np.eye(types)[i]
    others = (1 - vertex) * (1 if types == 2 and p is None else checks.one_belief(p, types))
    if types > 2 and not others.any():
        raise ValueError(
            f"p is {show(p)}, which does not say how the types other than {i} share the rest. "
            "Pass a belief that allows for some of them."
        )
    return np.array([others / others.sum() if types > 2 else 1 - vertex, vertex])


def _blended(found: list[tuple[float, Floats]]) -> Floats:
    """The weighted mean of the lines that have as many changes as the weightiest."""
    count = len(max(found, key=lambda each: each[0])[1])
    weights, places = zip(*(each for each in found if len(each[1]) == count), strict=True)
    return np.asarray(np.array(weights) @ np.array(places) / sum(weights))


class Action:
    """One of `ACTIONS`, at a kept step."""

    def __init__(self, record: Record, scheme: Scheme, name: str, step: int) -> None:
        self._record, self._whole, self._scheme, self._name = record, record.whole, scheme, name
        self._model, self._t = scheme.model, record.time.at(step)
        self.index = int(record.slices(np.array([step]), "thresholds")[0])

    def changes(self, line: Line) -> Floats:
        """Where it changes, ascending."""
        values = self._read("values", line)
        labels = self._labels(line, values)
        met = np.where(line.entries == OUTSIDE, ENDED, labels[line.entries])
        starts = [0, *(1 + np.flatnonzero(np.diff(met))).tolist(), len(met)]
        runs = [Run(int(met[a]), a, b - 1) for a, b in itertools.pairwise(starts)]
        found = []
        for before, after in itertools.pairwise(_steady(runs, line, self._name in "uv")):
            if ENDED in (before.label, after.label):
                continue
            stride = self._stride(line, before)
            if self._name in "uv" and (stride > 1 or not line.is_on_nodes):
                found.append(self._switch(line, before, after))
            elif (place := self._payoffs_break(line, before, after)) is not None:
                found.append(place)
            else:
                found.append(_meeting(line, values, labels, (before, after), stride))
        return np.sort(found)

    def _stride(self, line: Line, run: Run) -> float:
        """The cells that the noise jumps along the line in a step, at the end of a run."""
        model, method = self._model, self._model.method
        if method.adaptive:
            return 0.0
        x, p = line.at(line.steps[[run.last]])
        if line.p[1].any():
            shifts = abs(line.p[1])
            spread = (
                math.sqrt(tempo(model).learning) * (p * (1 - p))[0] @ shifts / (shifts @ shifts)
            )
        else:
            spread = np.linalg.norm(line.x[1] @ model.dynamics.sigma(self._t, x)[0])
        length = spread * math.sqrt(JUMP_VARIANCES * (method.own_step or model.time.tau))
        return float(length / line.cells[run.last])

    def _switch(self, line: Line, before: Run, after: Run) -> float:
        """Where `controls` changes. V's ripples would hide that, since it often bends so little."""
        lower, upper = line.steps[
            [max(before.last - 1, before.first), min(after.first + 1, after.last)]
        ]
        x, p = line.at(lower + (upper - lower) * (np.arange(SAMPLES) + 0.5) / SAMPLES)
        met = self._regimes(self._record.space.fold(x) if x.shape[1] else x, p.clip(0, 1))
        lead = float(np.mean(met == met[0]) - np.mean(met == met[-1]))
        return float(lower + (upper - lower) * (1 + lead) / 2)

    def _read(self, field: str, line: Line) -> np.ndarray:
        index = np.full(len(line.nodes), self.index)
        return self._whole.entries(field, index, line.nodes, line.columns[:, None])[:, 0]

    def _labels(self, line: Line, values: Floats) -> Ints:
        """For each entry, a number that stands for what is done there."""
        record, x = self._whole, self._whole.space.points(line.nodes)
        ended = (abs(values) >= INFINITE) & bool(self._record.barred)
        if STOP_FIELDS[0] in record.fields:
            ended |= np.logical_and(*(self._read(name, line) for name in STOP_FIELDS))
        if record.walls is not None:
            ended |= record.walls.covers(self.index, x)
        if self._name in "uv":
            ended |= ~record.space.in_window(line.nodes)
            labels = np.full(len(x), ENDED)
            labels[~ended] = self._regimes(x[~ended], record.beliefs.points[line.columns[~ended]])
            return labels
        flags = self._read("revealing", line)
        if self._name != "revealing":
            flags = self._read(self._name, line) & ~flags
        return np.where(ended, ENDED, flags)

    def _regimes(self, x: Floats, p: Floats) -> Ints:
        """Each listed control is one. In a continuous set, it is which components are at a limit."""
        scheme = self._scheme
        chosen = controls(self._record, scheme, self._t, x if x.shape[1] else None, p, None)
        found = getattr(chosen, self._name)
        if (whole := scheme.model.problem.continuous.get(self._name)) is not None:
            slack = AT_LIMIT * whole.half_width
            limits = whole.centre - whole.half_width, 0, whole.centre + whole.half_width
            rim = np.linalg.norm(found - whole.centre, axis=1) >= whole.half_width[0] - slack[0]
            marks = [abs(found - limit) <= slack for limit in limits]
            found = np.column_stack([*marks, rim & whole.is_ball])
        return np.unique(found, axis=0, return_inverse=True)[1].ravel()

    def _payoffs_break(self, line: Line, before: Run, after: Run) -> float | None:
        """Where a stop's payoff jumps or peaks between the two, if it does."""
        if self._name not in STOP_FIELDS:
            return None
        model, player = self._model, STOP_FIELDS.index(self._name)

        def cost(s: Floats) -> Floats:
            x, p = line.at(s)
            x = model.space.fold(x) if model.dim else x
            return stop_cost(model, player, self._t, x, p.clip(0, 1)).clip(max=INFINITE)

        # A thin set may have its peak on either side, and between the nodes the flags are
        # only near where they belong.
        stopping, first, last = before if before.label else after, before.last, after.first
        if _length(line, stopping) < TWO_NODES:
            first, last = stopping.first - 1, stopping.last + 1
        lower, upper = line.steps[np.clip([first, last], 0, len(line.steps) - 1)]
        more = line.cells[before.last] * (1e-9 if line.is_on_nodes else 1)
        return _break(cost, lower - more, upper + more)


def _length(line: Line, run: Run) -> float:
    """In cells."""
    cell = line.cells[max(run.first - 1, 0) : run.last + 1].max()
    return float((line.steps[run.last] - line.steps[run.first]) / cell)


def _steady(runs: list[Run], line: Line, is_control: bool) -> list[Run]:
    """Without the brief runs on the way from one action to another.

    A line between the nodes meets those of either side in turn. A control takes other values where
    it switches, and is also 0 or at a limit in passing.
    """
    if line.is_on_nodes and not is_control:
        return runs
    kept, brief = list[Run](), list[Run]()
    for run in runs:
        counts = run.label == ENDED or (not is_control and run in (runs[0], runs[-1]))
        if not counts and _length(line, run) < (TWO_NODES if line.is_on_nodes else FLICKER):
            brief.append(run)
            continue
        if not (kept and kept[-1].label == run.label):
            kept.append(run)
        elif is_control:
            kept[-1] = kept[-1]._replace(last=run.last)
        else:  # a thin set
            kept += [brief[0]._replace(last=brief[-1].last), run]
        brief = []
    return kept


def _meeting(
    line: Line, values: Floats, labels: Ints, runs: tuple[Run, Run], stride: float
) -> float:
    """Where V's pieces on two runs meet. A run that is too short to have one is the place itself."""
    steps, (before, after) = line.steps, runs
    for run in runs:
        if _length(line, run) < ONE_NODE:
            ends = [k for k in (run.first, run.last) if k in (0, len(steps) - 1)]
            return float(steps[ends or [run.first, run.last]].mean())
    middle, cell = (steps[before.last] + steps[after.first]) / 2, line.cells[before.last]
    places = (line.places - middle * np.eye(line.places.shape[1])[0]) / cell
    way = 1 if after.label > before.label else -1
    waiting, acting = runs[::way]

    def side(run: Run) -> Side:
        lower, upper = (steps[[run.first, run.last]] - middle) / cell
        more = 1e-6 if line.is_on_nodes else 3
        own = (
            (labels == run.label) & (places[:, 0] >= lower - more) & (places[:, 0] <= upper + more)
        )
        return Side(way * places[own], values[own])

    return float(middle + way * cell * contact(side(waiting), side(acting), stride))


def _break(cost: Callable[[Floats], Floats], lower: float, upper: float) -> float | None:
    """Where a cost jumps in an interval, or has a kink that points down; or None."""
    bends = []
    for _ in range(ZOOMS):
        s = np.linspace(lower, upper, PARTS + 1)
        found = cost(s)
        second = np.diff(found, 2)
        k = int(abs(second).argmax())
        if abs(second[k]) <= 1e-13 * abs(found).max():
            break
        bends.append(second[k] / (upper - lower))
        lower, upper = s[k], s[k + 2]
    if len(bends) <= TELLING_ZOOMS:
        return None
    first, later = abs(bends[0]), bends[TELLING_ZOOMS]
    is_break = later > KEPT_SHARE * first or abs(later) > first / KEPT_SHARE
    return (lower + upper) / 2 if is_break else None
