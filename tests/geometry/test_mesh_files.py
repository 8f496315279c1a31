"""Mesh files as other programs and editors write them: read whole, or refused with the cause."""

import gzip
import itertools
import re
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest
from hypothesis import given

import vexgame as vg
from helpers import close, generators, identical, kuhn_mesh, volume

GMSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
7
1 9 9 9
2 0 0 0
3 1 0 0
4 1 1 0
5 0 1 0
6 2 0 0
7 2 1 0
$EndNodes
$Elements
6
1 15 2 1 1 1
2 1 2 1 1 2 3
3 2 2 1 1 2 3 4
4 2 2 1 1 2 4 5
5 2 2 2 1 2 4 5
6 3 2 1 1 3 6 7 4
$EndElements
"""


def test_reads_a_planar_gmsh_file_with_mixed_blocks_and_unused_points(tmp_path, capsys):
    (tmp_path / "plate.msh").write_text(GMSH)
    mesh = vg.Mesh.read(tmp_path / "plate.msh")
    assert (mesh.points.shape, mesh.cells.shape) == ((6, 2), (4, 3))
    close(volume(mesh), 2)
    assert capsys.readouterr() == ("", "")


def test_solids_are_cut_so_that_neighbours_share_faces(tmp_path):
    names = np.random.default_rng(2).permutation(27).reshape(3, 3, 3)
    points = np.empty((27, 3))
    points[names.ravel()] = list(np.ndindex(3, 3, 3))
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cubes = np.array(
        [
            [names[i + a, j + b, k + c] for c in (0, 1) for a, b in ring]
            for i, j, k in np.ndindex(2, 2, 2)
        ]
    )
    wedges = np.vstack([cubes[:2, [0, 1, 2, 4, 5, 6]], cubes[:2, [0, 2, 3, 4, 6, 7]]])
    meshio.write(
        tmp_path / "block.vtu", meshio.Mesh(points, [("hexahedron", cubes[2:]), ("wedge", wedges)])
    )
    mesh = vg.Mesh.read(tmp_path / "block.vtu")
    close(volume(mesh), 8)
    faces = np.vstack(
        [np.sort(mesh.cells)[:, list(three)] for three in itertools.combinations(range(4), 3)]
    )
    assert (np.unique(faces, axis=0, return_counts=True)[1] == 1).sum() == 6 * 4 * 2


@pytest.mark.parametrize(
    "text", ["", "not a mesh", GMSH[:-60], GMSH.replace("4 1 1 0", "4 1 1 0.5"), None]
)
def test_an_unusable_file_is_named(tmp_path, text):
    if text is not None:
        (tmp_path / "bad.msh").write_text(text)
    with pytest.raises(ValueError, match=r"bad\.msh"):
        vg.Mesh.read(tmp_path / "bad.msh")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(ImportError, match=r"vexgame\[mesh\]"):
        vg.Mesh.read("plate.msh")


@pytest.fixture
def read(tmp_path):
    def call(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return vg.Mesh.read(tmp_path / name)

    return call


def vtu(*pieces):
    """Each piece is its points, and its cells as (VTK's number for the kind, corners)."""

    def array(label, numbers, kind="Int64"):
        words = " ".join(map(str, numbers))
        return f'<DataArray type="{kind}" {label} format="ascii">{words}</DataArray>'

    text = ""
    for points, cells in pieces:
        kinds, rows = zip(*cells, strict=True)
        flat = [c for point in points for c in (*point, 0)[:3]]
        text += (
            f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}"><Points>'
            + array('NumberOfComponents="3"', flat, "Float64")
            + "</Points><Cells>"
            + array('Name="connectivity"', itertools.chain(*rows))
            + array('Name="offsets"', itertools.accumulate(map(len, rows)))
            + array('Name="types"', kinds)
            + "</Cells></Piece>"
        )
    return f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{text}</UnstructuredGrid></VTKFile>'


SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CUBE = [(x, y, z) for z in (0, 1) for x, y in SQUARE]
ARROW = [(0, 0), (3, 1), (0, 2), (2, 1)]
PRISM = [CUBE[k] for k in (0, 1, 2, 4, 5, 6)]


def test_pieces_are_joined(read):
    right = [(x + 1, y) for x, y in SQUARE]
    mesh = read("plate.vtu", vtu((SQUARE, [(9, range(4))]), (right, [(7, range(4))])))
    close(volume(mesh), 2)
    assert len(mesh.points) == 6


def test_zones_are_joined(read):
    zone = "ZONE NODES=3, ELEMENTS=1, DATAPACKING=POINT, ZONETYPE=FETRIANGLE\n{}\n1 0\n0 1\n1 2 3\n"
    close(
        volume(read("a.dat", 'VARIABLES = "X", "Y"\n' + zone.format("0 0") + zone.format("2 2"))), 2
    )


def test_skipped_cells_are_refused_unless_they_are_of_a_lower_dimension(read):
    with pytest.raises(ValueError, match="triangle strip"):
        read("a.vtu", vtu((SQUARE, [(5, [0, 1, 2]), (6, [0, 2, 3])])))
    with pytest.raises(ValueError, match="voxel"):
        read("a.vtu", vtu((CUBE, [(5, [0, 1, 2]), (11, range(8))])))
    close(volume(read("a.vtu", vtu((SQUARE, [(5, [0, 1, 2]), (4, [0, 1, 2]), (2, [0, 3])])))), 0.5)


@pytest.mark.parametrize(
    ("points", "kind", "corners", "size"),
    [
        *((ARROW, kind, np.roll(range(4), k), 1) for k in range(4) for kind in (7, 9)),
        *((np.roll(ARROW, k, axis=0), 9, range(4), 1) for k in range(4)),
        ([(0, 0), (1, 0), (2, 0), (0, 1)], 9, range(4), 1),
        (SQUARE, 9, [0, 1, 2, 2], 0.5),
        (SQUARE, 9, [3, 1, 2, 3], 0.5),
        ([*SQUARE, (1, 1)], 9, [0, 1, 2, 4], 0.5),
        (SQUARE, 8, [0, 1, 3, 2], 1),
        (CUBE, 12, [0, 1, 2, 2, 4, 5, 6, 6], 1 / 2),
        (CUBE, 12, [0, 1, 2, 3, 4, 4, 4, 4], 1 / 3),
        (CUBE, 12, [0, 1, 2, 2, 4, 4, 4, 4], 1 / 6),
        *(
            ([(x, y, z) for z in (0, 2) for x, y in np.roll(ARROW, k, axis=0)], 12, range(8), 2)
            for k in range(4)
        ),
        # Only the corners of a cell of higher order count, so any nodes will do for the rest.
        *(
            (SQUARE, kind, [0, 1, 2, *[3] * more], 0.5)
            for kind, more in [(22, 3), (34, 4), (69, 7)]
        ),
        *(
            (SQUARE, kind, [*range(4), *[0] * more], 1)
            for kind, more in [(23, 4), (28, 5), (70, 12)]
        ),
        *((CUBE, kind, [0, 1, 3, 4, *[6] * more], 1 / 6) for kind, more in [(24, 6), (71, 16)]),
        *((CUBE, kind, [*range(8), *[0] * more], 1) for kind, more in [(25, 12), (72, 19)]),
        *((PRISM, kind, [*range(6), *[0] * more], 0.5) for kind, more in [(26, 9), (73, 12)]),
        (CUBE, 27, [*range(5), *[0] * 8], 1 / 3),
        ([(0, 0), (2, 0), (1, 0)], 68, range(3), 2),
    ],
)
def test_concave_collapsed_and_curved_cells(read, points, kind, corners, size):
    close(volume(read("cell.vtu", vtu((points, [(kind, corners)])))), size)


