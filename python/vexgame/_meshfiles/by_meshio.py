"""Every other format, through meshio's readers, each given a tidied copy of the file.

`meshio.read` would print and exit where a reader fails. Nothing here may patch meshio, or change
the streams or the warning filters, since other threads share them.
"""

import gzip
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import missing_extra
from .cut import node_count
from .gmsh import read_gmsh
from .losses import CONVERT, require_all_cells, require_readable
from .piece import Block, Piece, UnreadableError
from .text import plain_text, require_plain_numbers
from .vtk import read_vtk, read_vtu, vtu_pieces

#: What a mesh does not need, and meshio would fail on or print a warning about.
_NEEDLESS = {
    **dict.fromkeys(["off", "tetgen"], "#.*"),
    "medit": r"#.*|^ *(RequiredVertices|TangentAtVertices|Tangents|Ridges)\b.*(\s*\n *[-+.\d].*)*",
    "su2": r"^ *(NMARK|MARKER_TAG) *=.*|^FFD_(?s:.*)",
    "dolfin-xml": r"<\?xml[^>]*>|<!--(?s:.*?)-->|<(domains|data)\b([^>]*/>|(?s:.*?)</\1>)",
}
#: Formats whose readers fail on a blank line or a spare space.
_FUSSY = ("off", "ply", "gmsh", "ansys", "medit", "stl", "tetgen")
#: Readers that are given an open file, by its mode: they may read on for ever, or stop early.
_WATCHED = {
    **dict.fromkeys(["off", "nastran", "tecplot", "avsucd"], "r"),
    **dict.fromkeys(["ply", "mdpa", "ansys"], "rb"),
}


def load_meshio() -> Any:
    try:
        import meshio
    except ImportError:
        raise missing_extra("Mesh.read", "meshio", "mesh") from None
    return meshio


def read_by_meshio(path: Path) -> list[Piece]:
    with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
        copy = Path(folder, path.name.lower().removesuffix(".gz"))
        try:
            return _pieces(path, copy)
        except Exception as error:  # the readers raise all kinds
            complaint = str(error) if isinstance(error, UnreadableError) else _complaint(error)
            if path.is_file() and plain_text(path.read_bytes()) is None:
                complaint += ". It holds NUL bytes: if it is meant as text, save it as UTF-8"
            raise UnreadableError(complaint.replace(str(copy), path.name)) from None


def _complaint(error: Exception) -> str:
    reason = " ".join(str(error).split())[:200] or type(error).__name__
    if isinstance(error, KeyError) and re.fullmatch(r"'[a-z]{4,}\d+'", reason):
        return f"has cells of the type {reason}, which meshio cannot read in this format. {CONVERT}"
    remedy = (
        "Install that module"
        if isinstance(error, ImportError)
        else "Check that the file is whole, and that its ending names its format, as .msh or .vtu "
        "do; or convert it to one of those"
    )
    return f"is one that meshio cannot read ({reason}). {remedy}"


def _pieces(path: Path, copy: Path) -> list[Piece]:
    from meshio._helpers import _filetypes_from_path

    form, data = _filetypes_from_path(Path(path.name))[0], path.read_bytes()
    if form == "tetgen":
        for ending in (".node", ".ele"):
            copy.with_suffix(ending).write_bytes(_tetgen(path.with_suffix(ending)))
        return [_read(form, copy)]
    if path.suffix.lower() == ".gz":
        data = gzip.decompress(data)
    text = plain_text(data)
    if form == "ansys" and "$MeshFormat" in (text or data[: 2**16].decode("latin-1")):
        form = "gmsh"
    if text is None:
        text = data.decode("latin-1")
    else:
        data = _tidied(text, form)
    require_readable(form, text)
    if form == "xdmf":  # it names files beside it
        return [_read(form, path)]
    pieces = []
    for part in _parts(data, form):
        copy.write_bytes(part)
        pieces.append(_read(form, copy))
    require_all_cells(form, data.decode("latin-1"), [b for piece in pieces for b in piece.blocks])
    return pieces


def _tidied(text: str, form: str) -> bytes:
    if form in _NEEDLESS:  # lines keep their numbers
        text = re.sub(_NEEDLESS[form], lambda m: "\n" * m[0].count("\n"), text, flags=re.MULTILINE)
    if form == "vtk":  # its title may be any text
        text = re.sub(r"\A(\s*#.*\n).*", r"\1", text)
    require_plain_numbers(text, commas=form in ("nastran", "wkt"))
    if form in _FUSSY:
        text = re.sub(r"[ \t]+", " ", re.sub(r"\s*\n\s*", "\n", text))
    if form == "nastran" and "BEGIN BULK" not in text:  # as from Gmsh
        text = f"BEGIN BULK\n{text}"
    return text.lstrip().encode("ascii", "replace")


def _tetgen(path: Path) -> bytes:
    data = _tidied(plain_text(path.read_bytes()) or "", "tetgen") if path.is_file() else b""
    if not data:
        raise UnreadableError(
            f"needs {path.name!r}, which is missing or empty. Keep the two together"
        )
    return data


def _parts(data: bytes, form: str) -> list[bytes]:
    """Files of one piece each, since meshio keeps only one."""
    if form == "tecplot":
        head, *zones = re.split(rb"(?im)^(?=[ \t]*ZONE\b)", data)
        return [head + zone for zone in zones] or [data]
    return vtu_pieces(data) if form == "vtu" else [data]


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


def _read(form: str, path: Path) -> Piece:
    if form == "gmsh":
        piece = read_gmsh(path.read_bytes(), load_meshio().gmsh.gmsh_to_meshio_type)
    elif form in ("vtk", "vtu"):
        piece = read_vtk(path) if form == "vtk" else read_vtu(path)
    else:
        piece = _read_as_it_is(form, path)
    return Piece(np.atleast_2d(np.asarray(piece.points, float)), piece.blocks)


def _read_as_it_is(form: str, path: Path) -> Piece:
    from meshio._helpers import reader_map

    if form in _WATCHED:
        with _Bytes(io.FileIO(path)) if _WATCHED[form] == "rb" else _Text(path.open("rb")) as file:
            mesh = reader_map[form](file)
            if form != "nastran" and file.read().lstrip()[:1].isdigit():
                raise ValueError("it holds more numbers than it declares")
    else:
        mesh = reader_map[form](str(path))
    blocks = [Block(block.type, block.dim, block.data) for block in mesh.cells if len(block.data)]
    for kind, _, cells in blocks:  # Exodus and Nastran leave the count of nodes open
        if form not in ("exodus", "nastran") and node_count(kind) not in (0, cells.shape[-1]):
            raise ValueError(f"it has a {kind} with {cells.shape[-1]} nodes")
    return Piece(mesh.points, blocks)
