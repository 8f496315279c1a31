"""Wavefront files. meshio's reader trips over textures, colours and relative indices."""

import re

import numpy as np

from .piece import Block, Piece, UnreadableError


def read_obj(text: str) -> list[Piece]:
    points: list[list[float]] = []
    runs: list[list[list[int]]] = []
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        key, *words = line.partition("#")[0].split() or [""]
        try:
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
                f"has {line.strip()[:60]!r} on line {number}, which is no vertex or flat face. "
                "Export plain polygons, with spaces between numbers and a point for decimals"
            ) from None
    kinds = {3: "triangle", 4: "quad"}
    blocks = [Block(kinds.get(len(run[0]), "polygon"), 2, np.array(run)) for run in runs if run]
    return [Piece(np.array(points), blocks)]
