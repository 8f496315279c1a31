"""Gmsh files 2, 4.0 and 4.1. meshio's reader fails on some prisms, pyramids and physical groups."""

import itertools
import re
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from .cut import node_count
from .piece import Block, Piece, UnreadableError

_DIMS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2}


class _Section:
    """The numbers between $Name and $EndName. `parse` reads a word, or is None if binary."""

    def __init__(self, data: bytes, name: bytes, parse: Callable[[bytes], float] | None) -> None:
        found = re.search(rb"(?s)\$%b\r?\n(.*?)\n?\$End%b\b" % (name, name), data)
        if found is None:
            raise ValueError(f"there is no ${name.decode()} with its $End{name.decode()}")
        self.binary = parse is None
        self.rest: Any = memoryview(found[1])
        if parse is not None:
            self.rest = np.array(list(map(parse, found[1].split())))

    def take(self, count: float, kind: str) -> Any:
        length = int(count) * (np.dtype(kind).itemsize if self.binary else 1)
        if not 0 <= length <= len(self.rest):
            raise ValueError("it holds fewer numbers than it declares")
        taken, self.rest = self.rest[:length], self.rest[length:]
        return np.frombuffer(taken, kind) if self.binary else taken

    def count(self) -> int:
        """Version 2 starts a section with a count, as text even in a binary file."""
        if not self.binary:
            return int(self.take(1, "")[0])
        return int(self.take(bytes(self.rest[:32]).index(b"\n") + 1, "u1").tobytes())

    def labelled_points(self, count: int) -> Any:
        if not self.binary:
            return self.take(4 * count, "").reshape(-1, 4)
        rows = self.take(count, "i4,(3,)f8")
        return np.column_stack([rows["f0"], rows["f1"]])


def read_gmsh(data: bytes, kinds: dict[int, str]) -> Piece:
    """`kinds` names Gmsh's numbers for elements."""
    words = data.partition(b"$MeshFormat")[2][:40].split()
    version, binary, size = float(words[0]), int(words[1]), f"u{int(words[2])}"
    if int(version) not in (2, 4):
        raise UnreadableError(f"has Gmsh's format {version:g}. Save it in the format 4.1 or 2.2")
    nodes = _Section(data, b"Nodes", None if binary else float)
    elements = _Section(data, b"Elements", None if binary else int)
    table = np.vstack([np.empty((0, 4)), *_nodes(nodes, version, size)])
    labels, rows = np.unique(table[:, 0], return_index=True)
    blocks = []
    for kind, run in itertools.groupby(_elements(elements, version, size, kinds), itemgetter(0)):
        cells = np.vstack([cells for _, cells in run])
        places = np.searchsorted(labels[:-1], cells)
        cells = np.where(labels[places] == cells, rows[places], -1)
        blocks.append(Block(kind, _DIMS.get(kind.rstrip("0123456789"), 3), cells))
    if len(nodes.rest) or len(elements.rest) or len(labels) < len(table):
        raise ValueError("it holds more numbers than it declares, or a node twice")
    return Piece(table[:, 1:], [block for block in blocks if len(block.cells)])


def _nodes(section: _Section, version: float, size: str) -> Iterator[Any]:
    """Rows of a label and three coordinates."""
    if version < 4:
        yield section.labelled_points(section.count())
        return
    for _ in range(int(section.take(2 if version == 4 else 4, size)[0])):
        if section.take(3, "i4")[2]:
            raise UnreadableError("has parametric nodes. Save it with Mesh.SaveParametric = 0")
        count = int(section.take(1, size)[0])
        if version == 4:
            yield section.labelled_points(count)
        else:
            labels = section.take(count, size)
            yield np.column_stack([labels, section.take(3 * count, "f8").reshape(-1, 3)])


def _elements(
    section: _Section, version: float, size: str, kinds: dict[int, str]
) -> Iterator[tuple[str, Any]]:
    """Kinds, and rows of their nodes' labels."""
    left = section.count() if version < 4 else int(section.take(2 if version == 4 else 4, size)[0])
    while left > 0:
        head = section.take(3, "i4").tolist()
        if version >= 4:
            number, count, tags = head[2], int(section.take(1, size)[0]), 1
        elif section.binary:
            number, count, tags = head[0], head[1], head[2] + 1
        else:
            number, count, tags = head[1], 1, head[2]
        if number not in kinds:
            raise UnreadableError(
                f"has elements of Gmsh's type {number}. Set Mesh.ElementOrder = 1"
            )
        width = tags + node_count(kinds[number])
        rows = section.take(count * width, size if version > 4 else "i4").reshape(count, width)
        yield kinds[number], rows[:, tags:]
        left -= count if version < 4 else 1
