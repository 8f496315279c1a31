"""Thresholds: the beliefs at which the data jump. They get nodes on both sides.

The envelope then takes the better side, so a tie goes to the informed player.
"""

import math

import numpy as np

from ..._base.arrays import Floats, blocks, frozen, spread
from ..._expr.operations import Smoothness
from ..._geometry.beliefs.nodes import MAX_NODES, BeliefNodes, uniform_nodes
from ..core_functions import components
from ..model import Model
from .corners import corners
from .readings import Breaks, Lines, Readings

#: How far from a threshold its nodes lie, with two types and with more. Closer nodes would count as
#: one, or might be on the wrong side of a plane that was fitted.
BESIDE, BESIDE_PLANE = 2.0**-38, 2.0**-30
#: The same without a horizon, if the belief moves: it jumps between nodes at one over their gap.
#: Policy iteration could not tell so short a stay from rounding.
BESIDE_AT_RATES = 2.0**-20
#: They are multiples of this, so that machines which round differently agree on them.
GRAIN = 2.0**-42
#: The first places on each line, with two types and with more.
PLACES, PLACES_OF_MANY = 2049, 33
#: The same along a belief's move, which is short. So many are searched at once: with more, the
#: search might take their breaks for noise.
PLACES_OF_MOVES, LINES_AT_ONCE = 9, 2**10
#: Thresholds are looked for along the lines of a lattice with at least so many cells, by the types.
LEAST_CELLS = {2: 1, 3: 24, 4: 8, 5: 5, 6: 4}
#: A fine staircase gets no nodes: they may be so many for each of the lattice's, or else in all.
MOST_PER_NODE, MOST_NODES = 8, 5000


def beside(model: Model) -> float:
    """How far from a threshold its nodes lie."""
    if model.types > 2:
        return BESIDE_PLANE
    return BESIDE_AT_RATES if model.problem.endless and model.problem.moves_belief else BESIDE


def with_thresholds(model: Model, lattice: BeliefNodes, kinks: Floats | None = None) -> BeliefNodes:
    """A lattice and the thresholds' nodes, all in lexicographic order.

    With `kinks`, the data's kinks get nodes too, and so do these beliefs (n, I).
    """
    most = max(MOST_NODES, MOST_PER_NODE * lattice.count)
    more = _threshold_nodes(model, lattice.denominator or 1, kinks is not None, most)
    more = more if kinks is None else np.vstack([more, kinks])
    room = MAX_NODES[lattice.types] - lattice.count
    if not 0 < len(more) <= min(room, most):
        return lattice
    return BeliefNodes(frozen(np.unique(np.vstack([lattice.points, more]), axis=0)), None)


def has_thresholds(model: Model, moving: bool) -> bool:
    """Whether data before the end jump at a fixed belief; or in a graph, at a `moving` one."""
    if moving and _before_the_end(model, opaque=False).worst(moving=True) == Smoothness.JUMP:
        return True
    readings = _before_the_end(model)
    return readings.worst() == Smoothness.JUMP and bool(
        crossings(readings, model.types)[1].jump.any()
    )


def first_thresholds(model: Model, starts: Floats, moves: Floats) -> Floats:
    """The share of each move (..., I) of a belief that lies before any fixed jump in those data."""
    lines = Lines(starts.reshape(-1, model.types), moves.reshape(-1, model.types))
    readings, shares = _before_the_end(model), np.ones(len(lines.origins))
    for rows in blocks(len(shares), LINES_AT_ONCE):
        some = Lines(lines.origins[rows], lines.directions[rows])
        found = readings.breaks(some, np.linspace(0, 1, PLACES_OF_MOVES))
        np.minimum.at(shares[rows], found.line[found.jump], found.left[found.jump])
    return shares.reshape(moves.shape[:-1])


def _before_the_end(model: Model, opaque: bool = True) -> Readings:
    problem = model.stated
    early = [f for f in problem.functions if f not in problem.terminal and (opaque or f.graph)]
    return Readings(model, components("p", model.types), early)


def _threshold_nodes(model: Model, cells: int, kinks: bool, most: int) -> Floats:
    if (types := model.types) == 1:
        return np.empty((0, types))
    readings = Readings(model, components("p", types), model.stated.functions)
    if readings.worst() < (Smoothness.KINK if kinks else Smoothness.JUMP):
        return np.empty((0, types))
    lines, found = crossings(readings, types, cells, most)
    found = found.only(found.jump | (kinks & found.inner(0, 1)))
    points, directions = lines.at(found.line, found.left[:, None])[:, 0], lines.directions
    directions = np.sign(directions[found.line])
    nodes = [_on_both_sides(points, beside(model) * directions), points[found.lone]]
    if types > 2:
        nodes.append(corners(readings, points[found.jump], directions[found.jump], BESIDE_PLANE))
    return np.vstack(nodes)


def _on_both_sides(points: Floats, steps: Floats) -> Floats:
    """The points a step either way from these, both (n, I), as far as they are beliefs."""
    found = np.rint(np.vstack([points - steps, points + steps]) / GRAIN) * GRAIN
    found[np.arange(len(found)), found.argmax(axis=1)] += 1 - found.sum(axis=1)
    return np.asarray(found[(found >= 0).all(axis=1)] + 0.0)


def crossings(
    readings: Readings, types: int, cells: int = 1, most: float = math.inf
) -> tuple[Lines, Breaks]:
    """Lines across the simplex and each of its faces, so many to an edge, and their breaks.

    Each trades the first type of its face for another. They lie a little off the lattice, so that
    none runs within a threshold.
    """
    cells = max(cells, LEAST_CELLS[types])
    lattice = uniform_nodes(types, cells if types > 2 else 1).points
    shrunk = lattice * (1 - spread(types + 1)[1:] / (4 * cells))
    origins, directions = [], []
    for other in range(1, types):
        for first in range(other):
            starts = shrunk[~lattice[:, : first + 1].any(axis=1) & (lattice[:, other] > 0)]
            starts[:, other] = 0
            starts[:, other] = 1 - starts.sum(axis=1)
            origins.append(starts)
            directions.append(starts[:, [other]] * (np.eye(types)[first] - np.eye(types)[other]))
    lines = Lines(np.vstack(origins), np.vstack(directions))
    places = np.linspace(0, 1, PLACES if types == 2 else PLACES_OF_MANY)
    return lines, readings.breaks(lines, places, most=most)
