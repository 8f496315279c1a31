"""Where two smooth pieces of V meet, from its values at the nodes on either side.

Their gap vanishes like a power of the distance: the first at a kink, the second under smooth
pasting, and the third where a belief is reflected or a drift switches. V's own error is as large as
the gap at the nearest nodes, so the gap's zero is good to a cell only. But the last derivative that
vanishes has a simple zero, which is as accurate as V.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..._base.arrays import Bools, Floats, Ints

#: Of each piece. It is one more than the highest power that is told apart.
DEGREE = 4
#: The pieces meet within so many cells of where the flags change.
REACH = 1.5
#: A player who can act only between jumps does so about this share of one too early: by 0.5826 of
#: a step's standard deviation.
EARLY = 0.34
#: A power is the gap's own if, a stride away, no lower one is over so many times larger.
LOWER_TERMS = 4.0
#: A scheme rounds a kink off over so many nodes. It is one if the gap's slope lasts for so many.
ROUNDED, STRAIGHT = 2, 4.0
#: V has ripples of a stride's length. A fit evens them out over so many: on a line, and off it.
ON_LINE, OFF_LINE = 8, 5
#: Nodes off the line have ripples of at least so many cells, as the edge passes between them.
LEAST_RIPPLE = 2.0
#: A lower degree is as good if its misfit is at most so many times larger: the rest is ripples.
AS_GOOD = 1.25
#: The pieces touch between the nodes if their gap there is under this share of that at a node.
EXACT = 0.01
#: Nodes that are closer than this share of a cell, as beside a threshold in p, tell no slope.
APART = 0.05
#: A coefficient this much smaller than the largest is rounding, which would spoil the roots.
LEAST_COEFFICIENT = 1e-9


class Side(NamedTuple):
    """Nodes of one piece, in cells: along the line from where the flags change, and then off it."""

    places: Floats
    values: Floats

    def at(self, nodes: slice | Ints | Bools) -> "Side":
        return Side(self.places[nodes], self.values[nodes])


class Zero(NamedTuple):
    #: 0 if the gap does not vanish within reach.
    power: int
    place: float


def contact(waiting: Side, acting: Side, stride: float) -> float:
    """In cells from where the flags change, toward `acting`. The noise jumps by `stride` cells."""
    level = waiting.values[abs(waiting.places[:, 0]).argmin()]
    sides = [_nearest_first(Side(places, values - level)) for places, values in (waiting, acting)]
    is_on_line = waiting.places.shape[1] == 1
    if is_on_line and stride <= 1:
        return _node_by_node(*sides)
    ripple = stride if is_on_line else max(stride, LEAST_RIPPLE)
    radius = ripple * (ON_LINE if is_on_line else OFF_LINE)
    counts = [np.count_nonzero(np.linalg.norm(side.places, axis=1) < radius) for side in sides]
    first, second = (_piece(s.at(slice(n or 1))) for s, n in zip(sides, counts, strict=True))
    found = _zero(second - first, ripple, REACH + EARLY * stride, EARLY * stride)
    return found.place if found.power else EARLY * stride


def _node_by_node(before: Side, after: Side) -> float:
    """Where V has no ripples, each piece goes through the few nodes that are nearest."""

    def gap(before: Side, after: Side, skipped: int = 0) -> Polynomial:
        nearest = slice(skipped, skipped + DEGREE + 1)
        return _piece(after.at(nearest)) - _piece(before.at(nearest))

    if min(len(before.values), len(after.values)) > ROUNDED + DEGREE:
        far = gap(before, after, ROUNDED)
        power, place = _zero(far, 1, REACH + ROUNDED / 2)
        if power == 1 and abs(far.deriv()(place)) > STRAIGHT * abs(far.deriv(2)(place)):
            return place
    found = _zero(near := gap(before, after), 1, REACH)
    own, other = (after, before) if found.place > 0 else (before, after)
    if found.power < 2 or abs(near(found.place)) < EXACT * abs(near(own.places[0, 0])):
        return found.place
    # The scheme pastes the pieces at a node, which so belongs to both. If that moves the place by
    # half a cell, it was the wrong node.
    other = Side(*(np.concatenate([a[:1], b]) for a, b in zip(own, other, strict=True)))
    better = _zero(gap(own, other), 1, REACH)
    return better.place if better.power and abs(better.place - found.place) < 0.5 else found.place


def _nearest_first(side: Side) -> Side:
    side = side.at(np.argsort(np.linalg.norm(side.places, axis=1), kind="stable"))
    return side.at(np.linalg.norm(np.diff(side.places, axis=0, prepend=np.inf), axis=1) > APART)


def _piece(side: Side) -> Polynomial:
    """V on the line, by least squares. Its degree is the lowest that does as well as any."""
    every = itertools.product(range(DEGREE + 1), repeat=side.places.shape[1])
    powers, unit = np.array([k for k in every if sum(k) <= DEGREE]), abs(side.places).max(initial=1)
    table = ((side.places[:, None] / unit) ** powers).prod(axis=2)
    fits = []
    for degree in range(DEGREE + 1):
        used = powers.sum(axis=1) <= degree
        found, _, rank, _ = np.linalg.lstsq(table[:, used], side.values, rcond=LEAST_COEFFICIENT)
        if rank < used.sum():
            break
        on_line = found[~powers[used, 1:].any(axis=1)] / unit ** np.arange(degree + 1)
        fits.append((np.linalg.norm(table[:, used] @ found - side.values), Polynomial(on_line)))
    return next(piece for misfit, piece in fits if misfit <= AS_GOOD * fits[-1][0])


def _sizes(polynomial: Polynomial) -> Floats:
    return abs(np.asarray(polynomial.coef, float))


def _zero(gap: Polynomial, stride: float, reach: float, middle: float = 0.0) -> Zero:
    """Of the highest power with which the gap vanishes, within `reach` of the `middle`."""
    gap = gap.trim(LEAST_COEFFICIENT * _sizes(gap).max())
    for power in range(min(DEGREE - 1, gap.degree()), 0, -1):
        zeros = gap.deriv(power - 1).roots()
        if len(real := zeros[np.isreal(zeros)].real):
            zero = float(real[abs(real - middle).argmin()])
            terms = _sizes(gap(Polynomial([zero, stride])))
            if abs(zero - middle) <= reach and terms[:power].max() < LOWER_TERMS * terms[power]:
                return Zero(power, zero)
    return Zero(0, 0.0)
