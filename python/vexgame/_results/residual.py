"""How far the solution of an endless game is from its fixed point."""

from typing import NamedTuple

#: By kind.
MEANINGS = {
    "bound": "a bound on the distance from the fixed point",
    "estimate": "an estimate of the distance from the fixed point, which is no bound",
    "change": "the last change, which without a discount is no bound",
}


class Residual(NamedTuple):
    size: float
    kind: str

    def __str__(self) -> str:
        return f"{self.size:.2g}, {MEANINGS[self.kind]}"
