"""Text as editors and other systems save it."""

import codecs
import re
from pathlib import Path

from .piece import UnreadableError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {0xA0: " ", 0x202F: " ", 0x2212: "-", 0xFEFF: None, 0x200B: None, 0x1A: None}


def plain_text(path: Path) -> str | None:
    """A file with Unix line ends, and no byte order mark or blank start. None if it is binary."""
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:
        return None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            return None
        text = data.decode("latin-1")  # only names and comments can tell the difference
    if not text.isascii() or "\x1a" in text[-4:]:
        text = text.translate(_LOOKALIKES)
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    return re.sub(r"\A\s*\n", "", text).rstrip() + "\n"


def required_text(path: Path) -> str:
    text = plain_text(path)
    if text is None:
        raise UnreadableError(f"is not text: {path.name!r} holds NUL bytes. Export it again")
    return text
