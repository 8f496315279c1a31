"""How far an open edge is padded, and how fast the padding's cells grow."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce

import numpy as np

from .._base.arrays import Floats, sample
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.padded import Padding, layer_count, layer_distance, log_scale
from .._problem.function import NODES, along, named_by
from .approach import Approach
from .batches import on_plane
from .breaks.dates import dates
from .constraints import BEYOND, moves_along
from .far_data import far_sizes, last_that_counts
from .model import Model
from .rates.regimes import regime_axes
from .tempo import some_drifts

#: The padding takes twice the horizon to cross. With a discount, at most so many times 1 /
#: discount.
DISCOUNT_TIMES = 20
#: Noise counts as a speed that covers so many standard deviations within the horizon.
DEVIATIONS = 3
#: It reaches so many widths of the window where speeds cannot tell: if only a stop or an exit ends
#: the game; and at least, for an H that names z.
WIDTHS = 10
#: The growths to choose from. The error that the padding's cells leave falls with the square.
GROWTHS = 0.3 / 2 ** (np.arange(13) / 2)
#: A padding has at most this many layers over its growth: some 10¹⁷ cells, or 10⁷⁸ in an endless
#: game, since a value that grows nearly as fast as the discount comes from that far. Those past the
#: first limit go uncounted when the growth is chosen.
USUAL_DEPTH, DEPTH, ENDLESS_DEPTH = 19, 40, 180
#: The way to an end shrinks by at most e to this power.
NEAREST = 12
#: A dip in the speed between some rungs is looked into in so many steps.
SCAN = 1000
#: The nodes in all, as a multiple of the window's or else as a count: the growth is the least that
#: stays within the first pair, and the reach is cut to stay within the second.
USUAL_NODES, MOST_NODES = (2, 256), (4, 2000)

_RUNGS: Floats = layer_distance(GROWTHS[0], np.arange(1 + ENDLESS_DEPTH // GROWTHS[0]))
_USUAL_RUNGS = 1 + int(DEPTH // GROWTHS[0])


def padded(model: Model) -> Model:
    """The model with padding past its open edges, if the state can get there."""
    grid = model.space
    if not isinstance(grid, GridSpace) or "open" not in grid.boundary or model.window is not model:
        return model
    reach, ends = reaches(model)
    return model.padded(fitted(grid, reach, ends).around(grid)) if reach.any() else model


def fitted(grid: GridSpace, reach: Floats, ends: Floats) -> Padding:
    """The padding for a reach in cells, (d, 2), within the limits on the nodes."""

    def fit(layers: Floats, limit: tuple[int, int]) -> Floats:
        nodes = (layers.sum(axis=-1) + grid.shape).prod(axis=-1, dtype=float)
        return np.asarray(nodes <= max(limit[0] * grid.size, limit[1]))

    growths = GROWTHS[:, None, None]
    choices = np.minimum(layer_count(growths, reach), ENDLESS_DEPTH // growths)
    k = max(0, int(fit(np.minimum(choices, USUAL_DEPTH // growths), USUAL_NODES).sum()) - 1)
    capped = np.minimum(choices[k], np.arange(1, 1 + choices[k].max())[:, None, None])
    layers = capped[max(0, int(fit(capped, MOST_NODES).sum()) - 1)].astype(int).tolist()
    return Padding(
        tuple(map(tuple, layers)), (float(GROWTHS[k]),) * grid.dim, tuple(map(tuple, ends.tolist()))
    )


def reaches(model: Model) -> Floats:
    """The `layer_distance` that the state may get past each face, and its `ends`; (2, d, 2)."""
    grid = model.space
    assert isinstance(grid, GridSpace)
    is_open = (np.array(grid.boundary) == "open") & ~regime_axes(model)
    discounts = model.problem.endless and model.problem.discount > 0
    rungs, found = _RUNGS if discounts else _RUNGS[:_USUAL_RUNGS], np.zeros((2, grid.dim, 2))
    far = model.reaching(grid.bounds + (is_open * grid.cell)[:, None] * [-1, 1] * rungs[-1])
    for axis in np.flatnonzero(is_open).tolist():
        overshoots = _overshoots(far, grid, axis)
        for side in (0, 1):
            found[:, axis, side] = _Face(far, grid, axis, side).reach(rungs, overshoots[side])
    return found


class _Face:
    """Distances are past it, in the window's cells."""

    def __init__(self, model: Model, grid: GridSpace, axis: int, side: int) -> None:
        problem = model.problem
        self._model, self._grid, self._axis, self._way = model, grid, axis, 2 * side - 1
        self._place, self._cell = grid.bounds[axis, side], grid.cell[axis]
        nodes = (
            np.append(sample(grid.size, 30), [0, grid.size - 1])
            if grid.dim > 1
            else np.zeros(1, int)
        )
        on_face = nodes - grid.indices(nodes)[:, axis] * math.prod(grid.shape[axis + 1 :])
        self._states = grid.points(np.unique(on_face))
        self._crossing = min(2 * problem.horizon, DISCOUNT_TIMES / max(problem.discount, 1e-300))
        self._is_timeless = problem.endless and problem.discount == 0

    def reach(self, rungs: Floats, overshoot: float) -> tuple[float, float]:
        """And its end. One jump from the window may land as far as the `overshoot`."""
        model, problem, across = self._model, self._model.problem, self._grid.cells[self._axis]
        closed = self._first_closed(rungs)
        rungs = rungs[: closed + 2]
        distances = np.append(-1, rungs)
        motion = self._motion(distances)
        (within, *_), speeds = motion[3], motion[3, 1:]
        halt, doubt = self._halt(distances, motion[3]) if speeds[0] > 0 else (0.0, 0.0)
        with np.errstate(over="ignore"):  # where nothing moves, it takes for ever
            times = np.cumsum(np.diff(rungs) / np.maximum(speeds[:-1], 1e-290))
        rung = int(np.searchsorted(times, 1e280 if self._is_timeless else self._crossing))
        rung = min(rung, _USUAL_RUNGS - 2)
        if problem.endless and not self._is_timeless and speeds[0] > 0 and closed == len(rungs):
            sizes = far_sizes(model, self._points(rungs).reshape(len(rungs), -1, model.dim))
            is_reached = rungs <= halt
            rung = _for_growing_data(model, sizes, rungs, motion[:3, 1:] * is_reached, rung)
        reach = rungs[min(rung + 1, len(rungs) - 1)] + 3 if speeds[0] > 0 else 0
        if self._is_timeless:
            reach = min(reach, WIDTHS * across)
        if model.uses_z and not problem.has_controls:
            reach = max(reach, WIDTHS * across)
        reach = min([reach + 2 * overshoot, *rungs[closed:]])
        reach = max(self._before_loss(rungs, reach), overshoot and overshoot + 3)
        # A speed that falls linearly to 0, as a price's does, never gets the state there. Payoffs
        # such as the logarithm have their pole at that end.
        fall = float(within - speeds[0])
        end = speeds[0] / fall if fall > 0 else 0.0
        if abs(end - halt) < doubt and max(1e-3, overshoot - doubt) < end <= reach:
            return float(log_scale(end) * min(1 + self._crossing * fall, NEAREST)), float(end)
        return float(reach), 0.0

    def _points(self, distances: Floats) -> Floats:
        return on_plane(self._states, self._axis, self._place + self._way * self._cell * distances)

    def _motion(self, distances: Floats) -> Floats:
        """In cells: the greatest inward and outward drift, the noise, and the speed in all."""
        found = _outward_motion(self._model, self._points(distances), self._axis, self._way)
        inward, drift, noise = found / self._cell
        time = 1 if self._is_timeless else self._crossing / 2
        speed = drift.clip(0) + DEVIATIONS * noise / math.sqrt(time)
        return np.asarray(np.reshape([inward, drift, noise, speed], (4, len(distances), -1)).max(2))

    def _first_closed(self, rungs: Floats) -> int:
        """The rung that lies wholly in the exit, or else their number."""
        region = self._model.problem.exit_region
        if region is None or "t" in region.uses:
            return len(rungs)
        exited = self._model.ends.exited(0.0, self._points(rungs)).reshape(len(rungs), -1)
        return int(np.append(exited.all(axis=1), True).argmax())

    def _halt(self, distances: Floats, speeds: Floats) -> tuple[float, float]:
        """The first distance at which the speed touches 0, if any; and by how much that may err."""
        before, here, after = speeds[:-2], speeds[1:-1], speeds[2:]
        most = np.maximum(before, after)
        for k in np.flatnonzero((here <= np.minimum(before, after)) & (2 * here < most))[:1]:
            line = np.linspace(distances[k], distances[k + 2], SCAN + 1)
            if (found := self._motion(line)[3]).min() < 2 * most[k] / SCAN:
                return float(line[found.argmin()]), float(2 * (line[1] - line[0]))
        return math.inf, 0.0

    def _before_loss(self, rungs: Floats, reach: float) -> float:
        """Short of where no control keeps a limit on other axes, as a debt's without an income."""
        problem, batches = self._model.problem, self._model.batches
        rungs = rungs[: np.searchsorted(rungs, reach) + 2]
        for limit in problem.limits if reach > 0 else ():
            if not limit.vanishing and self._axis not in limit.axes:
                x = limit.moved(self._points(rungs), 2 * BEYOND * self._grid.cell[limit.axes].max())
                approach = Approach(problem, batches, limit, x)
                least = approach.motion(x).speed.min(axis=1).reshape(len(rungs), -1).max(axis=1)
                is_lost = least > math.sqrt(BEYOND) * approach.cell / approach.span  # not by decay
                if (first := int(is_lost.argmax())) > 0:  # the last layer may lie a rung further
                    reach = min(reach, rungs[max(0, first - 3)])
        return reach


