"""Derivatives of expressions, and bounds on them over intervals of their variables."""

import math
from collections.abc import Iterable, Mapping

from .expression import (
    ONE,
    VARIABLE,
    ZERO,
    Expr,
    Variable,
    apply,
    constant,
    propagate,
    rebuilt,
)
from .intervals import Interval
from .operations import OPERATIONS


def derivative(expr: Expr, by: Variable) -> Expr:
    """Wherever it has one."""

    def rule(node: Expr, rates: list[Expr]) -> Expr:
        if by not in node.variables:
            return ZERO
        if node.operation == VARIABLE:
            return ONE
        return OPERATIONS[node.operation].derivative(node, *node.operands, *rates)

    return propagate([expr], rule)[0]


def bounds(outputs: Iterable[Expr], box: Mapping[Variable, Interval]) -> list[Interval | None]:
    """What each output stays within, in terms of the variables that are not in the box."""
    return propagate(outputs, lambda expr, operands: _bounds_of(expr, operands, box))


def _bounds_of(
    expr: Expr, operands: list[Interval | None], box: Mapping[Variable, Interval]
) -> Interval | None:
    if expr.variables.isdisjoint(box):
        return Interval(expr, expr)
    if expr.operation == VARIABLE:
        return box[expr.value]
    if None in operands:
        return None
    return OPERATIONS[expr.operation].bounds(expr.operation, *operands)


def restricted(outputs: Iterable[Expr], ranges: Mapping[Variable, Iterable[float]]) -> list[Expr]:
    """Without the branches that are never taken while some variables stay within ranges."""
    box = {name: Interval(*map(constant, ends)) for name, ends in ranges.items()}

    def decided(condition: Expr) -> float | None:
        if not condition.variables <= box.keys():
            return None
        (found,) = bounds([condition], box)
        return None if found is None or found.low.value != found.high.value else found.low.value

    def rule(old: Expr, operands: list[Expr]) -> Expr:
        expr = rebuilt(old, operands)
        if expr.operation in ("less", "less_equal", "equal"):
            return expr if (truth := decided(expr)) is None else constant(truth)
        if expr.operation in ("minimum", "maximum", "absolute"):
            a, b = (*expr.operands, -expr.operands[0])[:2]
            for lesser, greater in ((a, b), (b, a)):
                if decided(lesser <= greater) == 1:
                    return lesser if expr.operation == "minimum" else greater
        return expr

    return propagate(outputs, rule)


def with_norms(expr: Expr) -> Expr:
    """With hypot for the root of a sum of squares, since only that has a bounded derivative."""

    def root(term: Expr) -> Expr | None:
        if term.is_constant:
            return constant(math.sqrt(term.value)) if term.value >= 0 else None
        if term.operation == "square":
            return term.operands[0]
        if term.operation not in ("add", "multiply", "divide"):
            return None
        a, b = map(root, term.operands)
        if a is None or b is None:
            return None
        return apply("hypot" if term.operation == "add" else term.operation, a, b)

    def rule(old: Expr, operands: list[Expr]) -> Expr:
        found = root(operands[0]) if old.operation == "sqrt" else None
        if found is None:
            return rebuilt(old, operands)
        return found if found.operation == "hypot" else abs(found)

    return propagate([expr], rule)[0]


def has_tight_bounds(expr: Expr, name: str) -> bool:
    """Whether intervals bound it closely while the components of one argument vary.

    They don't where a component enters by two ways, which they let vary apart. Signs and cosines
    are not counted: at worst they bring the largest value that the expression has anywhere.
    """

    def rule(node: Expr, operands: list[set[Variable] | None]) -> set[Variable] | None:
        """The components that its value follows, or None if one of them enters twice."""
        if not node.names(name) or node.operation in ("less", "less_equal", "equal", "cosine"):
            return set()
        if node.operation == VARIABLE:
            return {node.value}
        followed = [own for own in operands if own is not None]
        every = set().union(*followed)
        chooses = node.operation == "where" and node.operands[0].names(name)
        is_once = len(followed) == len(operands) and len(every) == sum(map(len, followed))
        return every if is_once and not (chooses and every) else None

    return propagate([expr], rule)[0] is not None


def grows_linearly(outputs: Iterable[Expr], name: str) -> bool:
    """Whether they are finite for any value of an argument, and grow no faster than it does."""

    def degree(expr: Expr, operands: list[float]) -> float:
        if not expr.names(name):
            return 0
        match expr.operation:
            case "variable":
                return 1
            case "add" | "subtract" | "negative" | "absolute":
                return max(operands)
            case "multiply" | "square":
                return operands[0] + operands[-1]
            case "divide" if not expr.operands[1].names(name):
                return operands[0]
            case "sin" | "cos" if operands[0] <= 1:
                return 0
        return math.inf

    return max(propagate(outputs, degree), default=0) <= 1


def switch(expr: Expr) -> Expr | None:
    """What changes sign or vanishes where its last operation is not smooth, if anything does."""
    rule = OPERATIONS[expr.operation].switch if expr.operands else None
    return None if rule is None else rule(*expr.operands)
