"""A reason to doubt a result."""

from typing import NamedTuple

from .._base.errors import AccuracyWarning

#: A likely error is worth a warning from this share of the value's range or size.
LARGE = 0.05


class Diagnostic(NamedTuple):
    topic: str  # a solve warns once per topic
    message: str
    category: type[AccuracyWarning] = AccuracyWarning
