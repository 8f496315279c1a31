"""A title over labelled lines: as text, and as a notebook's table."""

from collections.abc import Iterable
from typing import TypeAlias

#: Each is a label and a line.
Rows: TypeAlias = Iterable[tuple[str, str]]
_CELL = 'style="text-align: left; vertical-align: top; padding: 0.15em 0.6em"'


def as_text(title: str, rows: Rows, width: int) -> str:
    return "\n".join([title, *(f"  {label:{width}} {line}" for label, line in rows)])


def as_html(*tables: tuple[str, Rows]) -> str:
    """Its titles, labels and lines are HTML already. The classes keep MathJax from reading a $."""
    parts = ['<table class="tex2jax_ignore mathjax_ignore">']
    for title, rows in tables:
        parts.append(f'<tr><th colspan="2" {_CELL}>{title}</th></tr>')
        parts += [
            f"<tr><td {_CELL}>{label}</td><td {_CELL}>{line}</td></tr>" for label, line in rows
        ]
    return "\n".join([*parts, "</table>"])
