"""Where flat thresholds meet each other and the simplex's faces, with three types or more.

Payoffs that are constant between thresholds have their best posteriors there. A plane is the
beliefs p with w · p = 0, for a unit vector w.
"""

import itertools
import math

import numpy as np

from ..._base.arrays import Floats, Ints, blocks, sample
from .readings import Lines, Readings

#: A threshold is met again so far from a point on it, to find its plane.
SHIFT = 2.0**-14
#: It is flat if those points are within the first of one plane. That holds all within the second.
FLAT, MEMBER = 1e-13, 1e-9
#: So many points are tried at once.
TRIED = 64
#: The most ways to choose planes that meet. Beyond that, the lines across them have to do.
MOST_MEETINGS = 50_000


def corners(readings: Readings, points: Floats, directions: Floats, distance: float) -> Floats:
    """A belief in each piece at each corner, `distance` from its planes, (n, I).

    `points` (n, I) lie on thresholds, which `directions` cross.
    """
    types, planes = points.shape[1], _planes(readings, points, directions)
    if len(planes) == 0 or math.comb(len(planes) + types, types - 1) > MOST_MEETINGS:
        return np.empty((0, types))
    sides = np.vstack([planes, np.eye(types)])
    chosen = np.array(list(itertools.combinations(range(len(sides)), types - 1)))
    found = []
    for count in range(1, types):
        ways = chosen[(chosen < len(planes)).sum(axis=1) == count]
        for rows in blocks(len(ways), 2**12 >> count):
            faces = np.eye(len(sides))[ways[rows], len(planes) :].sum(axis=1)
            found.append(_around(readings, sides[ways[rows]], faces, count, distance))
    return _distinct(readings, np.vstack(found))


def _planes(readings: Readings, points: Floats, directions: Floats) -> Floats:
    """Those of the thresholds that are flat, (planes, I)."""
    types, planes = points.shape[1], list[Floats]()
    waiting = np.ones(len(points), bool)
    while waiting.any():
        known = len(planes)
        tried = np.unique(np.flatnonzero(waiting)[sample(int(waiting.sum()), TRIED)])
        for k, near in zip(
            tried, _patches(readings, points[tried], directions[tried]), strict=True
        ):
            if waiting[k] and abs(near @ (plane := _fitted(near))).max() <= FLAT:
                members = abs(points @ plane) <= MEMBER
                planes.append(_fitted(np.vstack([near, points[members]])))
                waiting &= ~members
        waiting[tried] = False
        if len(planes) == known or math.comb(len(planes), types - 1) > MOST_MEETINGS:
            break
    return np.reshape(planes, (-1, types))


def _patches(readings: Readings, points: Floats, directions: Floats) -> Floats:
    """Each point, and its threshold once it has moved toward each vertex, (n, 1 + I, I)."""
    types = points.shape[1]
    moved = (points[:, None] + SHIFT * (np.eye(types) - points[:, None])).reshape(-1, types)
    ways = np.repeat(directions, types, axis=0)
    behind, ahead = (moved[ways == way].clip(max=64 * SHIFT)[:, None] for way in (1, -1))
    lines = Lines(moved - behind * ways, (behind + ahead) * ways)
    found = readings.breaks(lines, np.linspace(0, 1, 17))
    found = found.only(found.jump)
    met = lines.at(found.line, found.left[:, None])[:, 0]
    nearest_last = np.argsort(-abs(met - moved[found.line]).sum(axis=1), kind="stable")
    moved[found.line[nearest_last]] = met[nearest_last]
    return np.concatenate([points[:, None], moved.reshape(-1, types, types)], axis=1)


def _fitted(points: Floats) -> Floats:
    return np.asarray(np.linalg.svd(points, full_matrices=False)[2][-1])


def _around(
    readings: Readings, sides: Floats, faces: Floats, count: int, distance: float
) -> Floats:
    """The beliefs round each meeting of `sides` (n, I - 1, I), if the data jump at all its planes.

    The first `count` are planes, and the rest are the `faces` (n, I) on which a type is ruled out.
    """
    types = sides.shape[2]
    systems = np.concatenate([sides, np.ones((len(sides), 1, types))], axis=1)
    meet = abs(np.linalg.det(systems)) > 1e-6
    # Unequal distances keep a belief off any further plane through the same corner.
    signs = np.array(list(itertools.product((-1, 1), repeat=count))) * np.sqrt(np.arange(count) + 2)
    heights = np.hstack([distance * signs, np.tile(np.eye(types)[-1, count:], (len(signs), 1))])
    beliefs = np.where(faces[meet, None] > 0, 0, np.linalg.solve(systems[meet], heights.T).mT)
    inside = np.asarray((beliefs >= 0).all(axis=2))
    beliefs, inside = beliefs[inside.any(axis=1)], inside[inside.any(axis=1)]
    if len(beliefs) == 0:
        return np.empty((0, types))
    pieces = _pieces(readings, beliefs.clip(0)).reshape(len(beliefs), *[2] * count)
    jumps = [np.diff(pieces, axis=1 + k).reshape(len(beliefs), -1).any(1) for k in range(count)]
    return np.asarray(beliefs[inside & (np.all(jumps, axis=0) | ~inside.all(axis=1))[:, None]])


def _pieces(readings: Readings, beliefs: Floats) -> Ints:
    """Numbers that are the same for beliefs (..., I) close by, unless the data jump between."""
    table = readings.values(beliefs)
    rounded = np.nan_to_num(np.rint(table / (2**16 * readings.noise(table) + 1e-100)))
    rows = rounded[0].reshape(table.shape[1], -1).T
    return np.unique(rows, axis=0, return_inverse=True)[1].reshape(beliefs.shape[:-1])


def _distinct(readings: Readings, beliefs: Floats) -> Floats:
    """One belief for each piece and face at a corner where more planes meet than need to."""
    if len(beliefs) == 0:
        return beliefs
    keys = np.column_stack([np.rint(beliefs * 999_983), beliefs > 0, _pieces(readings, beliefs)])
    return beliefs[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
