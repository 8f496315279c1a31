"""An expression as a formula to read: in Python's notation, or as HTML."""

import math
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import NamedTuple

from .expression import ARRAY, VARIABLE, Expr, Variable, walk

#: A formula shows so many operations and numbers at most. Deeper parts give way to dots.
MOST_PARTS = 60


class Binding(IntEnum):
    """How tightly the outermost operation of a formula holds its operands."""

    LOGIC = 0
    COMPARISON = 1
    SUM = 2
    PRODUCT = 3
    SIGN = 4
    POWER = 5
    ATOM = 6


class Notation(NamedTuple):
    variable: Callable[[Variable], str]
    #: The place of the exponent, and how tightly that must bind to need no parentheses.
    exponent: tuple[str, Binding]
    #: What it writes in place of Python's signs.
    signs: Mapping[str, str]

    def sign(self, python: str) -> str:
        return self.signs.get(python, python)

    def number(self, value: float) -> str:
        return f"{value + 0.0:g}".replace("-", self.sign("-")).replace("inf", self.sign("inf"))


TEXT = Notation(
    lambda v: "t" if v.name == "t" else f"{v.name}[{v.component}]", (" ** {}", Binding.SIGN), {}
)
HTML = Notation(
    lambda v: f"<i>{v.name}</i>" + (v.name != "t") * f"<sub>{v.component}</sub>",
    ("<sup>{}</sup>", Binding.LOGIC),
    {"-": "−", "*": "·", "<": "&lt;", ">": "&gt;", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
    | {"inf": "∞", "...": "…"},
)

_INFIX = {
    "add": ("+", Binding.SUM),
    "subtract": ("-", Binding.SUM),
    "multiply": ("*", Binding.PRODUCT),
    "divide": ("/", Binding.PRODUCT),
    "remainder": ("%", Binding.PRODUCT),
    "less": ("<", Binding.COMPARISON),
    "less_equal": ("<=", Binding.COMPARISON),
    "equal": ("==", Binding.COMPARISON),
}
_NAMES = {"absolute": "abs", "minimum": "min", "maximum": "max"}
_LOGIC = {"minimum": "and", "maximum": "or"}


class Formula(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM

    def within(self, binding: int) -> str:
        """As an operand that must bind at least so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


def formula(output: Expr, notation: Notation, most: int = MOST_PARTS) -> str:
    truths: set[Expr] = set()
    for expr in walk([output]):
        is_joined = expr.operation in _LOGIC and truths.issuperset(expr.operands)
        if is_joined or expr.operation in ("less", "less_equal", "equal"):
            truths.add(expr)

    def written(expr: Expr, depth: int) -> Formula:
        if expr.operation == VARIABLE:
            return Formula(notation.variable(expr.value))
        if expr.is_constant:
            binding = Binding.SIGN if expr.value < 0 else Binding.ATOM
            return Formula(notation.number(expr.value), binding)
        if expr.operation == ARRAY:
            return Formula("Table")
        if expr.operation == "nearest":  # of the runs that its coordinates lie in
            inner = (
                each.operands[-1] if each.operation == "nearest" else each for each in expr.operands
            )
            expr = Expr(expr.operation, tuple(inner))
        if depth == 0:
            return Formula(notation.sign("..."))
        parts = [written(operand, depth - 1) for operand in expr.operands]
        return _joined(expr, parts, truths, notation)

    return written(output, _depth(output, most)).text


def _depth(output: Expr, most: int) -> int:
    """How many levels of operations have at most so many parts. A shared one counts each time."""
    level, count, depth = [output], 1, 0
    while level := [operand for expr in level for operand in expr.operands]:
        if (count := count + len(level)) > most:
            break
        depth += 1
    return depth


def _joined(expr: Expr, parts: list[Formula], truths: set[Expr], notation: Notation) -> Formula:
    """An operation, given the formulas of its operands."""
    name, operands, (first, *others) = expr.operation, expr.operands, parts
    if operands[0].operation == ARRAY:
        return Formula(f"{first.text}({', '.join(part.text for part in others)})")
    if name == "negative":
        return Formula(notation.sign("-") + first.within(Binding.SIGN), Binding.SIGN)
    if name in ("square", "power"):
        place, binding = notation.exponent
        exponent = others[0].within(binding) if others else "2"
        return Formula(first.within(Binding.ATOM) + place.format(exponent), Binding.POWER)
    if name == "equal" and operands[0] in truths and operands[1].equals(0):
        return Formula(f"not {first.within(Binding.ATOM)}", Binding.LOGIC)
    if name == "subtract" and operands[0].equals(1) and operands[1] in truths:
        return Formula(f"not {others[0].within(Binding.ATOM)}", Binding.LOGIC)
    if name in _LOGIC and expr in truths:
        sides = [
            part.text if operand.operation == name else part.within(Binding.COMPARISON)
            for operand, part in zip(operands, parts, strict=True)
        ]
        return Formula(f" {_LOGIC[name]} ".join(sides), Binding.LOGIC)
    if name in _LOGIC and operands[1].equals(math.inf if name == "minimum" else -math.inf):
        return first
    if name not in _INFIX:
        return Formula(f"{_NAMES.get(name, name)}({', '.join(part.text for part in parts)})")
    (sign, binding), second = _INFIX[name], others[0]
    if binding == Binding.COMPARISON and operands[0].is_constant:  # a graph has only < and <=
        first, second, sign = second, first, sign.replace("<", ">")
    if (
        binding == Binding.SUM
        and second.text[0] == notation.sign("-")
        and _starts_negative(operands[1])
    ):
        second = second._replace(text=second.text.removeprefix(notation.sign("-")))
        sign = "-" if sign == "+" else "+"
    left = first.within(binding + (binding == Binding.COMPARISON))
    return Formula(f"{left} {notation.sign(sign)} {second.within(binding + 1)}", binding)


def _starts_negative(term: Expr) -> bool:
    """Whether it is a negative number, or is written as one times something."""
    factor = term.operands[0] if term.operation == "multiply" else term
    return factor.is_constant and factor.value < 0
