"""A game given by its dynamics, costs and controls."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints, frozen
from .function import Function
from .problem import Given, PerType, Problem, is_list, per_type

MAX_CONTROL_PAIRS = 10**7


class Game(Problem):
    """The game with state  dX = drift dt + sigma dB  and cost  ∫ running_cost dt + terminal.

    Player 1 knows the type, picks u and minimises. Player 2 picks v and maximises. Functions follow
    the rules given for `Equation`, as do the arguments that are not described here.

    Args:
        drift: d numbers, of any of t, x, u and v.
        running_cost: A number, of any of t, x, u, v and p; or a list of these, one per type.
        u: Player 1's controls, one per row; a flat list holds scalar controls. None: no choice.
        v: The same for player 2.
        mixed: Whether each stage is a matrix game in mixed strategies. Otherwise player 2 sees u
            before choosing v, which makes no difference when Isaacs' condition holds. It is a
            value in continuous time, not that of a repeated game.
    """

    __module__ = "vexgame"

    def __init__(
        self,
        *,
        horizon: float,
        terminal: PerType,
        drift: Given = 0.0,
        sigma: Given = 0.0,
        running_cost: Given | PerType = 0.0,
        u: ArrayLike | None = None,
        v: ArrayLike | None = None,
        mixed: bool = False,
        maximize: bool = False,
        discount: float = 0.0,
        switching: ArrayLike | None = None,
        informed_stop: PerType | None = None,
        uninformed_stop: PerType | None = None,
        exit: tuple[Given, PerType] | None = None,
    ) -> None:
        super().__init__(
            horizon,
            sigma,
            terminal,
            maximize,
            discount,
            switching,
            informed_stop,
            uninformed_stop,
            exit,
        )
        self._drift = Function("drift", drift, "txuv")
        if is_list(running_cost):
            self._costs = per_type("running_cost", running_cost, "txuvp", self.types)
        else:
            self._costs = [Function("running_cost", running_cost, "txuvp")]
        self._u, self._v = _controls("u", u), _controls("v", v)
        self._mixed = checks.flag("mixed", mixed)
        if len(self._u) * len(self._v) > MAX_CONTROL_PAIRS:
            raise ValueError(
                f"u and v make {len(self._u):,} × {len(self._v):,} pairs of controls, but at most "
                f"{MAX_CONTROL_PAIRS:,} are allowed. Sample them more coarsely."
            )
        for function in (self._drift, *self._costs):
            for name, given in (("u", u), ("v", v)):
                if name in function.uses and given is None:
                    raise ValueError(
                        f"{function.name} names {name}, but the game has no such controls. "
                        f"Pass {name}=np.linspace(...), or drop the parameter."
                    )

    @cached_property
    def _preferences(self) -> tuple[Ints, Ints]:
        """Each player's controls in the order that breaks ties: least norm, and then first."""
        norms = (np.hypot.reduce(abs(rows), axis=1, initial=0) for rows in (self._u, self._v))
        # Rounding, as in linspace or on a circle, must not decide.
        u, v = (
            np.argsort((norm / (norm.max() or 1)).round(12), kind="stable").astype(np.int32)
            for norm in norms
        )
        return u, v

    def _functions(self) -> list[Function]:
        return [self._drift, *self._costs, *super()._functions()]


def _controls(name: str, given: ArrayLike | None) -> Floats:
    """A control set as (count, components). No choice is one control without components."""
    if given is None:
        return frozen(np.empty((1, 0)))
    controls = checks.finite(name, given)
    if controls.size == 0:
        raise ValueError(
            f"{name} is empty, but a player needs at least one control. Pass {name}=None for no "
            "choice."
        )
    if controls.ndim not in (1, 2):
        raise ValueError(
            f"{name} must list one control per row, but has shape {controls.shape}. "
            "Pass a flat list of numbers, or reshape it to (controls, components)."
        )
    return frozen(controls.reshape(len(controls), -1).copy())
