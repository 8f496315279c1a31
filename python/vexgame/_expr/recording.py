"""One call of a user's function on symbols: the expressions that it makes, and its branches."""

from typing import Any, NoReturn

from .expression import Expr, rebuilt

#: Past so many operations, NumPy's own loops are quicker than a tape.
MOST_OPERATIONS = 4096
#: Tracing also gives up once it has done so many times that, counting what it has done before.
REPEATS = 16


class UntraceableError(Exception):
    """A function has no graph. The message says what it does, as in "it calls ..."."""


class Recording:
    def __init__(self) -> None:
        #: Why there can be no graph, even if the function has caught the error.
        self.refusal: str | None = None
        #: The answer that each `if` has got so far in this call.
        self.branches: dict[Expr, bool] = {}
        #: Whether one point's result may depend on others: by a norm without an axis, say, or by
        #: np.vectorize, which gives every result the type of the first.
        self.may_mix_points = False
        self._known: dict[Any, Expr] = {}
        self._shared: set[Expr] = set()
        self._made = 0

    def refuse(self, reason: str) -> NoReturn:
        self.refusal = self.refusal or reason
        raise UntraceableError(reason)

    def shared(self, expr: Expr) -> Expr:
        """The first expression that did the same to the same operands."""
        if expr in self._shared:
            return expr
        self._made += 1
        if len(self._known) > MOST_OPERATIONS or self._made > REPEATS * MOST_OPERATIONS:
            self.refuse(f"it has over {MOST_OPERATIONS:,} operations")
        if not self._shared.issuperset(expr.operands):
            expr = rebuilt(expr, [self.shared(operand) for operand in expr.operands])
        key = (expr.operation, expr.operands) if expr.operands else _leaf_key(expr)
        self._shared.add(expr := self._known.setdefault(key, expr))
        return expr

    def decide(self, condition: Expr) -> bool:
        if condition.is_constant:
            return bool(condition.value)
        return self.branches.setdefault(condition, True)


def _leaf_key(leaf: Expr) -> object:
    """Unlike the numbers themselves, their texts tell 0 from -0, and are equal for NaN."""
    return leaf.value.hex() if leaf.is_constant else leaf.value
