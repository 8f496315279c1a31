"""Scalar expressions, and the algebra in which rules about them are written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

from .._base.native import core

T = TypeVar("T")
CONSTANT, VARIABLE, ARRAY = "constant", "variable", "array"


class Variable(NamedTuple):
    """One component of an argument."""

    name: str
    component: int = 0


_NO_VARIABLES = frozenset[Variable]()


class Expr:
    """A constant, a variable, an array, or an operation on other expressions.

    It is compared by identity. Its operators simplify: 0 * a is 0 even where a is not finite.
    `apply` does not.
    """

    __slots__ = ("operands", "operation", "value", "variables")

    def __init__(self, operation: str, operands: tuple[Expr, ...], value: Any = None) -> None:
        self.operation, self.operands = operation, operands
        #: A constant's number, a variable's `Variable`, or an array's `NodeArray`.
        self.value = value
        variables = frozenset([value]) if operation == VARIABLE else _NO_VARIABLES
        for operand in operands:
            if not operand.variables <= variables:
                variables = variables | operand.variables if variables else operand.variables
        self.variables: frozenset[Variable] = variables

    @property
    def is_constant(self) -> bool:
        return self.operation == CONSTANT

    def equals(self, number: float) -> bool:
        return self.operation == CONSTANT and bool(self.value == number)

    def names(self, *names: str) -> bool:
        """Whether it depends on any of these arguments."""
        return any(variable.name in names for variable in self.variables)

    def __neg__(self) -> Expr:
        return self.operands[0] if self.operation == "negative" else apply("negative", self)

    def __add__(self, other: Operand) -> Expr:
        other = as_expr(other)
        return other if self.equals(0) else self if other.equals(0) else apply("add", self, other)

    def __sub__(self, other: Operand) -> Expr:
        other = as_expr(other)
        if other.equals(0):
            return self
        return -other if self.equals(0) else apply("subtract", self, other)

    def __mul__(self, other: Operand) -> Expr:
        other = as_expr(other)
        for factor, rest in ((self, other), (other, self)):
            if factor.is_constant and factor.value in (0, 1, -1):
                return ZERO if factor.value == 0 else rest if factor.value == 1 else -rest
        return apply("multiply", self, other)

    def __truediv__(self, other: Operand) -> Expr:
        other = as_expr(other)
        return self if self.equals(0) or other.equals(1) else apply("divide", self, other)

    def __rsub__(self, other: float) -> Expr:
        return constant(other) - self

    def __rtruediv__(self, other: float) -> Expr:
        return constant(other) / self

    def __abs__(self) -> Expr:
        return apply("absolute", self)

    def __lt__(self, other: Operand) -> Expr:
        return apply("less", self, other)

    def __le__(self, other: Operand) -> Expr:
        return apply("less_equal", self, other)

    def __gt__(self, other: Operand) -> Expr:
        return apply("less", other, self)

    __radd__, __rmul__ = __add__, __mul__


Operand: TypeAlias = Expr | float


def constant(number: float) -> Expr:
    return Expr(CONSTANT, (), float(number))


def variable(name: str, component: int = 0) -> Expr:
    return Expr(VARIABLE, (), Variable(name, component))


def as_expr(operand: Operand) -> Expr:
    return operand if isinstance(operand, Expr) else constant(operand)


ZERO, ONE = constant(0), constant(1)


def apply(operation: str, *given: Operand) -> Expr:
    """One of the core's operations. It is folded if its operands decide it."""
    operands = tuple([each if type(each) is Expr else constant(each) for each in given])  # type: ignore[arg-type]
    if operation == "where" and (operands[0].is_constant or operands[1] is operands[2]):
        return operands[2 if operands[0].equals(0) else 1]
    expr = Expr(operation, operands)
    if expr.variables:
        return expr
    if operands[0].operation == ARRAY:
        return as_expr(operands[0].value.read(operation, *operands[1:]))
    return constant(core.operate(core.operations[operation][0], *(a.value for a in operands)))


def where(condition: Expr, yes: Operand, no: Operand) -> Expr:
    """`condition` is 0 or 1."""
    return apply("where", condition, yes, no)


def minimum(a: Operand, b: Operand) -> Expr:
    return a if a is b and isinstance(a, Expr) else apply("minimum", a, b)


def maximum(a: Operand, b: Operand) -> Expr:
    return a if a is b and isinstance(a, Expr) else apply("maximum", a, b)


def walk(outputs: Iterable[Expr]) -> list[Expr]:
    """Every expression that goes into these, once, and each after its operands."""
    done: dict[Expr, None] = {}
    stack = list(outputs)[::-1]
    while stack:
        for operand in stack[-1].operands:
            if operand not in done:
                stack.append(operand)
                break
        else:
            done[stack.pop()] = None
    return list(done)


def propagate(outputs: Iterable[Expr], rule: Callable[[Expr, list[T]], T]) -> list[T]:
    """What `rule` makes of each output, given an expression and what it made of the operands."""
    outputs, found = list(outputs), dict[Expr, T]()
    for expr in walk(outputs):
        found[expr] = rule(expr, [found[operand] for operand in expr.operands])
    return [found[output] for output in outputs]


def rebuilt(expr: Expr, operands: list[Expr]) -> Expr:
    """The same operation on other operands."""
    return expr if tuple(operands) == expr.operands else apply(expr.operation, *operands)


def substituted(outputs: Iterable[Expr], values: Mapping[Variable, Expr]) -> list[Expr]:
    def rule(expr: Expr, operands: list[Expr]) -> Expr:
        if expr.operation == VARIABLE:
            return values.get(expr.value, expr)
        return rebuilt(expr, operands)

    return propagate(outputs, rule)
