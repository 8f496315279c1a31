"""The obstacles that a step clips by, with the ridges that lie between the nodes."""

import math

import numpy as np

from .._base.arrays import Floats, Ints, sample
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._problem.function import named_by
from .glimpse import glimpse
from .inputs import Inputs
from .memo import once
from .model import Model
from .moves.passing import has_noise
from .moves.rebound import axis_steps
from .moves.surface import has_surface_offers
from .moves.thin_exits import has_thin_exit
from .moves.walls import places
from .noise_jumps import noise_jumps
from .ridges import (
    Ridges,
    native_stops,
    rays_within,
    ridge_heights,
    ridges_along,
    table_beliefs,
    watched_axes,
)
from .stop_payoffs import stopping, stops_and_exit
from .stops import Obstacles

#: The most cells in a ray.
LONGEST_RAY = 8
#: A ray has so many cells more on a mesh, whose cells differ; and toward a ridge that moves, so
#: that a node sees it in two steps in a row.
MARGIN = 0.5
#: Rays are dear where the stops name t. So they are left out, unless one of so many nodes sees a
#: ridge at one of so many times. It must outdo the stop within the third number of cells.
NODES, TIMES, CLOSE = 2048, 16, 0.25


def node_obstacles(inputs: Inputs, t: float) -> Obstacles:
    model, found = inputs.model, inputs.obstacles(t)
    if not needs_rays(model):
        return found
    part = inputs.representatives(model.problem.stops, t)
    nodes = part.picked(inputs.nodes[:, None])[:, 0]
    sides = [side if side is None else part.picked(side) for side in found[:2]]
    x = places(model, t, nodes)  # rays start from these even beside a thin exit
    floor, ceiling = (
        None if side is None else np.broadcast_to(side, (len(x), side.shape[1])).copy()
        for side in sides
    )
    native_stops(model, x, floor, ceiling, _ridges(model, t, nodes), inputs.threads).update(t)
    floor, ceiling = (
        whole if old is None or new is None or np.array_equal(new, old) else part.repeated(new)
        for whole, old, new in zip(found[:2], sides, (floor, ceiling), strict=True)
    )
    return Obstacles(floor, ceiling, found.exited)


def core_can_time(model: Model) -> bool:
    """Whether the stops have graphs, and each node stands for one place at which they are read."""
    problem = model.problem
    return all(function.graph is not None for function in problem.stops) and not (
        "t" in named_by([problem.walls]) or has_surface_offers(model) or has_thin_exit(model)
    )


class TimedObstacles:
    """The `node_obstacles` as tables that the core writes anew for each time, if it can."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, model, problem = inputs, inputs.model, inputs.model.problem
        x = inputs.x[: None if "x" in named_by(problem.stops) else 1]
        self.floor, self.ceiling = (
            np.zeros((len(x), len(table_beliefs(model)))) if side or problem.exit_payoffs else None
            for side in (problem.uninformed_stop, problem.informed_stop)
        )
        payoffs, ridges = stops_and_exit(model), _ridges(model, 0.0, inputs.nodes)
        self.native = native_stops(
            model, x, self.floor, self.ceiling, ridges, inputs.threads, payoffs
        )

    def require_sound(self) -> None:
        """If the core has found payoffs that cross or are not numbers, say where."""
        if self.native.failure is not None:
            self._inputs.obstacles(self.native.failure)


def _ridges(model: Model, t: float, nodes: Ints) -> Ridges | None:
    if not needs_rays(model):
        return None
    return ridges_along(model, t, model.space.spacing(nodes), _rays(model))


@once
def needs_rays(model: Model) -> bool:
    """The random walk and Euler's steps read the data at the nodes alone."""
    is_plain = not (model.method.has_own_steps or model.dynamics.follows_flows)
    if is_plain or not watched_axes(model).any():
        return False
    if "t" not in named_by(stopping(model)):
        return True
    return any(_shows_ridges(model, t) for t in model.batches.some_times(TIMES))


def _shows_ridges(model: Model, t: float) -> bool:
    """Whether a node sees a ridge that is higher than all that lies close beside it."""
    space = model.space.window
    nodes = np.arange(space.size) if space.size <= NODES else sample(space.size, NODES)
    x, cells = space.points(nodes), space.spacing(nodes)
    ridges = ridges_along(model, t, cells, _rays(model))
    top, bottom = ridge_heights(model, t, x, ridges)
    rows = np.isfinite([top, bottom]).any(axis=(0, 2))
    above, below = np.isfinite(top[rows]), np.isfinite(bottom[rows])
    for step in CLOSE * axis_steps(model.dim) if rows.any() else ():
        floor, ceiling = np.empty((2, *above.shape))
        beside = space.fold((x + step * cells)[rows])
        native_stops(model, beside, floor, ceiling, None, payoffs=ridges.payoffs).update(t)
        above &= ~(floor >= top[rows])
        below &= ~(ceiling <= bottom[rows])
    return bool(above.any() or below.any())


@once
def _rays(model: Model) -> Floats:
    """Toward the nodes that a step reads."""
    sigma, is_adaptive = model.dynamics.sigma_sample, model.method.adaptive
    is_oblique = bool((np.count_nonzero(sigma, axis=1) > 1).any())
    if is_adaptive:
        reach = _selling_reach(model) if is_oblique else np.ones(model.dim)
    else:
        reach = 1 + _longest_jump(model)
    is_even = isinstance(model.space, GridSpace) and glimpse(model) == math.inf
    reach = np.minimum(reach + (0 if is_even else MARGIN), LONGEST_RAY)
    return rays_within(model, reach, diagonals=is_oblique or not is_adaptive)


def _selling_reach(model: Model) -> Floats:
    """The cells that the differences of oblique noise span, (d,)."""
    grid = model.space.window
    assert isinstance(grid, GridSpace)
    limits = np.sqrt(grid.cells).astype(np.int64)
    if model.dim > 3:
        return limits.astype(float)
    sigma = model.dynamics.sigma_sample / grid.cell[:, None]
    offsets, weights = core.selling(
        matrices=sigma @ sigma.mT, limits=np.tile(limits, (len(sigma), 1))
    )
    return np.asarray(abs(offsets[weights > 0]).max(axis=0, initial=1), float)


def _longest_jump(model: Model) -> Floats:
    """The most cells by which the noise takes a step past the end of its move, (d,)."""
    cells = np.zeros(model.dim)
    if not has_noise(model):
        return cells
    model = model.window
    nodes = sample(model.space.size, 128)
    for t in model.batches.some_times(5 if "t" in model.problem.sigma.uses else 1):
        sigma = model.dynamics.sigma(t, model.space.points(nodes))
        if model.method.rates:
            moves = noise_jumps(model, t, nodes, sigma).moves
        else:
            moves = model.dynamics.noise_moves(sigma)[0]
        cells = np.maximum(cells, (abs(moves).max(axis=1) / model.space.spacing(nodes)).max(axis=0))
    return cells
