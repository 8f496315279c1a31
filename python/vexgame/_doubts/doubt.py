"""A reason to doubt a result."""

from typing import NamedTuple

from .._base.errors import AccuracyWarning


class Doubt(NamedTuple):
    topic: str  # a solve warns once per topic
    message: str
    category: type[AccuracyWarning] = AccuracyWarning
