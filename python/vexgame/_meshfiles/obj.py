"""Wavefront files. meshio's reader trips over textures, colours and relative indices."""

import re

import numpy as np

from .piece import Block, Piece, UnreadableError
from .text import PLAIN_NUMBERS


def read_obj(text: str) -> list[Piece]:
    points: list[list[float]] = []
    runs: list[list[list[int]]] = []
    if "\\\n" in text:
        text = re.sub(r"(?m)^(?:.*\\\n)+.*", _joined, text)
    for number, line in enumerate(text.split("\n"), 1):
        code = line.partition("#")[0]
        key, *words = code.split() or [""]
        try:
            if key in ("v", "f") and not code.isascii():  # a no-break space may group digits
                raise ValueError
            if key == "v":
                points.append([float(word) for word in (*words[:2], (words[2:] or ["0"])[0])])
                if len(words) < 2:
                    raise ValueError
            elif key == "f":
                face = [int(word.partition("/")[0]) for word in words]
                if len(face) < 3:
                    raise ValueError
                if not runs or (runs[-1] and len(runs[-1][0]) != len(face)):
                    runs.append([])
                runs[-1].append([k + len(points) if k < 0 else k - 1 for k in face])
            elif key == "g" and runs:
                runs.append([])
            elif key == "surf" or re.fullmatch(r"[VF]|[vf][^a-z_].*|\W+[vf]", key):
                raise ValueError
        except (ValueError, IndexError):
            raise UnreadableError(
                f"has {line.strip()[:60]!a} on line {number}, which is no vertex or flat face. "
                f"Check that it is whole, and export plain polygons. {PLAIN_NUMBERS}"
            ) from None
    kinds = {3: "triangle", 4: "quad"}
    blocks = [Block(kinds.get(len(run[0]), "polygon"), 2, np.array(run)) for run in runs if run]
    return [Piece(np.array(points), blocks)]


def _joined(lines: re.Match[str]) -> str:
    """One line, and blank ones after it, so that the others keep their numbers."""
    return lines[0].replace("\\\n", " ") + "\n" * lines[0].count("\n")
