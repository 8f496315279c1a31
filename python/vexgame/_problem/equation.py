"""A game given by its Hamiltonian."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .function import Function
from .statement import Exits, Given, Jumps, PerType, Statement, as_given, common_parts, completed


class Equation(Statement):
    """A game that is given by its Hamiltonian H.

    It stands for  min{ ∂V/∂t + ½ tr(σσᵀ D²ₓV) + H(t, x, DₓV, p),  λmin(p, D²ₚV) } = 0.

    Examples:
        >>> import vexgame as vg
        >>> equation = vg.Equation(
        ...     horizon=1.0,
        ...     sigma=0.5,
        ...     hamiltonian=lambda p: p[0] * p[1],
        ...     terminal=[lambda x: x[0] ** 2, lambda x: 0.5 + x[0]],
        ... )
        >>> solution = vg.solve(equation, vg.Grid([(-4, 4)], cells=160))
        >>> print(f"{solution.value(0.0, 0.0, [0.5, 0.5]):.3f}")
        0.375

    Each function is vectorised NumPy, and names the arguments that it uses. `t` is a float. The
    others are arrays with the component first (`x[0]`, `p[1]`) that broadcast against each other.
    A constant may stand for any function. With one type, a single entry may stand for its list.

    Args:
        horizon: The time T at which the game ends. With `math.inf` no function may name t, and
            `terminal` only starts the iteration.
        terminal: One payoff g_i(x, p) per type. Its length is the number of types.
        hamiltonian: H, of any of t, x, z and p, where z is the gradient of V in x.
        sigma: The noise, of t and x: a number, d numbers (a diagonal), or a d×k matrix.
        maximize: Whether the informed player maximises. V is then concave in p.
        discount: The rate at which later payoffs count less: a number, or a function of t and x.
        switching: The generator of a Markov chain on the types, seen by the informed player.
        informed_stop: One payoff of t, x and p per type, for which the informed player may end the
            game. An infinite payoff means that stopping is not possible there.
        uninformed_stop: The same for the other player.
        exit: A pair (region, payoffs): where region(t, x, p) is true, the game ends. With a
            list of regions, each ends the game of one type. Of a list of such pairs, the first
            that holds counts.
        news: One drift of t and x per type, for a public signal with unit noise: a number, or
            several for several signals.
        type_drift: One drift of t and x per type, which is added to the state's. Its differences
            between the types must be in the range of sigma.
        dates: Times at which a function jumps, or acts for an instant. The solver's steps end
            there. It finds them by itself, but can miss a brief one in an opaque function.
        jumps: Pairs (rate, target), each of t and x. At that rate the state jumps to the target,
            or stays if that is None. Both players see it. One rate per type makes it news.
    """

    __module__ = "vexgame"

    def __init__(
        self,
        *,
        horizon: float,
        terminal: PerType,
        hamiltonian: Given = 0.0,
        sigma: Given = 0.0,
        maximize: bool = False,
        discount: float | Callable[..., Any] = 0.0,
        switching: ArrayLike | None = None,
        informed_stop: PerType | None = None,
        uninformed_stop: PerType | None = None,
        exit: Exits | None = None,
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
        )
        self._record = completed(common, hamiltonian=Function("hamiltonian", hamiltonian, "txzp"))

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"hamiltonian": as_given(self._record.hamiltonian)}
