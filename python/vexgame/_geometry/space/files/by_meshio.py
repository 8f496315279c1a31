"""Every other format, through meshio, with guards where it would lose cells or never return."""

import contextlib
import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from ...._base.errors import missing_extra
from .piece import Block, Piece, UnreadableError
from .text import plain_text

#: Kinds that meshio reads, and then fails to look up: their dimension and count of nodes.
_FORGOTTEN = {
    "pixel": (2, 4),
    "quad6": (2, 6),
    "triangle7": (2, 7),
    "wedge12": (3, 12),
    "wedge15": (3, 15),
    "pyramid13": (3, 13),
    "hexahedron24": (3, 24),
}
#: VTK's kinds that meshio skips, and their dimensions.
_SKIPPED = {2: ("poly-vertex", 0), 4: ("poly-line", 1), 6: ("triangle strip", 2), 11: ("voxel", 3)}
_LOSSES = r"not closed by|could not parse|Unsupported \w+ element|doesn't know \w+ type"
#: The start of a set of points, in formats of which meshio reads only one such set.
_ONCE = {
    ".msh": r"\$Nodes",
    ".mesh": "Vertices",
    ".su2": "NPOIN",
    ".vtk": "POINTS",
    ".mdpa": "Begin Nodes",
    ".post": r"\$COOR",
    ".dato": r"\$COOR",
}
_LAST_WORDS = {".stl": "endsolid", ".post": "$FIN", ".dato": "$FIN"}
_GMSH_EXTRAS = "PhysicalNames|Entities|PartitionedEntities|Periodic|NodeData|ElementData"
_ENDLESS = {
    ".off": ("off", "r"),
    ".ply": ("ply", "rb"),
    **dict.fromkeys([".bdf", ".nas", ".fem"], ("nastran", "r")),
    **dict.fromkeys([".dat", ".tec"], ("tecplot", "r")),
    ".mdpa": ("mdpa", "rb"),
    ".msh": ("ansys", "rb"),
}


def load_meshio() -> Any:
    try:
        import meshio
    except ImportError:
        raise missing_extra("Mesh.read", "meshio", "mesh") from None
    return meshio


def read_by_meshio(path: Path) -> list[Piece]:
    suffix = path.suffix.lower()
    if suffix in (".xdmf", ".xmf"):  # these name other files, and XML needs no help
        return [_read(path)]
    with tempfile.TemporaryDirectory() as folder:
        copy, pieces = Path(folder, path.name), []
        if suffix in (".node", ".ele"):
            for ending in (".node", ".ele"):
                copy.with_suffix(ending).write_bytes(_tetgen(path.with_suffix(ending)))
            return [_read(copy.with_suffix(suffix))]
        text = plain_text(path)
        data = path.read_bytes() if text is None else _tidied(text, suffix)
        parts = _parts(data, suffix)
        for part in parts:
            copy.write_bytes(part)
            try:
                pieces.append(_read(copy, gmsh=b"$MeshFormat" in part[: 2**16]))
            except UnreadableError as error:
                where = f"is in {len(parts)} pieces, of which one " * (len(parts) > 1)
                raise UnreadableError(where + str(error).replace(str(copy), path.name)) from None
    if _ENDLESS.get(suffix, [""])[0] == "nastran":
        _require_all_cards(data, pieces[0])
    return pieces


def _tidied(text: str, suffix: str) -> bytes:
    if _LAST_WORDS.get(suffix, "").lower() not in text[-1000:].lower():
        raise UnreadableError(f"does not end with {_LAST_WORDS[suffix]}. Check that it is whole")
    if suffix in (".vtu", ".xml"):
        return re.sub(r"\A\s*<\?xml[^>]*>", "", text).encode()
    if suffix in (".off", ".mesh", ".node", ".ele"):
        text = re.sub(r"#.*", "", text)
    if suffix in (".off", ".ply", ".msh", ".mesh", ".stl", ".node", ".ele"):
        text = re.sub(r"[ \t]+", " ", re.sub(r"\s*\n\s*", "\n", text)).lstrip()
    if suffix == ".msh" and re.search(r"\$Nodes\n\d+ \d+\n", text):  # Gmsh writes 4 for 4.0
        text = text.replace("$MeshFormat\n4 ", "$MeshFormat\n4.0 ")
    if _ENDLESS.get(suffix, [""])[0] == "nastran" and "BEGIN BULK" not in text:  # as from Gmsh
        text = f"BEGIN BULK\n{text}"
    return text.encode("ascii", "replace")


def _tetgen(path: Path) -> bytes:
    data = _tidied(plain_text(path) or "", ".node") if path.is_file() else b""
    if not data:
        raise UnreadableError(
            f"needs {path.name!r}, which is missing or empty. Keep the two together"
        )
    return data


