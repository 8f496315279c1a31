"""The README's and the manual's examples run, and their links lead somewhere."""

import re
import runpy

import pytest

import vexgame as vg
from helpers import ROOT

pages = runpy.run_path(str(ROOT / "docs" / "pages.py"))
WITH_EXAMPLES = [page for page in pages["PAGES"] if any(pages["examples"](page))]
STOPPED_CLOCK = "from vexgame._base import deadline; deadline.now = float\n"


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_without_a_warning(page, tmp_path):
    assert "warning" not in pages["run"](page, tmp_path, STOPPED_CLOCK).lower()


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
