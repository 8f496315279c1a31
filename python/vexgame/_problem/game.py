"""A game given by its dynamics, costs and controls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, frozen
from .._base.errors import show
from .._base.wrapping import unwrap
from .control_sets import Ball, Box, ControlSet
from .function import Function
from .own_sets import OwnSets, own_sets
from .problem import NO_CHOICE
from .statement import (
    Exits,
    Given,
    Jumps,
    PerType,
    Statement,
    as_given,
    common_parts,
    completed,
    is_list,
    shared_or_list,
    shared_or_per_type,
)

MAX_CONTROL_PAIRS = 10**7


class Game(Statement):
    """A game in which player 1 knows the type, picks u and minimises, and player 2 picks v.

    dX = drift dt + sigma dB,  and player 1 pays  ∫ running_cost dt + terminal.

    Examples:
        >>> import numpy as np, vexgame as vg
        >>> game = vg.Game(
        ...     horizon=1.0,
        ...     drift=lambda u: u[0],
        ...     running_cost=lambda u: u[0] ** 2,
        ...     terminal=[lambda x: (x[0] - 1) ** 2, lambda x: (x[0] + 1) ** 2],
        ...     u=vg.Box([(-2, 2)]),
        ... )
        >>> solution = vg.solve(game, vg.Grid([(-2, 2)], cells=80))
        >>> print(f"{solution.value(0.0, 0.0, [0.5, 0.5]):.3f}")
        0.500

    Each function is vectorised NumPy, and names the arguments that it uses. `t` is a float. The
    others are arrays with the component first (`x[0]`, `u[1]`) that broadcast against each other.
    A constant may stand for any function. With one type, a single entry may stand for its list.

    Args:
        horizon: The time T at which the game ends. With `math.inf` no function may name t, and
            `terminal` only starts the iteration.
        terminal: One payoff of x and p per type. Its length is the number of types.
        drift: d numbers, of any of t, x, u and v.
        sigma: The noise, of t, x, u and v: a number, d numbers (a diagonal), or a d×k matrix.
        running_cost: A number, of any of t, x, u, v and p; or a list of these, one per type.
            An infinite one forbids a control to the player who dislikes it.
        u: Player 1's controls: a `Box`, a `Ball`, or a list with one per row. A flat list holds
            scalar controls. None: no choice. A list of boxes and balls gives each type its own.
        v: The same for player 2, who has one set.
        mixed: Who sees whose control, which matters only where Isaacs' condition fails. Such a game
            is refused until this is given. False: player 2 sees u before choosing v. True: each
            stage is a matrix game in mixed strategies; that is a value in continuous time, not
            that of a repeated game.
        maximize: Whether player 1 maximises, and player 2 minimises.
        discount: The rate at which later payoffs count less: a number, or a function of t and x.
        switching: The generator of a Markov chain on the types, which player 1 sees.
        informed_stop: One payoff of t, x and p per type, for which player 1 may end the game. It is
            infinite where stopping is not possible.
        uninformed_stop: The same for player 2.
        exit: A pair (region, payoffs): where region(t, x, p) is true, the game ends. With a
            list of regions, each ends the game of one type. Of a list of such pairs, the first
            that holds counts.
        walls: A region, of t and x, that the state cannot enter. A move slides along it.
        constraint: A region, of x, that the state must not leave, such as a borrowing limit. The
            player who moves the state toward its edge must keep it.
        news: One drift of any of t, x, u and v per type, for a public signal with unit noise: a
            number, or several for several signals.
        type_drift: One drift of t and x per type, which is added to the state's. Its differences
            between the types must be in the range of sigma.
        dates: Times at which a function jumps, or acts for an instant. The solver's steps end
            there. It finds them by itself, but can miss a brief one in an opaque function.
        jumps: Pairs (rate, target), of any of t, x, u and v. At that rate the state jumps to the
            target, or stays if that is None. Both players see it. One rate per type makes it news.
    """

    __module__ = "vexgame"

    def __init__(
        self,
        *,
        horizon: float,
        terminal: PerType,
        drift: Given = 0.0,
        sigma: Given = 0.0,
        running_cost: PerType = 0.0,
        u: Box | Ball | Sequence[Box | Ball] | ArrayLike | None = None,
        v: Box | Ball | ArrayLike | None = None,
        mixed: bool | None = None,
        maximize: bool = False,
        discount: float | Callable[..., Any] = 0.0,
        switching: ArrayLike | None = None,
        informed_stop: PerType | None = None,
        uninformed_stop: PerType | None = None,
        exit: Exits | None = None,
        walls: Given | None = None,
        constraint: Given | None = None,
        news: PerType | None = None,
        type_drift: PerType | None = None,
        dates: ArrayLike = (),
        jumps: Jumps = (),
    ) -> None:
        common = common_parts(
            horizon=horizon,
            sigma=sigma,
            terminal=terminal,
            maximize=maximize,
            discount=discount,
            switching=switching,
            informed_stop=informed_stop,
            uninformed_stop=uninformed_stop,
            exit=exit,
            news=news,
            type_drift=type_drift,
            dates=dates,
            jumps=jumps,
            controls="uv",
        )
        motion = Function("drift", drift, "txuv")
        costs = shared_or_per_type("running_cost", running_cost, "txuvp", common.types)
        (u_rows, u_set), (v_rows, v_set) = (
            _controls("u", u, common.types),
            _controls("v", v, common.types),
        )
        self._record = game = completed(
            common,
            drift=motion,
            costs=costs,
            u=u_rows,
            v=v_rows,
            mixed=bool(checks.optional_flag("mixed", mixed)),
            assumes_isaacs=mixed is None,
            u_set=u_set,
            v_set=v_set,
            own_sets=u_set if isinstance(u_set, OwnSets) else None,
            walls=None if walls is None else Function("walls", walls, "tx"),
            constraint=None if constraint is None else Function("constraint", constraint, "x"),
        )
        if game.constraint is not None and not game.constraint.uses:
            raise TypeError(
                f"constraint must be a function of x, but is {show(constraint)}. Write "
                "constraint=lambda x: x[0] >= 0, and join several with &."
            )
        if is_list(walls):
            raise TypeError(
                f"walls must be a function of x, but is {show(walls)}. Join several regions with "
                "|; for a map of cells, pass Table(grid, cells)."
            )
        if game.pairs > MAX_CONTROL_PAIRS:
            raise ValueError(
                f"u and v make {len(game.u):,} × {len(game.v):,} pairs of controls, but at most "
                f"{MAX_CONTROL_PAIRS:,} are allowed. Sample them more coarsely."
            )
        for function in game.functions:
            for name, given in (("u", u), ("v", v)):
                if name in function.uses and given is None:
                    raise ValueError(
                        f"{function.name} names {name}, but the game has no such controls. "
                        f"Pass {name}=Box([(-1, 1)]), say, or drop the parameter."
                    )

    def _arguments(self) -> dict[str, Any]:
        game = self._record
        return super()._arguments() | {
            "drift": as_given(game.drift),
            "running_cost": shared_or_list(game.costs),
            "u": _stated(game.u, game.u_set),
            "v": _stated(game.v, game.v_set),
            "mixed": None if game.assumes_isaacs else game.mixed,
            "walls": as_given(game.walls),
            "constraint": as_given(game.constraint),
        }


def _stated(rows: Floats, whole: ControlSet | None) -> Any:
    if isinstance(whole, OwnSets):
        return [_stated(rows, own) for own in whole.by_type]
    if whole is None:
        return rows if rows.size else None
    return Ball(whole.centre, whole.half_width[0]) if whole.limits is None else Box(whole.limits.T)


def _controls(name: str, given: Any, types: int) -> tuple[Floats, ControlSet | None]:
    """A player's controls as (count, components), and any continuous set that they stand for."""
    if given is None:
        return NO_CHOICE, None
    whole = unwrap(given) if isinstance(given, Box | Ball) else own_sets(name, given, types)
    if isinstance(whole, OwnSets) and types == 1:
        whole = whole.by_type[0]
    if whole is not None:
        return whole.centre[None], whole  # until a solve says how finely to sample it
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
    return frozen(controls.reshape(len(controls), -1).copy()), None
