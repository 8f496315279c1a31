"""Where meshio's readers lose cells or misplace points, found from the file itself.

Formats go by meshio's names. `text` has one character for each byte that meshio is given.
"""

import re
from typing import Literal

from .piece import Block, UnreadableError
from .text import PLAIN_NUMBERS, refuse

CONVERT = "Convert it to .vtu, or to Gmsh's .msh"
#: What starts a set of points, of which only one is read.
_ONCE = {
    "gmsh": r"\$Nodes|\$Elements",
    "medit": "Vertices",
    "su2": "NPOIN",
    "vtk": "POINTS",
    "mdpa": "Begin Nodes",
    "permas": r"\$COOR",
    "netgen": "mesh3d",
}
_LAST_WORDS = {"stl": "endsolid", "permas": "$FIN", "medit": "\nEnd"}
_WKT_POINT = r"(?:\s*+[-+]?+(?:\d++\.?+\d*+|\.\d++)(?![-+.])){3,4}+\s*+"
_WKT_TRIANGLE = rf"\s*\(\s*\({_WKT_POINT}(?:,{_WKT_POINT}){{3}}\)\s*\)\s*,?"
#: Lines that meshio would pass over or mistake, and what to say of them.
_MISREAD = {
    "nastran": {
        r"(?i)^ *(INCLUDE\b|BEGIN +SUPER|=)": "which stands for other cards. Write them all out",
        r"^(GRID|GRDSET)(,[^,\n]*, *[1-9]| +(?<=^.{8}).{8} {0,7}[1-9]|\* {3}.{16} {0,15}[1-9])": (
            "a point in a local coordinate system. Export points in the global one"
        ),
        r"^GRID(\*? +\d+ .*\d,\d|,\d+,\d*(,[-+\deE]+){4})": f"a decimal comma. {PLAIN_NUMBERS}",
    },
    "ansys": {
        r"\((20|30)?12 *\( *(?!0 )(\w+ +){3}(?!0 )\w+( +0 *\)|( +\w+)? *\)\s*\))": (
            f"a zone whose cells are given by their faces, which meshio skips. {CONVERT}"
        )
    },
    "mdpa": {
        r"^ *Begin (Geometries|Elements (?!.*((Line|Triangle|Quadrilateral|hedra|Point)\dD|"
        r"Prism3D6|(3D[48]|3D27|2D6|D2)N)))": f"cells that meshio skips or mistakes. {CONVERT}"
    },
    "xdmf": {r"\b(Order=|BaseOffset=.[1-9]|Endian=.Big)": f"which meshio ignores. {CONVERT}"},
    "wkt": {  # on any other, meshio's pattern would search for ever
        rf"(?a)\A(?!\s*TIN\s*\((?:{_WKT_TRIANGLE})*+\s*\)\s*\Z)": (
            "which does not start one whole TIN of triangles. Write one, without exponents"
        )
    },
}
_NASTRAN_CARDS = {
    3: "C(TETRA|PYRA|PENTA|HEXA)",
    2: "C(TRI|TRA|QUAD|SHEAR|PLST)",
    1: "C(BAR|BEAM|BEND|BUSH(?!2D)|GAP|ROD|ONROD|TUBE)",
}


def require_readable(form: str, text: str) -> None:
    """Refuse, before meshio sees it, a file of which it would misread a part."""
    if form in ("cgns", "hmf"):
        raise UnreadableError(f"is in a format of which meshio may read only a part. {CONVERT}")
    if form == "medit" and "\0" in text:
        return _require_known_sections(text.encode("latin-1"))
    last = _LAST_WORDS.get(form, "")
    if "\0" not in text and last.lower() not in text[-1000:].lower().replace("\n ", "\n"):
        raise UnreadableError(f"does not end with {last.strip()}. Check that it is whole")
    starts = re.findall(rf"(?m)^ *({_ONCE[form]})\b", text) if form in _ONCE else []
    if len(set(starts)) < len(starts):
        raise UnreadableError("has several pieces, each with points of its own. Merge them")
    for pattern, complaint in _MISREAD.get(form, {}).items():
        refuse(pattern, text, complaint)
    if form == "mdpa":
        labels = re.findall(r"(?m)^\s*(\d+)\s", _between("Begin Nodes", "End Nodes", text))
        if list(map(int, labels)) != list(range(1, len(labels) + 1)):
            raise UnreadableError("has nodes that are not numbered 1, 2, 3, ... Renumber them")
    if form == "dolfin-xml":  # meshio leaves what is missing to chance
        for group, tag in (("vertices", "vertex"), ("cells", "triangle|tetrahedron")):
            labels = re.findall(rf"<(?:{tag})\s[^>]*?index=.(\d+)", text)
            _require_count(group, _total(rf"<{group}\s+size=.(\d+)", text), len(set(labels)))
    return None


def require_all_cells(form: str, text: str, blocks: list[Block]) -> None:
    """Compare the cells that meshio found with those that the file declares."""
    lowest, count = 0, None
    if form == "ply":
        count = _total(r"element face (\d+)", text.partition("end_header")[0])
    elif form == "vtk" and re.search(r"(?i)\n *CELL_TYPES ", text):
        count = _total(r"(?i)\n *CELLS +(\d+)", text) - ("\nOFFSETS " in text)
    elif form == "stl" and "\0" not in text:
        count = text.count("endfacet")
    elif form == "ansys":
        count = sum(int(n, 16) for n in re.findall(r"\(1[23] *\(0 +1 +(\w+)", text)) or None
    elif form == "su2":
        rows = re.findall(r"(?m)^\s*\d", _between("NELEM", "=", text))
        lowest = _total(r"NDIME= *(\d)", text)
        count = max(_total(r"(?m)^ *NELEM *= *(\d+)", text), len(rows))
    elif form == "flac3d" and "\0" not in text:
        lowest, count = 3, len(re.findall(r"(?im)^[^\w*\n]*Z(?:ONE)?\W+[A-Z]\d", text))
    elif form == "nastran":  # only the highest dimension matters
        cards = ((d, re.findall(rf"(?im)^[ \t?]*{c}", text)) for d, c in _NASTRAN_CARDS.items())
        lowest, count = next(((d, len(found)) for d, found in cards if found), (0, None))
    if count is not None:
        _require_count("cells", count, sum(len(b.cells) for b in blocks if b.dim >= lowest))


def _require_count(what: str, declared: int, found: int) -> None:
    if declared != found:
        raise UnreadableError(
            f"has {declared} {what}, but meshio finds {found}: it is not whole, or has some that "
            f"meshio skips. Export it again, with plain elements. {CONVERT} if that fails"
        )


def _total(pattern: str, text: str) -> int:
    return sum(map(int, re.findall(pattern, text)))


def _between(start: str, end: str, text: str) -> str:
    found = re.search(rf"(?sm)^ *{start}[^\n]*(.*?)(?:{end}|\Z)", text)
    return found[1] if found else ""


def _require_known_sections(data: bytes) -> None:
    """Each section of a binary Medit file starts with its code and the place of the next."""
    order: Literal["little", "big"] = "little" if data[0] else "big"
    width, at = 8 if int.from_bytes(data[4:8], order) > 2 else 4, 8
    while (code := int.from_bytes(data[at : at + 4], order)) in (*range(3, 11), 49):
        at = max(at + 4, int.from_bytes(data[at + 4 : at + 4 + width], order))
    if code != 54:
        raise UnreadableError(
            f"is cut short, or has a section that meshio skips (code {code}). Save it as .mesh"
        )
