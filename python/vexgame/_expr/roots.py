"""Where an expression of one variable changes sign or touches 0."""

import numpy as np

from .._base.arrays import Floats
from .calculus import derivative
from .expression import Expr
from .graph import Graph

#: The range is first cut into so many parts. Each round then cuts a bracket into fewer.
FIRST_PARTS, PARTS, ROUNDS = 2048, 64, 8


def roots(expr: Expr, low: float, high: float) -> Floats:
    """Ascending. Its extrema are found first, so that two roots on either side of one are seen."""
    (variable,) = expr.variables
    tape = Graph([expr, derivative(expr, variable)]).tape([variable])

    def read(output: int, places: Floats) -> Floats:
        found = tape([places.reshape(-1, 1, 1, 1)])[output]
        return np.broadcast_to(found.ravel(), places.size).reshape(places.shape)

    def sign_changes(output: int, places: Floats) -> Floats:
        signs = np.sign(read(output, places))
        changes = np.flatnonzero(abs(np.diff(signs)) > 0)
        left, right, sign = places[changes], places[changes + 1], signs[changes, None]
        rows = np.arange(len(changes))
        for _ in range(ROUNDS if len(changes) else 0):
            cuts = np.linspace(left, right, PARTS + 1, axis=1)
            first = (np.sign(read(output, cuts[:, 1:])) != sign).argmax(axis=1)
            left, right = cuts[rows, first], cuts[rows, first + 1]
        return np.where(read(output, left) == 0, left, right)

    places = np.linspace(low, high, FIRST_PARTS + 1)
    extrema = sign_changes(1, places)
    sizes = abs(read(0, places))
    depths, beside = read(0, extrema), read(0, extrema + (high - low) / FIRST_PARTS)
    rounding = 1e-14 * sizes.max(initial=0, where=np.isfinite(sizes))
    touching = (abs(depths) <= rounding) & (np.sign(depths) != -np.sign(beside))
    return np.union1d(sign_changes(0, np.union1d(places, extrema)), extrema[touching])
