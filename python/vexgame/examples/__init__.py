"""Solved examples.

Each function returns an `Example`, and is short enough to copy as a template.
"""

from ._control import regulator, right_of_way
from ._endless import approval, beeps_forever, dynkin, free_boundary_forever, public_news
from ._equations import cardaliaguet_rainer, cole_hopf, free_boundary, manufactured, paper
from ._example import Example
from ._finance import (
    butterfly,
    cancellable_put,
    dixit_pindyck,
    leland,
    merton_call,
    merton_portfolio,
)
from ._learning import bolton_harris, good_news, keller_rady_cripps
from ._motion import minimum_time, reach_avoid
from ._persuasion import aumann_maschler, beeps, kamenica_gentzkow, markov_persuasion, prosecutor
from ._pursuit import capture, double_integrator, hexner, pursuit
from ._saving import huggett, mine, ramsey, saver

__all__ = [
    "Example",
    "approval",
    "aumann_maschler",
    "beeps",
    "beeps_forever",
    "bolton_harris",
    "butterfly",
    "cancellable_put",
    "capture",
    "cardaliaguet_rainer",
    "cole_hopf",
    "dixit_pindyck",
    "double_integrator",
    "dynkin",
    "free_boundary",
    "free_boundary_forever",
    "good_news",
    "hexner",
    "huggett",
    "kamenica_gentzkow",
    "keller_rady_cripps",
    "leland",
    "manufactured",
    "markov_persuasion",
    "merton_call",
    "merton_portfolio",
    "mine",
    "minimum_time",
    "paper",
    "prosecutor",
    "public_news",
    "pursuit",
    "ramsey",
    "reach_avoid",
    "regulator",
    "right_of_way",
    "saver",
]
