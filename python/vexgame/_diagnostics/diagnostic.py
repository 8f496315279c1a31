"""A reason to doubt a result."""

from typing import NamedTuple

from .._results.topic import Topic

#: A likely error is worth a warning from this share of the value's range or size.
LARGE = 0.05


class Diagnostic(NamedTuple):
    topic: Topic
    message: str
