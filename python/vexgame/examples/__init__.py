"""Solved examples.

Each function returns an `Example`, and is short enough to copy as a template.
"""

from ._equations import cardaliaguet_rainer, cole_hopf, free_boundary, manufactured, paper
from ._example import Example
from ._finance import cancellable_put
from ._motion import minimum_time, reach_avoid
from ._persuasion import aumann_maschler, beeps, kamenica_gentzkow, markov_persuasion
from ._pursuit import capture, double_integrator, hexner, pursuit

__all__ = [
    "Example",
    "aumann_maschler",
    "beeps",
    "cancellable_put",
    "capture",
    "cardaliaguet_rainer",
    "cole_hopf",
    "double_integrator",
    "free_boundary",
    "hexner",
    "kamenica_gentzkow",
    "manufactured",
    "markov_persuasion",
    "minimum_time",
    "paper",
    "pursuit",
    "reach_avoid",
]