def _overshoots(model: Model, grid: GridSpace, axis: int) -> Floats:
    """By how many cells one jump from the window may land past each face of an axis, (2,)."""
    found, targets = np.zeros(2), filter(None, (jump.target for jump in model.problem.jumps))
    if not any(moves_along(target, axis, grid.dim) for target in targets):
        return found
    x, faces = grid.points(sample(grid.size, 256)), grid.bounds[axis]
    x = np.vstack([x, on_plane(x, axis, faces)])
    for t in model.batches.some_times(9 if "t" in named_by(model.problem.of_jumps) else 1):
        for rate, move in _jumps_along(model, t, x, axis):
            past = ((x[:, axis, None] + move)[..., None] - faces) * [-1, 1] * (rate > 0)[..., None]
            found = np.maximum(found, past.max(axis=(0, 1)) / grid.cell[axis])
    return np.where(found > 1e-9, found, 0.0)


def _jumps_along(model: Model, t: float, x: Floats, axis: int) -> Iterator[list[Floats]]:
    """Each one's greatest rate over the types, and its move along an axis; (n, controls)."""
    for functions, target in model.problem.jumps:
        if target is None or not moves_along(target, axis, model.dim):
            continue
        arguments = model.batches.with_some_controls(t, x)
        rates = [function.number(arguments) for function in functions]
        move = model.dynamics.motion_of(target, arguments)[axis] - arguments["x"][axis]
        both = np.broadcast_arrays(reduce(np.maximum, rates, np.zeros(1)), move)
        yield [part.reshape(len(x), -1) for part in both]


