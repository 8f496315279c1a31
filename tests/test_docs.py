"""The README's and the manual's examples run, and their links lead somewhere."""

import re
import runpy

import pytest

import vexgame as vg
from helpers import ROOT

pages = runpy.run_path(str(ROOT / "docs" / "pages.py"))
WITH_EXAMPLES = [page for page in pages["PAGES"] if any(pages["examples"](page))]
#: It stops the clock, emulates the GPU, and warns of any function that is not traced.
SETUP = f"""
import pathlib, runpy, sys, vexgame._model.model
from vexgame._schemes.finite_difference.gpu import card
emulation = runpy.run_path({str(ROOT / "tests" / "emulated_card.py")!r})
card.current_card = lambda: emulation["EmulatedCard"](pathlib.Path.cwd())
from vexgame._base import deadline
deadline.now = float
def examined(given, nodes, threads, examined=vexgame._model.model.examined):
    found = examined(given, nodes, threads)
    if found.obstacle:
        print("warning:", found.name, found.obstacle, file=sys.stderr)
    return found
vexgame._model.model.examined = examined
"""


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_without_a_warning(page, tmp_path):
    assert "warning" not in pages["run"](page, tmp_path, SETUP).lower()


@pytest.mark.parametrize("page", pages["PAGES"], ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {vg.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert (
        re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1]
        == vg.__version__
    )
