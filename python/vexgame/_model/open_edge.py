"""How far an open edge is padded, and how fast the padding's cells grow."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from .._base.arrays import Floats, sample
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.padded import Padding, layer_count, layer_distance, log_scale
from .._problem.function import NODES, along, named_by
from .breaks.dates import dates
from .far_data import far_sizes, last_that_counts
from .model import Model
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
    return model.changed(space=fitted(grid, reach, ends).around(grid)) if reach.any() else model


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
    is_open = np.array(grid.boundary)[:, None] == "open"
    discounts = model.problem.endless and model.problem.discount > 0
    rungs = _RUNGS if discounts else _RUNGS[:_USUAL_RUNGS]
    far = model.reaching(grid.bounds + is_open * grid.cell[:, None] * [-1, 1] * rungs[-1])
    return np.array(
        [
            [_reach(far, grid, rungs, axis, way) if is_open[axis] else (0, 0) for way in (-1, 1)]
            for axis in range(grid.dim)
        ],
        float,
    ).transpose(2, 0, 1)


def _reach(
    model: Model, grid: GridSpace, rungs: Floats, axis: int, way: int
) -> tuple[float, float]:
    problem, cell = model.problem, grid.cell[axis]
    nodes = (
        np.append(sample(grid.size, 30), [0, grid.size - 1]) if grid.dim > 1 else np.zeros(1, int)
    )
    crossing = min(2 * problem.horizon, DISCOUNT_TIMES / max(problem.discount, 1e-300))
    timeless = problem.endless and problem.discount == 0

    def points(distances: Floats) -> Floats:
        x = np.tile(grid.points(nodes), (len(distances), 1))
        x[:, axis] = np.repeat(grid.bounds[axis, int(way > 0)] + way * cell * distances, len(nodes))
        return x

    def motion_at(distances: Floats) -> Floats:
        """In cells: the greatest inward and outward drift, the noise, and the speed in all."""
        inward, drift, noise = _outward_motion(model, points(distances), axis, way) / cell
        speed = drift.clip(0) + DEVIATIONS * noise / math.sqrt(1 if timeless else crossing / 2)
        return np.asarray(np.reshape([inward, drift, noise, speed], (4, len(distances), -1)).max(2))

    motion = motion_at(np.append(-1, rungs))
    within, speeds = np.split(motion[3], [1])
    with np.errstate(over="ignore"):  # where nothing moves, it takes for ever
        times = np.cumsum(np.diff(rungs) / np.maximum(speeds[:-1], 1e-290))
    rung = min(int(np.searchsorted(times, 1e280 if timeless else crossing)), _USUAL_RUNGS - 2)
    closed: Any = np.zeros(len(rungs), bool)
    if problem.exit_region is not None and "t" not in problem.exit_region.uses:
        closed = model.ends.exited(0.0, points(rungs)).reshape(len(rungs), -1).all(axis=1)
    if problem.endless and not timeless and speeds[0] > 0 and not closed.any():
        sizes = far_sizes(model, points(rungs).reshape(len(rungs), -1, grid.dim))
        is_reached = np.arange(len(rungs)) < _halt(rungs, speeds, lambda at: motion_at(at)[3])
        rung = _for_growing_data(model, sizes, rungs, motion[:3, 1:] * is_reached, rung)
    reach = rungs[min(rung + 1, len(rungs) - 1)] + 3 if speeds[0] > 0 else 0
    if timeless:
        reach = min(reach, WIDTHS * grid.cells[axis])
    if model.uses_z and not problem.has_controls:
        reach = max(reach, WIDTHS * grid.cells[axis])
    overshoot = _overshoot(model, grid, axis, way) / cell
    reach = max(rungs.min(initial=reach + 2 * overshoot, where=closed), overshoot and overshoot + 3)
    # A speed that falls linearly to 0, as a price's does, never gets the state there. Payoffs such
    # as the logarithm have their pole at that end.
    fall = float(within[0] - speeds[0])
    end = speeds[0] / fall if fall > 0 else 0.0
    if (
        max(1e-3, 0.999 * overshoot) < end <= reach
        and motion_at(np.array([0.999 * end]))[3][0] < 0.002 * speeds[0]
    ):
        return float(log_scale(end) * min(1 + crossing * fall, NEAREST)), float(end)
    return float(reach), 0.0


def _halt(rungs: Floats, speeds: Floats, speeds_at: Callable[[Floats], Floats]) -> int:
    """The rung that the state cannot pass, since its speed touches 0 beside it; or their number."""
    before, here, after = speeds[:-2], speeds[1:-1], speeds[2:]
    most = np.maximum(before, after)
    for k in np.flatnonzero((here <= np.minimum(before, after)) & (2 * here < most))[:1].tolist():
        if speeds_at(np.linspace(rungs[k], rungs[k + 2], 1001)).min() < 0.002 * most[k]:
            return int(k) + 2
    return len(rungs)


def _overshoot(model: Model, grid: GridSpace, axis: int, way: int) -> float:
    """How far past a face one jump from the window may land."""
    if not model.problem.jumps:
        return 0.0
    face, x = grid.bounds[axis, int(way > 0)], grid.points(sample(grid.size, 256))
    x = np.vstack(
        [x, *(np.where(np.arange(grid.dim) == axis, end, x) for end in grid.bounds[axis])]
    )
    found = 0.0
    for t in model.batches.some_times(9 if "t" in named_by(model.problem.of_jumps) else 1):
        for rate, move in _jumps_along(model, t, x, axis):
            past = way * (x[:, axis, None] + move - face) * (rate > 0)
            found = max(found, float(past.max()))
    return found if found > 1e-9 * grid.cell[axis] else 0.0


def _jumps_along(model: Model, t: float, x: Floats, axis: int) -> Iterator[list[Floats]]:
    """Each one's greatest rate over the types, and its move along an axis; (n, controls)."""
    jumps = [(jump, jump.target) for jump in model.problem.jumps if jump.target is not None]
    arguments = model.batches.arguments(t, x)
    arguments |= model.batches.some_controls(5) if jumps and model.problem.has_controls else {}
    for jump, target in jumps:
        rates = [function.number(arguments) for function in jump.rates]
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
