"""Imports run one way, and the public names are the documented ones."""

import ast
import re
import tomllib

import vexgame as vg
from helpers import ROOT

#: A part may import only from those before it.
LAYERS = [
    "_core",
    "_base",
    "_problem",
    "_space",
    "_beliefs",
    "_scheme",
    "_doubts",
    "_record",
    "_play",
    "_store",
    "_solution",
    "_solve",
    "_accuracy",
]
LAYERS += ["__init__", "examples", "plot", "_cli", "__main__"]
NATIVE_LAYERS = ["machine", "envelope", "space", "scheme", "bindings"]


def test_python_imports_run_one_way():
    package = ROOT / "python" / "vexgame"
    for file in set(package.rglob("*.py")) - {package / "__init__.py"}:
        parts = file.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in (
                    [node.module.split(".")[0]]
                    if node.module
                    else [alias.name for alias in node.names]
                ):
                    assert LAYERS.index(name if name in LAYERS else "__init__") < LAYERS.index(
                        parts[0]
                    ), (file, name)


def test_native_includes_run_one_way_and_only_bindings_know_python():
    for file in (ROOT / "cpp").rglob("*.?pp"):
        text, own = file.read_text(), file.parent.name
        assert own == "bindings" or "pybind11" not in text
        for folder in re.findall(r'#include "(\w+)/', text):
            assert NATIVE_LAYERS.index(folder) <= NATIVE_LAYERS.index(own), file
            assert {folder, own} != {"envelope", "space"}, file


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text()
    members = [
        name
        for kind in (vg.Solution, vg.Grid, vg.Mesh, vg.BeliefMesh, vg.LowerHull)
        for name in dir(kind)
        if name[0] != "_"
    ]
    assert [
        name
        for name in [*vg.__all__, *vg.plot.__all__, *members]
        if not re.search(rf"[`.]{name}\b", page)
    ] == []


def test_the_version_is_the_packages():
    assert (
        vg.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    )
