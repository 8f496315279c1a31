"""Cuts cells into simplices. Of a curved cell, only the corners count."""

import itertools

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.errors import show
from .piece import Block, UnreadableError

#: The faces of each solid, by meshio's numbering of its corners. All but the first face outward.
_FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}
_CORNERS = {
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}


def node_count(kind: str) -> int:
    """By meshio's name for a kind, such as tetra or tetra10. 0 if the name does not tell."""
    plain = kind.rstrip("0123456789")
    return int(kind[len(plain) :] or {**_CORNERS, "vertex": 1}.get(kind, 0))


def corners(block: Block, count: int) -> tuple[str, Ints]:
    """A block's plain kind, and its cells' corners among `count` points."""
    kind = block.kind.rstrip("0123456789")
    if block.cells is None or kind not in (*_CORNERS, "polygon", "pixel"):
        raise UnreadableError(
            f"has cells of the type {block.kind!r}, which the reader skips or cannot cut into "
            "simplices. Convert them to triangles or tetrahedra"
        )
    cells = np.asarray(block.cells, np.int64)
    least = _CORNERS.get(kind, 3 if kind == "polygon" else 4)
    if cells.ndim != 2 or cells.shape[1] < least or cells.min() < 0 or cells.max() >= count:
        raise UnreadableError("has cells whose points are missing. Check that the file is whole")
    if kind == "pixel":
        return "quad", cells[:, [0, 1, 3, 2]]
    return kind, cells[:, : _CORNERS.get(kind)]


def simplices(blocks: list[tuple[str, Ints]], points: Floats) -> tuple[Floats, Ints]:
    """The points, with any that had to be added, and the simplices.

    These may be flat, where a cell has a corner twice.
    """
    if any(kind in _FACES for kind, _ in blocks):  # neighbours must agree on their diagonals
        _, first, place = np.unique(points, axis=0, return_index=True, return_inverse=True)
        blocks = [(kind, first[place.ravel()][cells]) for kind, cells in blocks]
    found = []
    for kind, cells in blocks:
        if kind in _FACES:
            points, cut = _solids(_FACES[kind], cells, points)
        else:
            cut = _flat(kind, cells, points)
        found.append(cut)
    return points, np.concatenate(found)


def _flat(kind: str, cells: Ints, points: Floats) -> Ints:
    if kind == "polygon":
        return np.array([ear for cell in cells for ear in _ears(cell.tolist(), points)]).reshape(
            -1, 3
        )
    if kind != "quad":
        return cells
    halves, good = _halves(cells, points)
    if not good.all():
        raise _twisted(points[cells[np.argmin(good)]])
    return halves


def _twisted(corners: Floats) -> UnreadableError:
    return UnreadableError(
        f"has a cell that crosses itself, with the corners {show(corners)}. Check their order, or "
        "mesh it with triangles or tetrahedra"
    )


def _halves(quads: Ints, points: Floats) -> tuple[Ints, Bools]:
    """Cut along the diagonal through the lowest-numbered corner, unless that lies outside.

    Neighbours then agree on their diagonals. Also returns which quadrilaterals could be cut.
    """

    def cut(first: Ints) -> tuple[Ints, Floats]:
        turned = np.take_along_axis(quads, (first[:, None] + np.arange(4)) % 4, axis=1)
        a, b, c = np.pad(
            points[turned[:, 1:]] - points[turned[:, :1]],
            ((0, 0), (0, 0), (0, 3 - points.shape[1])),
        ).swapaxes(0, 1)
        left, right = np.cross(a, b), np.cross(b, c)
        return turned, (left * right).sum(axis=1) / ((left**2 + right**2).sum(axis=1) + 1e-300)

    (usual, agree), (other, rival) = (cut(quads.argmin(axis=1) + k) for k in (0, 1))
    turned = np.where(((agree <= 1e-12) & (rival > agree))[:, None], other, usual)
    halves = np.vstack([turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]])
    return halves, np.maximum(agree, rival) > -1e-9


def _solids(faces: list[tuple[int, ...]], cells: Ints, points: Floats) -> tuple[Floats, Ints]:
    """Join the lowest-numbered corner to each face that lacks it.

    A cell that is too far from convex for that gets a point inside, from which all faces are seen.
    """
    apex, rows = cells.min(axis=1), np.arange(len(cells))
    triangles, owners, signs = [], [], []
    for k, face in enumerate(faces):
        sides = cells[:, face]
        triangles.append(sides if len(face) == 3 else _halves(sides, points)[0])
        owners.append(np.tile(rows, len(face) - 2))
        signs.append(np.full(len(owners[-1]), -1 if k == 0 else 1))
    shell, owner, sign = (np.concatenate(part) for part in (triangles, owners, signs))
    cones = np.column_stack([shell, apex[owner]])
    signed = sign * np.linalg.det(points[cones[:, 1:]] - points[cones[:, :1]])
    net, gross = (np.bincount(owner, part) for part in (signed, abs(signed)))
    good = abs(net) >= (1 - 1e-6) * gross
    added: list[Floats] = []
    found = [cones[good[owner] & (shell != apex[owner, None]).all(axis=1)]]
    for cell in np.flatnonzero(~good).tolist():
        own = cell + len(cells) * np.arange(len(shell) // len(cells))
        centre = _kernel(points[shell[own]], -sign[own] * np.sign(net[cell]))
        if centre is None:
            raise _twisted(points[cells[cell]])
        found.append(np.column_stack([shell[own], np.full(len(own), len(points) + len(added))]))
        added.append(centre)
    return np.vstack([points, *added]), np.concatenate(found)


def _kernel(triangles: Floats, outward: Floats) -> Floats | None:
    """The point that lies furthest behind all triangles (n, 3, 3), if any lies behind them all."""
    from scipy.optimize import linprog

    origin, size = triangles.mean(axis=(0, 1)), np.ptp(triangles, axis=(0, 1))
    a, b, c = ((triangles - origin) / size).swapaxes(0, 1)
    normals = outward[:, None] * np.cross(b - a, c - a)
    lengths = np.linalg.norm(normals, axis=1)
    rows = np.column_stack([normals, lengths])
    found = linprog([0, 0, 0, -1], rows, (normals * a).sum(axis=1), bounds=(-1, 1))
    best = found.x
    return None if best is None or best[3] <= 1e-6 else origin + size * best[:3]


def _ears(ring: list[int], points: Floats) -> list[list[int]]:
    """Clip a plane polygon, one corner at a time."""
    ring = [node for node, last in zip(ring, ring[-1:] + ring, strict=False) if node != last]
    whole, at = points[ring], {node: complex(*points[node]) for node in ring}

    def turn(a: int, b: int, c: int) -> float:
        return ((at[b] - at[a]).conjugate() * (at[c] - at[a])).imag

    area = sum(turn(ring[0], b, c) for b, c in itertools.pairwise(ring))
    ring, ears, slack = ring if area > 0 else ring[::-1], [], 1e-12 * abs(area)
    while len(ring) > 2:
        for k in range(len(ring)):
            a, b, c = ear = ring[k - 2], ring[k - 1], ring[k]
            others = (node for node in ring if at[node] not in (at[a], at[b], at[c]))
            if turn(*ear) > slack and not any(
                min(turn(a, b, node), turn(b, c, node), turn(c, a, node)) >= -slack
                for node in others
            ):
                ears.append([a, b, c])
                del ring[k - 1]
                break
        else:
            if any(abs(turn(ring[k - 2], ring[k - 1], ring[k])) > slack for k in range(len(ring))):
                raise _twisted(whole)
            break
    return ears
