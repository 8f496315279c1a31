"""Solved examples.

Each function returns an `Example`, and is short enough to copy as a template.
"""

from ._endless import approval, beeps_forever, dynkin, free_boundary_forever, public_news
from ._equations import cardaliaguet_rainer, cole_hopf, free_boundary, manufactured, paper
from ._example import Example
from ._finance import cancellable_put
from ._motion import minimum_time, reach_avoid
from ._persuasion import aumann_maschler, beeps, kamenica_gentzkow, markov_persuasion, prosecutor
from ._pursuit import capture, double_integrator, hexner, pursuit

__all__ = [
    "Example",
    "approval",
    "aumann_maschler",
    "beeps",
    "beeps_forever",
    "cancellable_put",
    "capture",
    "cardaliaguet_rainer",
    "cole_hopf",
    "double_integrator",
    "dynkin",
    "free_boundary",
    "free_boundary_forever",
    "hexner",
    "kamenica_gentzkow",
    "manufactured",
    "markov_persuasion",
    "minimum_time",
    "paper",
    "prosecutor",
    "public_news",
    "pursuit",
    "reach_avoid",
]