def _for_growing_data(model: Model, sizes: Floats, rungs: Floats, motion: Floats, rung: int) -> int:
    """The last rung of a discounted endless game, if the speeds alone would make it `rung`."""
    inward, outward, noise = motion
    if (last := last_that_counts(model, sizes, _in_rungs(rungs, outward, noise))) is not None:
        return max(rung, last)
    if inward[0] > 0 > inward[-1]:
        # Past a point of no return V may be infinite, and long cells overstate its chance.
        point = int((inward < 0).argmax())
        if last_that_counts(model, sizes, _in_rungs(rungs, -inward, noise), point) is None:
            return min(rung, point)
    return rung


def _in_rungs(rungs: Floats, drift: Floats, noise: Floats) -> Floats:
    """From cells, by Itô's formula."""
    gaps = np.gradient(rungs) * GROWTHS[0] / math.sinh(GROWTHS[0])
    bend = np.gradient(np.log(gaps)) / 2
    return np.array([drift / gaps - (noise / gaps) ** 2 * bend, noise / gaps])


def _outward_motion(model: Model, x: Floats, axis: int, way: int) -> Floats:
    """The greatest inward drift, outward drift and noise over the controls and the time; (3, n).

    A pulse between two dates counts by its length.
    """
    problem = model.problem
    movers = [problem.sigma, *problem.drifts, problem.hamiltonian if model.uses_z else None]
    movers += problem.of_jumps

    def at(t: float) -> Floats:
        noise = np.sqrt((model.dynamics.sigma(t, x)[:, axis] ** 2).sum(axis=1))
        either = _wave_speeds(model, t, x, axis)
        for own in problem.type_drift:
            speed = model.dynamics.motion_of(own, model.batches.arguments(t, x))[axis]
            either = either + abs(speed.ravel()) / problem.types
        drifts = some_drifts(model, t, x)
        drift = way * drifts[axis].reshape(len(drifts[axis]), -1) if drifts else np.zeros((1, 1))
        inward, outward = either - drift.min(axis=1), either + drift.max(axis=1)
        for rate, move in _jumps_along(model, t, x, axis):
            out = (way * move).clip(0)
            outward = outward + (rate * out).max(axis=1)
            noise = np.sqrt(noise**2 + (rate * out**2).max(axis=1))
        return np.array(np.broadcast_arrays(inward, outward, noise))

    if "t" not in named_by(movers):
        return at(0.0)
    ends = np.union1d(dates(model), [0, model.time.horizon]).tolist()
    *drifts, noises = np.stack([at((a + b) / 2) for a, b in itertools.pairwise(ends)], axis=1)
    shares = np.diff(ends) / ends[-1]
    mean = np.array([*(shares @ drifts), np.sqrt(shares @ noises**2)])
    return np.asarray(np.max([mean, *map(at, model.batches.some_times(9))], axis=0))


def _wave_speeds(model: Model, t: float, x: Floats, axis: int) -> Floats:
    """About |∂H/∂z| along an axis, at a slope of the payoffs' size. For a game, 0."""
    hamiltonian, speeds = model.problem.hamiltonian, np.zeros(len(x))
    if hamiltonian is not None and model.uses_z:
        slope = 4 * (model.ends.terminal_sample.max() or 1) / np.ptp(model.space.box()[axis])
        z = np.zeros((3, model.dim))
        z[:, axis] = -slope, 0, slope
        arguments = model.batches.arguments(t, x, p=np.full((1, model.types), 1 / model.types))
        with suppress(Exception), np.errstate(all="ignore"):  # H need not take any slope
            h = [hamiltonian.number({**arguments, "z": along(NODES, row[None])}) for row in z]
            speeds += np.maximum(abs(h[0] - h[1]), abs(h[2] - h[1])).ravel() / slope
    return np.where(np.isfinite(speeds), speeds, 0)
