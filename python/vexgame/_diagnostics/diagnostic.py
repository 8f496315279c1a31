"""A reason to doubt a result."""

from typing import NamedTuple

from .._results.topic import Topic


class Diagnostic(NamedTuple):
    topic: Topic
    message: str
