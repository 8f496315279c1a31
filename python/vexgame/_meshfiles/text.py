"""Text as editors and other systems save it."""

import re
from pathlib import Path

import webencodings

from .piece import UnreadableError

PLAIN_NUMBERS = "Write numbers with a decimal point, an ASCII minus and plain spaces"


def plain_text(data: bytes) -> str | None:
    """With Unix line ends, and one at its end. None if the file is binary."""
    text: str = webencodings.decode(data, "utf-8", errors="replace")[0]
    if "\0" in text:
        return None
    return (re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text).rstrip() + "\n"


def required_text(path: Path) -> str:
    text = plain_text(path.read_bytes())
    if text is None:
        raise UnreadableError(f"is not text: {path.name!r} holds NUL bytes. Save it as UTF-8")
    return text


def refuse(pattern: str, text: str, complaint: str) -> None:
    """Name the first line that matches. The complaint says what is wrong, and what to do."""
    if found := re.search(pattern, text, re.MULTILINE):
        number = text.count("\n", 0, found.end()) + 1
        line = text[: found.end()].rpartition("\n")[2][-60:]
        line += text[found.end() : found.end() + 40].partition("\n")[0]
        raise UnreadableError(f"has {line.strip()!a} on line {number}, {complaint}")


def require_plain_numbers(text: str, commas: bool) -> None:
    """NumPy stops at a stray sign in a row of numbers, or makes up a value, and may not say so.

    `commas` is whether the format puts commas between numbers.
    """
    stray = r"(?![^\W\d])[^\0-\x7f]|;" + "|," * (not commas)
    plain = r"[-+.0-9eE \t" + "," * commas + "]"
    start = r"(?:^[ \t]*(?:vertex|GRID\*?|G)?|>|\b[xyz]=\")"
    row = rf"(?=[^0-9\n]*+[0-9]){plain}*+(?:{stray})(?=(?:{plain}|{stray})*+(?:$|[<\"]))"
    if not text.isascii() or ";" in text or ("," in text and not commas):
        refuse(start + row, text, f"where a number cannot be read. {PLAIN_NUMBERS}")
