"""VTK files. meshio skips some kinds of cell and fails on others, but reads any as a polygon."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Ints
from .piece import Block, Piece

_POLYGON = 7
#: VTK's numbers for the kinds that meshio is left to name.
_USUAL = [1, 3, 5, 7, 9, 10, 12, 13, 14]
#: The others, by dimension and by the kind that has their corners.
_OTHERS = {
    (0, "poly-vertex"): (0, 2),
    (1, "poly-line"): (4,),
    (1, "line"): (21, 35, 68),
    (2, "triangle strip"): (6,),
    (2, "pixel"): (8,),
    (2, "triangle"): (22, 34, 69),
    (2, "quad"): (23, 28, 30, 70),
    (3, "voxel"): (11,),
    (3, "polyhedron"): (42,),
    (3, "tetra"): (24, 71),
    (3, "pyramid"): (27, 74),
    (3, "wedge"): (26, 31, 32, 73),
    (3, "hexahedron"): (25, 29, 33, 72),
}
_KINDS = {number: kind for kind, numbers in _OTHERS.items() for number in numbers}


def vtu_pieces(data: bytes) -> list[bytes]:
    """Files of one piece each, since meshio keeps only the last."""
    grid, mark, appended = data.partition(b"<AppendedData")
    grid = re.sub(rb"(?s)\A\s*<\?xml[^>]*>|<!--.*?-->", b"", grid)
    grid = re.sub(rb"(?s)<Cells\b.*?Name\s*=\s*[\"']types[\"']", rb'\g<0> kinds=""', grid)
    found = list(re.finditer(rb"(?s)<Piece\b(?:[^>]*/>|.*?</Piece>)", grid))
    if len(found) < 2:
        return [grid + mark + appended]
    head, tail = grid[: found[0].start()], grid[found[-1].end() :] + mark + appended
    return [head + m[0] + tail for m in found if not re.search(rb"OfCells=.0[\"']", m[0])]


def read_vtu(path: Path) -> Piece:
    """One of `vtu_pieces`, which marks the array of kinds: cell data may have the same name."""
    from meshio.vtu._vtu import VtuReader

    class Reader(VtuReader):  # type: ignore[misc]
        def read_data(self, array: Any) -> Any:
            numbers = super().read_data(array)
            if "kinds" not in array.attrib:
                return numbers
            self.kinds = numbers.ravel()
            return _disguised(self.kinds)

    reader = Reader(path)
    return _named(reader, reader.kinds)


def read_vtk(copy: Path) -> Piece:
    """A legacy file, which this overwrites."""
    from meshio.vtk import read

    data = copy.read_bytes()
    found = re.search(rb"(?i)\n[ \t]*CELL_TYPES +(\d+)[ \r]*\n", data)
    if found is None:  # a structured grid
        mesh = read(copy)
        return Piece(mesh.points, [Block(c.type, c.dim, c.data) for c in mesh.cells])
    count, head, rest = int(found[1]), data[: found.end()], data[found.end() :]
    if b"BINARY" in head.split(b"\n", 3)[2].upper():
        kinds = np.frombuffer(rest, ">i4", count)
        rest = _disguised(kinds).astype(">i4").tobytes() + rest[4 * count :]
    else:
        words = rest.split(None, count)
        kinds = np.fromiter(map(int, words), int, count)
        rest = b"\n".join([*(b"%d" % kind for kind in _disguised(kinds).tolist()), *words[count:]])
    copy.write_bytes(head + rest)
    return _named(read(copy), kinds)


def _disguised(kinds: Ints) -> Ints:
    return np.where(np.isin(kinds, _USUAL), kinds, _POLYGON)


def _named(mesh: Any, kinds: Ints) -> Piece:
    """meshio keeps the cells in the file's order, so each gets its own kind back."""
    blocks = []
    for block in mesh.cells:
        own, kinds = kinds[: len(block)], kinds[len(block) :]
        for number in dict.fromkeys(own.tolist()):
            unnamed = (block.dim, block.type) if number in _USUAL else (3, f"VTK type {number}")
            dim, kind = _KINDS.get(number, unnamed)
            blocks.append(Block(kind, dim, block.data[own == number]))
    return Piece(mesh.points, blocks)
