"""Writes the reference's table of what does not go together, from the package's own."""

import re
from pathlib import Path

from vexgame._base.combinations import REFUSALS

PAGE = Path(__file__).resolve().parent / "reference.md"
HEAD = "| this | does not go with | because | instead |\n|---|---|---|---|\n"


def table():
    rows = ((e.first.value, e.second.value, e.reason, e.remedy) for e in REFUSALS)
    return HEAD + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def updated(text):
    """The page's text, with the table as it should be."""
    return re.sub(re.escape(HEAD) + r"(\|.*\n)*", lambda _: table(), text)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text()))
