"""A problem, as the solver sees an `Equation` or a `Game`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, frozen
from .._expr.graph import Graph
from .control_sets import ControlSet, preferred
from .function import Function, is_steered, named_by
from .limit import Limit
from .own_sets import OwnSets

#: The control set of a player who has no choice: one control, without components.
NO_CHOICE = frozen(np.empty((1, 0)))
NO_DATES = frozen(np.empty(0))


class Jump(NamedTuple):
    #: One for all types, or one for each.
    rates: list[Function]
    #: The new state, unless that stays.
    target: Function | None

    @property
    def functions(self) -> list[Function]:
        return _present(*self.rates, self.target)

    def with_functions(self, change: Callable[[Function], Function]) -> "Jump":
        return Jump(list(map(change, self.rates)), self.target and change(self.target))


class Exit(NamedTuple):
    #: One for all types, or one for each.
    regions: list[Function]
    payoffs: list[Function]

    @property
    def functions(self) -> list[Function]:
        return [*self.regions, *self.payoffs]

    def with_functions(self, change: Callable[[Function], Function]) -> "Exit":
        return Exit(list(map(change, self.regions)), list(map(change, self.payoffs)))


@dataclass(frozen=True, eq=False)
class Problem:
    """It has either a `hamiltonian`, or a `drift` and `costs` from which H follows.

    A list has one function per type, and is empty if that part was left out.
    """

    horizon: float
    sigma: Function
    terminal: list[Function]
    maximize: bool
    discount: float
    #: The generator, (I, I), or None if no type ever switches.
    switching: Floats | None
    informed_stop: list[Function]
    uninformed_stop: list[Function]
    exit_region: Function | None
    exit_payoffs: list[Function]
    hamiltonian: Function | None = None
    drift: Function | None = None
    #: A list of one serves all types.
    costs: list[Function] = field(default_factory=list)
    #: The control sets, (count, components).
    u: Floats = field(default_factory=lambda: NO_CHOICE)
    v: Floats = field(default_factory=lambda: NO_CHOICE)
    mixed: bool = False
    #: Whether it was left open who sees whose control, so that Isaacs' condition must hold.
    assumes_isaacs: bool = False
    #: The continuous sets, if any, of which u and v are samples.
    u_set: ControlSet | None = None
    v_set: ControlSet | None = None
    #: Player 1's by type, if they differ. They are its `u_set` too, unless that has become a list.
    own_sets: OwnSets | None = None
    walls: Function | None = None
    #: By type: the drift of a public signal, and a drift that is added to the state's.
    news: list[Function] = field(default_factory=list)
    type_drift: list[Function] = field(default_factory=list)
    #: The times at which the user says that the data jump or act, ascending.
    dates: Floats = field(default_factory=lambda: NO_DATES)
    #: Where the state may be. Its examination makes an exit of it; see _model/forbidden.py.
    constraint: Function | None = None
    #: In words, what that has given a penalty.
    barred: tuple[str, ...] = ()
    #: The parts of its edge that have a formula, but for those at which a control is forced.
    limits: tuple[Limit, ...] = ()
    #: The exit that has a region for each type.
    own_exit: Exit | None = None
    #: Any that the examination is yet to join with those two; see _model/exits.py.
    further_exits: list[Exit] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)
    #: A discount that varies. `discount` is then its least in the window, or 0 with a horizon.
    discounting: Function | None = None
    #: Where it must brake, see _model/braking.py: the penalty of t and x that V stands for, or else
    #: 0; and the components of u and v that are applied.
    doom: Graph | None = None
    braked: Graph | None = None
    #: The game as it was before, since how it brakes depends on the cells.
    unbraked: "Problem | None" = None

    @property
    def endless(self) -> bool:
        return self.horizon == math.inf

    @property
    def types(self) -> int:
        return len(self.terminal)

    @property
    def has_controls(self) -> bool:
        return self.drift is not None

    @property
    def shared_cost(self) -> bool:
        """Whether the running cost was given as one function, and not in a list."""
        return bool(self.costs) and not self.costs[0].name.endswith("]")

    @property
    def pairs(self) -> int:
        """The number of pairs of controls."""
        return len(self.u) * len(self.v)

    @cached_property
    def controlled(self) -> list[Function]:
        """The functions that make a game's H."""
        return [*self.drifts, *self.costs]

    @cached_property
    def drifts(self) -> list[Function]:
        return _present(self.drift, *self.type_drift)

    @property
    def fastest_rate(self) -> float:
        """At which the discount and the switching make the present forgotten."""
        return self.discount + (
            0.0 if self.switching is None else 2 * float(abs(self.switching).max())
        )

    @property
    def hears_news(self) -> bool:
        """Whether news can move the belief, whatever the controls are."""
        return bool(self.news) and self.types > 1 and not self.steers_news

    @cached_property
    def steers_news(self) -> bool:
        return self.types > 1 and is_steered(self.news)

    @cached_property
    def steers_noise(self) -> bool:
        return is_steered([self.sigma])

    @cached_property
    def steered(self) -> list[list[Function]]:
        """The noise, the news and each jump, if the controls set its rates."""
        parts = [[self.sigma], self.news * self.steers_news, *(j.functions for j in self.jumps)]
        return list(filter(is_steered, parts))

    @cached_property
    def of_jumps(self) -> list[Function]:
        return [function for jump in self.jumps for function in jump.functions]

    @property
    def has_rates(self) -> bool:
        """Whether it has any that _model/rates must make."""
        return bool(self.jumps or self.discounting or self.steered)

    @property
    def learns_from_jumps(self) -> bool:
        return any(len(jump.rates) > 1 for jump in self.jumps)

    @property
    def learns_at_rates(self) -> bool:
        return self.steers_news or self.learns_from_jumps

    @property
    def moves_belief(self) -> bool:
        """Whether the belief moves by itself, wherever the state goes."""
        return self.hears_news or self.switching is not None

    @property
    def learns_from_state(self) -> bool:
        return bool(self.type_drift) and self.types > 1

    @property
    def belief_can_move(self) -> bool:
        """Whether anything but a split or an end of the game moves it."""
        return self.moves_belief or self.learns_from_state or self.learns_at_rates

    @cached_property
    def belief_stops(self) -> bool:
        """Whether a stop or the exit names p."""
        return "p" in named_by(self.stops)

    @cached_property
    def belief_payoffs(self) -> bool:
        """Whether the game's end depends on the belief, at the horizon or before."""
        return self.belief_stops or "p" in named_by(self.terminal)

    @cached_property
    def stops(self) -> list[Function]:
        """All that can end the game early."""
        exits = (function for each in self.exits for function in each.functions)
        return [*self.informed_stop, *self.uninformed_stop, *exits]

    @property
    def exits(self) -> list[Exit]:
        own = [self.own_exit] if self.own_exit else []
        shared = [Exit([self.exit_region], self.exit_payoffs)] if self.exit_region else []
        return own + shared + self.further_exits

    @cached_property
    def functions(self) -> list[Function]:
        ends = *self.terminal, *self.stops
        regions = self.walls, self.constraint
        rest = *self.news, *self.of_jumps, self.discounting
        return _present(self.hamiltonian, *self.controlled, self.sigma, *ends, *regions, *rest)

    @cached_property
    def is_examined(self) -> bool:
        """Whether each function is a constant, has a graph, or is known to have none."""
        return not self.further_exits and all(function.is_examined for function in self.functions)

    @property
    def opaque(self) -> list[Function]:
        """The functions without a graph."""
        return [function for function in self.functions if function.obstacle is not None]

    @cached_property
    def along_moves(self) -> list[Function]:
        """All that a move may meet on its way."""
        return _present(*self.controlled, *self.stops, self.walls)

    def at_nodes(self, functions: list[Function]) -> list[Function]:
        """What their values at the nodes depend on: a node inside a wall is read at its surface."""
        return _present(*functions, self.walls if "x" in named_by(functions) else None)

    @cached_property
    def preferences(self) -> tuple[Ints, Ints]:
        """Each player's controls in the order that breaks ties."""
        return preferred(self.u), preferred(self.v)

    @cached_property
    def continuous(self) -> dict[str, ControlSet]:
        sets = {"u": self.u_set, "v": self.v_set}
        return {name: found for name, found in sets.items() if found is not None}

    def sampled(self, points: int | None, rim: int | None = None) -> "Problem":
        """The same, with a sample of each continuous set; see `ControlSet.sample`."""
        if points is None:
            return self
        samples: dict[str, Any] = {
            name: frozen(found.sample(points, rim)) for name, found in self.continuous.items()
        }
        return replace(self, **samples)

    def hollow(self) -> "Problem":
        """The same, for a game whose best controls are extreme ones."""
        sets: dict[str, Any] = {
            f"{name}_set": replace(found, hollow=True) for name, found in self.continuous.items()
        }
        return replace(self, **sets)

    def after(self, t: float) -> "Problem":
        """The rest of the game from time t on, with its clock set back to 0."""
        later = self.with_functions(lambda function: function.after(t))
        dates = frozen(self.dates[self.dates >= t] - t)
        return replace(later, horizon=self.horizon - t, dates=dates)

    def with_functions(self, change: Callable[[Function], Function]) -> "Problem":
        def changed(part: Any) -> Any:
            if isinstance(part, list):
                return [changed(entry) for entry in part]
            if isinstance(part, Problem | Jump | Exit):
                return part.with_functions(change)
            return change(part) if isinstance(part, Function) else part

        return Problem(**{part.name: changed(getattr(self, part.name)) for part in fields(self)})


def _present(*functions: Function | None) -> list[Function]:
    return [function for function in functions if function is not None]
