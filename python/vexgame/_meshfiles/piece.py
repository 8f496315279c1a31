"""What a reader finds in a file."""

from typing import Any, NamedTuple

from .._base.arrays import Floats


class UnreadableError(ValueError):
    """Its message follows the file's name."""


class Block(NamedTuple):
    """Cells of one kind, by meshio's name for it. `cells` is None if the reader skipped them."""

    kind: str
    dim: int
    cells: Any


class Piece(NamedTuple):
    """Cells that number one set of points."""

    points: Floats
    blocks: list[Block]
