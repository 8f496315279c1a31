"""Abaqus input files. meshio's reader keeps only the last *Node block, and ignores instances."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .piece import Block, Piece, UnreadableError
from .text import PLAIN_NUMBERS, refuse, require_plain_numbers, required_text

_MAKE_OR_MOVE = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"}
_LOST_KEYWORD = r"^[ \t]*[^\w\s\0-\x7f]+\*"
#: By dimension: the elements' names, and the kind for each count of nodes.
_ELEMENTS: dict[int, tuple[str, dict[str, tuple[int, ...]]]] = {
    3: (
        r"[A-Z]*C3D",
        {"tetra": (4, 10), "pyramid": (5, 13), "wedge": (6, 15), "hexahedron": (8, 20, 27)},
    ),
    2: (
        r"CP[SE]|[A-Z]*C[G]?AX|[A-Z]*C2D|D?S\d|STRI|[MR]3D|SFM3D",
        {"triangle": (3, 6), "quad": (4, 8, 9)},
    ),
    1: (r"[TB][23]|[A-Z]*C1D|R2D|RB[23]D|PIPE", {"line": (2, 3)}),
    0: (r"MASS|ROTARYI|SPRING|DASHPOT|CONN|GAP|DCOUP|HEATCAP", {}),
}


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


@dataclass
class _Part:
    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: list[_Card] = field(default_factory=list)

    def piece(self) -> Piece:
        places = {label: k for k, label in enumerate(self.nodes)}
        points = np.array(list(self.nodes.values())).reshape(-1, 3)
        return Piece(points, [_block(card, places) for card in self.elements if card.rows])


def read_abaqus(path: Path) -> list[Piece]:
    loose = current = _Part()
    parts: dict[str, _Part] = {}
    instances: list[tuple[_Card, _Part]] = []
    try:
        for card in _cards(path):
            if card.keyword in _MAKE_OR_MOVE or (
                card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R"
            ):
                raise UnreadableError(
                    f"makes or moves nodes and elements with *{card.keyword}. Write them all out, "
                    "in Cartesian coordinates"
                )
            if card.keyword == "PART":
                current = parts[card.options["NAME"].upper()] = _Part()
            elif card.keyword == "INSTANCE":
                part = parts[card.options["PART"].upper()]
                current = _Part(dict(part.nodes), list(part.elements))
                instances.append((card, current))
            elif card.keyword in ("ENDPART", "ENDINSTANCE"):
                current = loose
            elif card.keyword == "NODE":
                current.nodes.update(map(_node, card.rows))
            elif card.keyword == "ELEMENT":
                current.elements.append(card)
        pieces = [_placed(part.piece(), card.rows) for card, part in instances]
        return [*(pieces or (part.piece() for part in parts.values())), loose.piece()]
    except UnreadableError:
        raise
    except KeyError as error:
        raise UnreadableError(
            f"refers to {error}, which it does not define. Check that it is whole"
        ) from None
    except ValueError as error:
        raise UnreadableError(
            f"has a line that cannot be read ({error}). Check that it is whole, "
            "with commas between numbers"
        ) from None


def _node(row: list[str]) -> tuple[int, list[float]]:
    """Commas part the numbers, so a decimal comma shows only by the spaces or by their count."""
    line = ",".join(row)
    if "." not in line and (len(row) > 4 or (", " in line and re.search(r"\d,\d", line))):
        raise UnreadableError(f"has the node {line!r}, with a decimal comma. {PLAIN_NUMBERS}")
    return int(row[0]), [_real(word) for word in (*row[1:], "", "")[:3]]


def _real(word: str) -> float:
    return float(word.strip().upper().replace("D", "E") or 0)


def _cards(path: Path, depth: int = 0) -> Iterator[_Card]:
    card = _Card("", {}, [])
    for line in _lines(path, depth):
        if not line.startswith("*"):
            card.rows.append(line.rstrip(", \t").split(","))
            continue
        yield card
        card = _keyword(line)
    yield card


def _keyword(line: str) -> _Card:
    keyword, *words = line[1:].split(",")
    pairs = (word.partition("=") for word in words)
    options = {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs}
    return _Card("".join(keyword.upper().split()), options, [])


def _lines(path: Path, depth: int) -> Iterator[str]:
    """With the files that it includes, and without comments."""
    if depth > 8 or not path.is_file():
        raise UnreadableError(
            f"includes {str(path)!r}, which is missing or includes itself. Put it there"
        )
    text = re.sub(r"(?m)^[ \t]*\*\*.*", "", required_text(path))
    text = re.sub(r"(?im)^ *\*Heading.*(\n(?! *\*).*)*", lambda m: "\n" * m[0].count("\n"), text)
    require_plain_numbers(text, commas=True)
    refuse(_LOST_KEYWORD, text, "a keyword after a stray sign. Delete the sign")
    for line in re.sub(r"(?m)^(\*.*,)\s*\n(?=[ \t]*[A-Za-z])", r"\1", text).split("\n"):
        card = _keyword(line.strip()) if line.lstrip().startswith("*") else None
        if line.strip() and (card is None or card.keyword != "INCLUDE"):
            yield line.strip()
        if card and card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
            name = card.options["INPUT"]
            beside = path.parent / name
            yield from _lines(beside if beside.is_file() else Path(name), depth + 1)


def _block(card: _Card, places: dict[int, int]) -> Block:
    name = card.options["TYPE"].upper()
    dim = next((dim for dim, (names, _) in _ELEMENTS.items() if re.match(names, name)), None)
    if dim is None or dim == 0:
        return Block(name, 3 if dim is None else 0, None)
    numbers = [int(word) for row in card.rows for word in row]
    # The name has the count of nodes, except for beams. Long rows go on over several lines.
    digits = re.sub(r"\dD", "", name).replace("STRI65", "6")
    count = len(card.rows[0]) - 1 if dim == 1 else int([*re.findall(r"\d+", digits), 0][0])
    kind = next((kind for kind, counts in _ELEMENTS[dim][1].items() if count in counts), None)
    if kind is None:
        return Block(name, dim, None)
    if len(numbers) % (count + 1) or max(map(len, card.rows)) > count + 1:
        raise UnreadableError(f"has a {name} element without {count} nodes. Check that it is whole")
    cells = np.array([places[label] for k, label in enumerate(numbers) if k % (count + 1)])
    cells = cells.reshape(-1, count)
    return Block(kind, dim, cells[:, [0, -1]] if dim == 1 else cells)


def _placed(piece: Piece, rows: list[list[str]]) -> Piece:
    """An instance is shifted by its first line, and then turned about the axis in its second."""
    points: Floats = piece.points
    for row in rows:
        numbers = np.array([_real(word) for word in (*row, "", "")])
        if len(row) <= 3:
            points = points + numbers[:3]
            continue
        from scipy.spatial.transform import Rotation

        start, axis = numbers[:3], numbers[3:6] - numbers[:3]
        turn = Rotation.from_rotvec(numbers[6] * axis / np.linalg.norm(axis), degrees=True)
        points = start + turn.apply(points - start)
    return piece._replace(points=points)
