"""With a control set per type, the closed form is that of the set which a belief's types share."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..._base.arrays import Floats
from ..._expr.expression import Expr, constant, variable, where
from ..._problem.control_sets import ControlSet
from ..._problem.own_sets import OwnSets
from ..forbidden import PENALTY
from ..memo import once
from ..model import Model


def has_own_ranges(model: Model) -> bool:
    """Whether the types have sets of their own, for which no list stands."""
    return isinstance(model.problem.u_set, OwnSets)


@once
def with_one_set(model: Model) -> Model:
    """The game in which every type may play all of the box or the ball around those sets."""
    sets = model.stated.u_set
    assert isinstance(sets, OwnSets)
    problem = replace(model.stated, u_set=sets.hull, own_sets=None)
    return Model(problem, model.discretisation, model.method)


@once
def overlap_terms(model: Model) -> list[Expr] | None:
    """Of p: the penalty if its types share no control; then an offset and a scale by component.

    Those take the unit set to the shared one, within the unit set of `with_one_set`. None unless
    that can be done.
    """
    sets = model.problem.own_sets
    if sets is None or not sets.has_plain_overlaps:
        return None
    widths, number = np.where(sets.half_width > 0, sets.half_width, 1), cache(constant)

    def terms(possible: tuple[int, ...], i: int) -> list[Expr]:
        """Given which of the types before i are possible."""
        if i < model.types:
            both = terms((*possible, i), i + 1), terms(possible, i + 1)
            if i + 1 == model.types and not possible:
                return both[0]
            return [where(variable("p", i) > 0, *pair) for pair in zip(*both, strict=True)]
        shared = sets.shared_by(possible) if possible else None
        found = shared or sets
        maps = np.column_stack([found.centre - sets.centre, found.half_width]) / widths[:, None]
        return list(map(number, [0.0 if shared else PENALTY, *maps.ravel().tolist()]))

    return terms((), 0)


def shared_sets(model: Model, p: Floats) -> list[ControlSet]:
    """The set that each belief's types share, or any if there is none. Empty without own sets."""
    if not isinstance(sets := model.problem.u_set, OwnSets):
        return []
    return [sets.shared_by(np.flatnonzero(belief).tolist()) or sets for belief in p]
