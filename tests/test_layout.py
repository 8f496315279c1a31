"""Imports run one way, and the public names are the documented ones."""

import ast
import doctest
import importlib.metadata
import re
import typing

import pytest

import vexgame as vg
from helpers import ROOT

PACKAGE = ROOT / "python" / "vexgame"
#: A part may import only from earlier lines.
LAYERS = """
    _core
    _base
    _expr _meshfiles
    _geometry
    _problem
    _model
    _schemes
    _results
    _diagnostics _store _play
    _solution
    _solve
    _estimate
    __init__
    examples plot
    _cli
    __main__
"""
NATIVE_LAYERS = """
    machine
    formulas
    envelope expr space
    belief flow stencil
    game rates reading
    step
    defence difference store
    gpu stepping
    play
    bindings
"""


def depths(layers):
    return {name: k for k, line in enumerate(layers.splitlines()) for name in line.split()}


def test_python_imports_run_one_way():
    depth = depths(LAYERS)
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    imported = depth.get(name.partition(".")[0], depth["__init__"])
                    assert imported < depth[parts[0]], (file, name)


def test_native_includes_run_one_way_and_only_bindings_know_python():
    depth = depths(NATIVE_LAYERS)
    for file in (ROOT / "cpp").rglob("*.?pp"):
        text, own = file.read_text(), file.relative_to(ROOT / "cpp").parts[0]
        assert own == "bindings" or "pybind11" not in text
        for folder in re.findall(r'#include "(\w+)/', text):
            assert folder == own or depth[folder] < depth[own], file


def test_only_a_scheme_knows_its_name_and_nothing_tests_a_problems_class():
    names = set(vg._schemes.scheme.SCHEMES)
    users = {PACKAGE / "_cli" / "targets.py", PACKAGE / "examples" / "_equations.py"}
    for file in set(PACKAGE.rglob("*.py")) - users:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Constant) and node.value in names:
                assert node.value.replace("-", "_") in (file.stem, file.parent.name), file
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                assert not re.search(r"\b(Game|Equation)\b", ast.unparse(node.args[1])), file


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text()
    kinds = vg.Solution, vg.Grid, vg.Mesh, vg.BeliefMesh, vg.LowerHull, vg.Game, vg.Policy, vg.Study
    members = [name for kind in kinds for name in dir(kind) if name[0] != "_"]
    names = [*vg.__all__, *vg.plot.__all__, *members]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", page)] == []


def test_results_have_the_exported_classes():
    example = vg.examples.aumann_maschler()
    solution, p = example.solve(), example.p
    assert isinstance(solution.split(0, None, p), vg.Split)
    assert isinstance(solution.controls(0, None, p), vg.Controls)
    assert isinstance(solution.policy(p, true_type=0), vg.Policy)
    assert isinstance(solution.simulate(None, p, paths=1), vg.Paths)
    assert typing.get_type_hints(vg.estimate)["return"] is vg.Estimate
    assert typing.get_type_hints(vg.convergence)["return"] is vg.Study


@pytest.mark.parametrize("kind", [vg.Game, vg.Equation])
def test_help_has_an_example_that_runs_and_every_argument(kind):
    for name in typing.get_type_hints(kind.__init__).keys() - {"return"}:
        assert f" {name}: " in kind.__doc__
    example = doctest.DocTestParser().get_doctest(kind.__doc__, {}, kind.__name__, None, 0)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_version_is_the_packages():
    assert vg.__version__ == importlib.metadata.version("vexgame")