def _parts(data: bytes, suffix: str) -> list[bytes]:
    """Files of one piece each, since meshio keeps only one."""
    if suffix in _ONCE and len(re.findall(rf"(?m)^ *{_ONCE[suffix]}\b".encode(), data)) > 1:
        raise UnreadableError("has several pieces, each with points of its own. Merge them")
    if suffix == ".msh":  # meshio fails unless all cells or none are in physical groups
        return [re.sub(rf"(?ms)^\$({_GMSH_EXTRAS})\s.*?^\$End\1\s".encode(), b"", data)]
    if suffix == ".vtu":
        grid, mark, appended = data.partition(b"<AppendedData")
        found = list(
            re.finditer(
                rb"(?s)<Piece\b(?:[^>]*/>|.*?</Piece>)",
                re.sub(rb"(?s)<!--.*?-->", lambda m: b" " * len(m[0]), grid),
            )
        )
        if len(found) > 1:
            head, tail = grid[: found[0].start()], grid[found[-1].end() :] + mark + appended
            return [head + m[0] + tail for m in found if not re.search(rb"OfCells=.0[\"']", m[0])]
    if suffix in (".dat", ".tec"):
        head, *zones = re.split(rb"(?im)^(?=[ \t]*ZONE\b)", data)
        return [head + zone for zone in zones] or [data]
    return [data]


def _require_all_cards(data: bytes, piece: Piece) -> None:
    """Nastran's reader passes over any card that it does not know."""
    cards = re.findall(rb"(?im)^ *C(?:TRI|TRA|QUAD|SHEAR|PLST|TETRA|PYRA|PENTA|HEXA)\w*", data)
    count = sum(len(block.cells) for block in piece.blocks if block.dim > 1)
    if count < len(cards) or re.search(rb"(?im)^ *INCLUDE\b", data):
        raise UnreadableError(
            "has an INCLUDE, or elements that meshio skips. Export one file in the small field "
            "format, with CTRIA3, CQUAD4 or solids"
        )
    if re.search(rb"(?m)^GRID(?:,[^,]*, *[1-9]| {4}.{8} {0,7}[1-9]|\* {3}.{16} {0,15}[1-9])", data):
        raise UnreadableError(
            "has points in local coordinate systems. Export them in the global one"
        )


class _Ending:
    """Some readers would wait for ever at the end of a file that was cut short."""

    _ends = 0

    def _counted(self, found: Any) -> Any:
        self._ends += not found
        if self._ends > 1000:
            raise EOFError("it ends too early")
        return found

    def readline(self, *size: Any) -> Any:
        return self._counted(super().readline(*size))  # type: ignore[misc]

    def read(self, *size: Any) -> Any:
        return self._counted(super().read(*size))  # type: ignore[misc]


class _Bytes(_Ending, io.BufferedReader): ...


class _Text(_Ending, io.TextIOWrapper): ...


@contextlib.contextmanager
def _listening(meshio: Any) -> Iterator[io.StringIO]:
    """meshio prints its complaints, in a notebook past any redirection."""
    said = io.StringIO()
    console = mock.Mock()
    console.return_value.print = lambda text, **_: print(
        re.sub(r"\[/?[a-z]+\]", "", text), file=said
    )
    with (
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
        warnings.catch_warnings(action="ignore"),
        mock.patch("meshio._common.Console", console),
        mock.patch.dict(
            "meshio._mesh.topological_dimension", {k: v[0] for k, v in _FORGOTTEN.items()}
        ),
        mock.patch.dict(
            "meshio._common.num_nodes_per_cell", {k: v[1] for k, v in _FORGOTTEN.items()}
        ),
    ):
        yield said


def _read(path: Path, gmsh: bool = False) -> Piece:
    meshio = load_meshio()
    kind, mode = _ENDLESS.get(path.suffix.lower(), (None, None))
    with _listening(meshio) as said:
        try:
            if gmsh or kind is None:
                mesh = meshio.read(path, "gmsh" if gmsh else None)
            else:
                with _Bytes(io.FileIO(path)) if mode == "rb" else _Text(path.open("rb")) as file:
                    mesh = meshio.read(file, kind)
        except (Exception, SystemExit) as error:  # it exits when every reader has failed
            reason = said.getvalue() if isinstance(error, SystemExit) else str(error)
            reason = " ".join(reason.split())[:200] or type(error).__name__
            remedy = (
                "Install that module"
                if isinstance(error, ImportError)
                else "Check that the file is whole, and that its ending names its format, as .msh "
                "or .vtu do; or convert it to one of those"
            )
            raise UnreadableError(f"is one that meshio cannot read ({reason}). {remedy}") from None
    for line in said.getvalue().splitlines():
        if re.search(_LOSSES, line):
            raise UnreadableError(f"was not read whole ({line[:200]}). Export it again")
    blocks = [Block(block.type, block.dim, block.data) for block in mesh.cells if len(block.data)]
    for number in re.findall(r"cannot handle \(type (\d+)", said.getvalue()):
        kind, dim = _SKIPPED.get(int(number), (f"VTK type {number}", 3))
        blocks.append(Block(kind, dim, None))
    return Piece(np.atleast_2d(np.asarray(mesh.points, float)), blocks)
