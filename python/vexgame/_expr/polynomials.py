"""Expressions as polynomials of degree two, or as sums of terms, in some of their arguments."""

from collections.abc import Iterable
from typing import TypeAlias

from .expression import ONE, VARIABLE, ZERO, Expr, Variable, propagate, rebuilt, variable

#: The coefficient of each product of no, one or two variables. None of them is the constant 0.
Quadratic: TypeAlias = dict[tuple[Variable, ...], Expr]


def quadratics(outputs: Iterable[Expr], *names: str) -> list[Quadratic | None]:
    """Each output in these arguments, or None if it is not of degree two or less in them."""

    def rule(expr: Expr, operands: list[Quadratic | None]) -> Quadratic | None:
        if not expr.names(*names):
            return _cleaned({(): expr})
        if expr.operation == VARIABLE:
            return {(expr.value,): ONE}
        known = [operand for operand in operands if operand is not None]
        if len(known) < len(operands):
            return None
        if expr.operation in ("multiply", "square"):
            return _product(known[0], known[-1])
        if not _is_linear(expr, names):
            return None
        keys = dict.fromkeys(key for operand in known for key in operand)
        return _cleaned({key: _on_coefficients(expr, known, key) for key in keys})

    return propagate(propagate(outputs, _without_roots), rule)


def collected(expr: Expr, name: str) -> Expr:
    """With one term for each component of an argument, if it is affine in that."""
    (found,) = quadratics([expr], name)
    if found is None or any(len(key) > 1 for key in found):
        return expr
    return sum(
        (factor * variable(*key[0]) if key else factor for key, factor in found.items()), ZERO
    )


def _is_linear(expr: Expr, names: tuple[str, ...]) -> bool:
    """In the operands that depend on these arguments."""
    if expr.operation in ("divide", "where"):
        return not expr.operands[expr.operation == "divide"].names(*names)
    return expr.operation in ("add", "subtract", "negative", "positive")


def _on_coefficients(expr: Expr, operands: list[Quadratic], key: tuple[Variable, ...]) -> Expr:
    parts = [operand.get(key, ZERO) for operand in operands]
    match expr.operation:
        case "add":
            return parts[0] + parts[1]
        case "subtract":
            return parts[0] - parts[1]
        case "divide":
            return parts[0] / expr.operands[1]
        case "where":
            return rebuilt(expr, [expr.operands[0], *parts[1:]])
    return rebuilt(expr, parts)


def _product(first: Quadratic, second: Quadratic) -> Quadratic | None:
    product: Quadratic = {}
    for left, a in first.items():
        for right, b in second.items():
            key = tuple(sorted(left + right))
            if len(key) > 2:
                return None
            product[key] = product.get(key, ZERO) + a * b
    return _cleaned(product)


def _cleaned(polynomial: Quadratic) -> Quadratic:
    return {key: value for key, value in polynomial.items() if not value.equals(0)}


def _without_roots(expr: Expr, operands: list[Expr]) -> Expr:
    """The square of a root, of a size or of a norm is written without it."""
    if expr.operation != "square":
        return rebuilt(expr, operands)
    (inner,) = operands
    if inner.operation == "sqrt":
        return inner.operands[0]
    if inner.operation in ("absolute", "hypot"):
        return sum((_without_roots(expr, [part]) for part in inner.operands), ZERO)
    return rebuilt(expr, operands)


def interactions(expr: Expr, *names: str) -> set[frozenset[Variable]]:
    """If it is written as a sum, which components of these arguments each term depends on."""

    def own(node: Expr) -> frozenset[Variable]:
        return frozenset(variable for variable in node.variables if variable.name in names)

    def rule(node: Expr, operands: list[set[frozenset[Variable]]]) -> set[frozenset[Variable]]:
        scaled = node.operation == "multiply" and not all(map(own, node.operands))
        if scaled or _is_linear(node, names):
            return set().union(*operands)
        return {own(node)} - {frozenset()}

    return propagate(propagate([expr], _without_roots), rule)[0]