@pytest.mark.parametrize("kind", [7, 9])
def test_a_cell_that_crosses_itself_is_refused(read, kind):
    with pytest.raises(ValueError, match=r"crosses itself|overlap"):
        read("a.vtu", vtu(([(0, 0), (2, 0), (0, 1), (1, 1)], [(kind, range(4))])))


@given(rng=generators)
def test_any_polygon_has_the_area_of_the_shoelace_formula(tmp_path_factory, rng):
    angles = (np.arange(9) + rng.random(9)) * 2 * np.pi / 9
    x, y = rng.uniform(0.1, 1, 9) * [np.cos(angles), np.sin(angles)]
    file = tmp_path_factory.mktemp("polygon") / "star.vtu"
    file.write_text(vtu((np.column_stack([x, y]), [(7, range(9)[:: rng.choice([1, -1])])])))
    close(volume(vg.Mesh.read(file)), (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)


@pytest.mark.parametrize(("height", "wobble"), [(0.3, 3e-8), (0, 9e-8), (500, 3e-5)])
def test_a_plane_in_single_precision(read, height, wobble):
    points = [(x, height + wobble * x * y, y) for x, y in SQUARE]
    close(volume(read("a.vtu", vtu((points, [(9, range(4))])))), 1)


GMSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
1
1 7 "rim"
$EndPhysicalNames
$Entities
0 1 1 0
1 0 0 0 3 2 0 1 7 0
1 0 0 0 3 2 0 0 1 1
$EndEntities
$Nodes
1 3 1 3
2 1 0 3
1
2
3
0 0 0
3 0 0
0 2 0
$EndNodes
$Elements
2 4 1 4
1 1 1 3
1 1 2
2 2 3
3 3 1
2 1 2 1
4 1 2 3
$EndElements
"""


def test_gmsh_with_only_the_boundary_in_a_physical_group(read):
    close(volume(read("all.msh", GMSH_4)), 3)
    with pytest.raises(ValueError, match="physical group"):
        read("rim.msh", GMSH_4.replace("2 4 1 4", "1 3 1 3").replace("2 1 2 1\n4 1 2 3\n", ""))


def test_gmsh_4_0_and_gmshs_nastran(read):
    nodes = "$Nodes\n1 3\n1 2 0 3\n1 0 0 0\n2 3 0 0\n3 0 2 0\n$EndNodes\n"
    elements = "$Elements\n1 1\n1 2 2 1\n1 1 2 3\n$EndElements\n"
    close(volume(read("a.msh", f"$MeshFormat\n4 0 8\n$EndMeshFormat\n{nodes}{elements}")), 3)
    close(volume(read("a.bdf", NASTRAN.format("").replace("BEGIN BULK", "$ Made by Gmsh"))), 0.5)


def test_obj_with_textures_colours_and_relative_indices(read):
    text = "o a\nv 0 0 0 1 0 0\nv 2 0 0 1 0 0\nv 2 1 0 # corner\n"
    text += "vt 0 0\nvn 0 0 1\nf 1/1/1 2/1/1 \\\n3/1/1\n"
    close(volume(read("a.obj", text + "g b\nv 0 1 0\nf -4//1 -2//1 -1//1\n")), 2)


TILE = """*Node
1, 0., 0.
2, 2., 0.
** a comment among the nodes
3, 2., 1.
*NODE, nset=more
4, 0., 1.
*Element, type=CPE3
1, 1, 2, 3
** and among the elements
2, 1,
3, 4
"""


def test_abaqus_parts_instances_and_included_files(read, tmp_path):
    close(volume(read("tile.inp", TILE)), 2)
    mesh = read(
        "plate.inp",
        "*Heading\nA title, with commas\n*Part, name=Tile\n*Include, input=tile.inp\n*End Part\n"
        "*Part, name=Unused\n*Include, input=tile.inp\n*End Part\n*Assembly, name=A\n"
        "*Instance, name=A, part=Tile\n*End Instance\n"
        "*Instance, name=B, part=tile\n5., 0., 0.\n5., 0., 0., 5., 0., 1., 90.\n*End Instance\n"
        "*Node\n1, 9., 9., 9.\n*End Assembly\n",
    )
    close(volume(mesh), 4)
    close(
        [mesh.points.max(axis=0), mesh.points[mesh.points[:, 0] > 3].min(axis=0)], [[5, 2], [4, 0]]
    )


NASTRAN = "BEGIN BULK\nGRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,1.,1.,0.\n"
NASTRAN += "GRID,4,,0.,1.,0.\nCTRIA3,1,1,1,2,3\n{}ENDDATA\n"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.inp", TILE + "*Elgen\n1, 5\n", "ELGEN"),
        ("a.inp", TILE + "*Element, type=U1\n3, 1, 2, 3\n", "U1"),
        ("a.inp", TILE + "*Include, input=gone.inp\n", "gone.inp"),
        ("a.inp", TILE.replace("3, 4\n", "3, 5\n"), "refers to 5"),
        ("a.bdf", NASTRAN.format("CPLSTN3,2,1,1,3,4\n"), "skips"),
        ("a.bdf", NASTRAN.format("INCLUDE 'rest.bdf'\n"), "INCLUDE"),
        ("a.bdf", NASTRAN.format("GRID,5,3,0.,0.,0.\n"), "local coordinate"),
        ("a.msh", GMSH + GMSH, "several pieces"),
        ("a.obj", "v 0 0 0\nv 0,5 0 0\n", "line 2"),
    ],
)
def test_what_cannot_be_read_whole_is_refused(read, name, text, words):
    with pytest.raises(ValueError, match=words):
        read(name, text)


FORMATS = {
    "a.msh": {"file_format": "gmsh", "binary": False},
    "b.msh": {"file_format": "gmsh22", "binary": False},
    "c.msh": {"file_format": "gmsh", "binary": True},
    "d.msh": {"file_format": "gmsh22", "binary": True},
    "e.msh": {"file_format": "ansys", "binary": False},
    "a.vtu": {"binary": False},
    "b.vtu": {},
    "a.vtk": {"binary": False},
    "b.vtk": {},
    "a.ply": {"binary": False},
    "b.ply": {},
    "a.stl": {"binary": False},
    **{
        f"a.{end}": {}
        for end in ["obj", "off", "inp", "mesh", "bdf", "dat", "avs", "xml", "vol", "post", "mdpa"]
    },
    **{f"a.{end}": {} for end in ["meshb", "b8.ugrid", "wkt"]},
}


@pytest.fixture(params=FORMATS)
def plate(request, tmp_path):
    """A file's name and bytes, as meshio writes a 3 by 1 plate."""
    mesh = kuhn_mesh(vg.Grid([(0, 3), (0, 1)], [2, 1]))
    points = mesh.points if request.param == "a.xml" else np.pad(mesh.points, ((0, 0), (0, 1)))
    meshio.write(
        tmp_path / request.param,
        meshio.Mesh(points, [("triangle", mesh.cells)]),
        **FORMATS[request.param],
    )
    return request.param, (tmp_path / request.param).read_bytes()


@pytest.mark.filterwarnings("error")
def test_each_format_as_editors_save_it(read, plate, capfd):
    name, data = plate
    capfd.readouterr()
    original = read(name, data)
    close(volume(original), 3)
    assert capfd.readouterr() == ("", "")
    if b"\0" in data:
        return
    text = data.decode()
    for variant in (
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace("\n", "\r"),
        f"\n{text}\n\n",
        text.rstrip(),
    ):
        mesh = read(name, variant)
        identical(mesh.points, original.points)
        identical(mesh.cells, original.cells)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:genfromtxt")
def test_a_file_that_was_cut_short_is_refused(read, plate):
    """Formats that state no counts cannot tell. A cut through the last lines may lose nothing."""
    name, data = plate
    for length in np.unique(np.linspace(0, len(data), 60).astype(int)):
        try:
            size = volume(read(name, data[:length]))
        except ValueError as error:
            assert name in str(error)  # noqa: PT017
        else:
            assert size == pytest.approx(3) or name[2:] in ("obj", "inp"), length


@pytest.mark.parametrize("welded", [True, False])
def test_badly_warped_hexahedra_fill_their_cube(read, welded):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        lattice = np.array(list(np.ndindex(4, 4, 4)), float)
        inner = ((lattice > 0) & (lattice < 3)).all(axis=1, keepdims=True)
        points, names = lattice + inner * rng.uniform(-0.3, 0.3, (64, 3)), rng.permutation(64)
        cells = (np.array(list(np.ndindex(3, 3, 3)))[:, None] + CUBE) @ [16, 4, 1]
        if not welded:
            points, cells, names = (
                points[cells.ravel()],
                np.arange(216).reshape(27, 8),
                rng.permutation(216),
            )
        text = vtu((points[np.argsort(names)], [(12, cell) for cell in names[cells]]))
        close(volume(read("cube.vtu", text)), 27)


def process_state():
    tables = meshio._mesh.topological_dimension, meshio._common.num_nodes_per_cell
    return sys.stdout, sys.stderr, list(warnings.filters), meshio._common.Console, repr(tables)


def test_another_thread_sees_nothing_change_during_a_read(read, plate, monkeypatch):
    """The reading thread stops at each block of cells that meshio makes, and at its end."""
    read(*plate)  # imports may add warning filters
    before, meeting, make = process_state(), threading.Barrier(2), meshio.CellBlock.__init__
    seen, ended = [], []

    def stop():
        meeting.wait()
        meeting.wait()

    def load():
        try:
            return read(*plate)
        finally:
            ended.append(True)
            stop()

    monkeypatch.setattr(meshio.CellBlock, "__init__", lambda *given: stop() or make(*given))
    with ThreadPoolExecutor(1) as pool:
        mesh, last = pool.submit(load), False
        while not last:
            meeting.wait()
            seen.append(process_state())
            last = bool(ended)
            meeting.wait()
    close(volume(mesh.result()), 3)
    assert seen == [before] * len(seen)
    assert len(seen) > 1 or plate[0].endswith(("obj", "inp", "msh"))


def vtk(version, binary, points, cells):
    """A legacy file. Cells are as for `vtu`."""

    def section(title, numbers, kind=">i4"):
        numbers = np.array(list(numbers), kind)
        body = numbers.tobytes() if binary else " ".join(map(str, numbers)).encode()
        return f"{title}\n".encode() + body + b"\n"

    kinds, rows = zip(*cells, strict=True)
    total, form = sum(map(len, rows)), "BINARY" if binary else "ASCII"
    data = f"# vtk DataFile Version {version}\n2,5\n{form}\nDATASET UNSTRUCTURED_GRID\n".encode()
    data += section(f"POINTS {len(points)} double", (c for p in points for c in (*p, 0)[:3]), ">f8")
    if version == 5.1:
        title = f"CELLS {len(rows) + 1} {total}\nOFFSETS vtktypeint32"
        data += section(title, itertools.accumulate(map(len, rows), initial=0))
        data += section("CONNECTIVITY vtktypeint32", itertools.chain(*rows))
    else:
        numbers = (number for row in rows for number in (len(row), *row))
        data += section(f"CELLS {len(rows)} {total + len(rows)}", numbers)
    return data + section(f"CELL_TYPES {len(kinds)}", kinds)


@pytest.mark.parametrize("version", [4.2, 5.1])
@pytest.mark.parametrize("binary", [False, True])
def test_legacy_vtk_with_unusual_cells(read, capfd, version, binary):
    def size(points, *cells):
        return volume(read("a.vtk", vtk(version, binary, points, cells)))

    close(size(PRISM, (4, range(3)), (6, range(4)), (26, [*range(6), *[0] * 9])), 0.5)
    close(size(SQUARE, (4, range(4)), (8, [0, 1, 3, 2])), 1)
    with pytest.raises(ValueError, match="triangle strip"):
        size(SQUARE, (5, [0, 1, 2]), (6, [0, 2, 3]))
    with pytest.raises(ValueError, match="VTK type 76"):
        size(SQUARE, (5, [0, 1, 2]), (76, [0, 2, 3]))
    assert capfd.readouterr() == ("", "")


def test_cell_data_may_be_named_as_vtks_kinds_are(read):
    data = '<CellData><DataArray type="Int64" Name="types">6</DataArray></CellData></Piece>'
    close(volume(read("a.vtu", vtu((SQUARE, [(9, range(4))])).replace("</Piece>", data))), 1)


@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_prisms_of_second_order(tmp_path, version, binary):
    mesh = meshio.Mesh(np.array(PRISM, float), [("wedge", [[*range(6), *[0] * 9]])])
    mesh.cells[0].type = "wedge15"
    mesh.cells[0].data = mesh.cells[0].data.astype(np.int32)
    meshio.gmsh.write(tmp_path / "a.msh", mesh, version, binary)
    close(volume(vg.Mesh.read(tmp_path / "a.msh")), 0.5)


OFF = "OFF\n4 2 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n3 0 1 2\n3 0 2 3\n"
SU2 = "NDIME= 2\nNELEM= 2\n5 0 1 2\n5 0 2 3\nNPOIN= 4\n0 0\n1 0\n1 1\n0 1\n"
MEDIT = "MeshVersionFormatted 2\nDimension 2\nVertices\n4\n0 0 1\n1 0 1\n1 1 1\n0 1 1\n{}"
MEDIT += "Triangles\n2\n1 2 3 1\n1 3 4 1\nEnd\n"
MDPA = "Begin Nodes\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\nEnd Nodes\n"
MDPA += "Begin Elements Triangle2D3\n1 0 1 2 3\nEnd Elements\n"
ANSYS = "(2 2)\n(12 (0 1 2 0))\n(10 (1 1 4 1 2)(\n0 0\n1 0\n1 1\n0 1\n))\n"
ANSYS += "(12 (1 1 1 1 1)(\n1 2 3\n))\n"
DOLFIN = '<dolfin><mesh celltype="triangle" dim="2"><vertices size="4">'
DOLFIN += "".join(f'<vertex index="{k}" x="{x}" y="{y}"/>' for k, (x, y) in enumerate(SQUARE))
DOLFIN += '</vertices><cells size="2"><triangle index="0" v0="0" v1="1" v2="2"/>'
DOLFIN += '<triangle index="1" v0="0" v1="2" v2="3"/></cells>{}</mesh></dolfin>'
FLAC = "G 1 0 0 0\nG 2 1 0 0\nG 3 0 1 0\nG 4 0 0 1\nG 5 1 1 1\nZ T4 1 1 2 3 4\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "text", "size"),
    [
        ("a.su2", SU2 + "NMARK= 1\nMARKER_TAG= côté\nMARKER_ELEMS= 1\n3 0 1\n", 1),
        ("a.mesh", MEDIT.format("Ridges\n1\n1\n\nRequiredVertices\n2\n1\n2\n# côté\n"), 1),
        ("a.xml", DOLFIN.format('<domains><value name="côté"/></domains><data/>'), 1),
        ("a.msh", GMSH.replace("3 2 2 1 1 2 3 4", "3 2 4 1 1 1 1 2 3 4"), 2),
        ("a.msh", GMSH_4.replace("rim", "côté 1,5"), 3),
        ("a.bdf", NASTRAN.format("$ côté\nCONROD,2,1,2,1,1.\n"), 0.5),
        ("a.off", OFF.replace("1 1 0", "1 1 0 # côté 1,5"), 1),
        ("a.f3grid", FLAC + "* côté\nZ T4 2 2 3 4 5\n", 0.5),
        ("a.inp", "*Heading\n2024°\n** côté\n" + TILE.replace("more", "côté"), 2),
        ("a.obj", "o côté\nv 0 0 0\nv 1 0 0 # côté\nv 0 1 0\nf 1 2 3\n", 0.5),
    ],
)
def test_names_comments_and_extras_are_passed_over_quietly(read, capfd, name, text, size):
    for encoding in ("utf-8", "latin-1", "utf-16"):
        close(volume(read(name, text.encode(encoding))), size)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.off", OFF.replace("4 2 0", "4 1 0"), "more numbers"),
        ("a.msh", GMSH.replace("$Elements\n6", "$Elements\n5"), "more numbers"),
        ("a.msh", GMSH.replace("3 6 7 4", "3 6 0 4"), "points are missing"),
        ("a.msh", ANSYS, "has 2 cells, but meshio finds 1"),
        ("a.msh", ANSYS + "(12 (2 2 2 1 0)(\n1\n))\n", "given by their faces"),
        ("a.su2", SU2.replace("NELEM= 2", "NELEM= 1"), "has 2 cells, but meshio finds 1"),
        ("a.mesh", MEDIT.format("").removesuffix("End\n"), "does not end with End"),
        ("a.mdpa", MDPA + "Begin Elements Element2D3N\n2 0 1 3 4\nEnd Elements\n", "line 10"),
        ("a.mdpa", MDPA.replace("1 0 0 0\n2 1", "2 1 0 0\n1 0"), "not numbered"),
        ("a.xml", DOLFIN.format("").replace('size="2"', 'size="3"'), "has 3 cells"),
        ("a.f3grid", FLAC + "ZONE T4 2 2 3 4 5\n", "has 2 cells"),
        ("a.bdf", NASTRAN.format("CPENTA,2,1" + ",1" * 15 + "\n"), "'wedge15'.*Convert"),
        ("a.bdf", NASTRAN.format("GRDSET,,3\n"), "local coordinate"),
        ("a.bdf", NASTRAN.format("").replace("2,,1.,", "2,,1,5,").replace("0.", "0"), "comma"),
        ("a.inp", TILE.replace("2, 2., 0.", "2, 2,5, 0"), "decimal comma"),
        ("a.inp", TILE.replace("*Element", "\ufeff*Element"), "line 8"),
        ("a.cgns", "\0", "only a part"),
    ],
)
def test_what_would_be_misread_is_refused(read, name, text, words):
    with pytest.raises(ValueError, match=words):
        read(name, text)


@pytest.mark.parametrize("bad", ["−3.0".encode(), "3\xa0000".encode(), b"3,5", b"3\xb75"])
def test_a_number_that_cannot_be_read_is_named_with_its_line(read, plate, bad):
    name, data = plate
    found = list(re.finditer(rb"(?<![\d.])3\.0*(?:[eE]\+0+)?(?![\d.])", data))
    if b"\0" in data or name == "b.vtu" or (bad == b"3,5" and name[2:] in ("inp", "bdf")):
        return
    start, end = found[-1].span()
    line = 1 if name == "a.wkt" else data.count(b"\n", 0, start) + 1
    with pytest.raises(ValueError, match=f"on line {line},"):
        read(name, data[:start] + bad + data[end:])


def test_a_compressed_netgen_file(read, tmp_path):
    meshio.write_points_cells(tmp_path / "a.vol", np.array(CUBE, float), {"tetra": [[0, 1, 3, 4]]})
    close(volume(read("a.vol.gz", gzip.compress((tmp_path / "a.vol").read_bytes()))), 1 / 6)
