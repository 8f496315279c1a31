"""A solved problem: the one object through which users read, play and save it."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ._base import checks
from ._base.arrays import Bools, Floats, Ints, frozen
from ._base.errors import warn
from ._base.printout import as_text
from ._base.wrapping import unwrap
from ._model.breaks.dates import dates
from ._model.model import Model
from ._play.controls import ControlReader, Controls
from ._play.defence.bounds import Bounds, at_start, bounds, require_certifiable
from ._play.defence.promises import Promises
from ._play.distribution import distribution
from ._play.paths import Paths
from ._play.policies import Policy, UninformedPolicy
from ._play.requirements import require_defensible
from ._play.sampling import Seed
from ._play.simulate import Request, simulate
from ._play.split import StateSplit, split
from ._play.thresholds.request import thresholds
from ._problem.statement import Given
from ._results.labelled import to_xarray
from ._results.record import Query, Record
from ._results.summary import summary, summary_with_problem
from ._results.value import gradients, values
from ._schemes.scheme import Scheme, scheme_for
from ._store.folder import as_path
from ._store.identity.guard import Guard
from ._store.pickles import pickled, unpickled
from ._store.save import save

if TYPE_CHECKING:
    import xarray

#: Beside dates, `value` solves the rest of the game from up to so many times. For more, it first
#: solves with more steps, which leaves fewer beside them.
MOST_RESTARTS = 8

#: `value` or `gradient`, of a solution at t, x and p.
_Read = Callable[["Solution", ArrayLike, Floats | None, Floats], Floats]


class Solver(Protocol):
    """Solves a solution's problem again, for what its kept slices cannot tell."""

    def finer(self, model: Model, times: Floats) -> Solution:
        """With more steps. It keeps at least those around `times`."""

    def rest(self, model: Model, t: float) -> Solution:
        """From time t on, with its clock set back to 0. It keeps that time."""

    def chain(self, record: Record, model: Model, threads: int, progress: bool | None) -> Solution:
        """As a game on a Markov chain, with every step kept."""


class Solution:
    """What `solve` and `load` return.

    In a query, t, x (..., d) and p (..., I) broadcast against each other. x may be a plain number
    if d = 1. Leave out x without a state, and p with one type. A solution pickles with the graphs
    of its problem, but without any opaque function.
    """

    __module__ = "vexgame"
    _guarantees: tuple[Floats, Floats] | None = None
    _finer: Solution | None = None
    _chain: Solution | None = None
    _controls: ControlReader | None = None
    _solver: ClassVar[Solver]

    def __init__(self, record: Record, guard: Guard | None = None) -> None:
        self._record = record
        if guard is not None:
            self._guard = guard

    @cached_property
    def _guard(self) -> Guard | None:
        """From the record's graphs, if it has them all."""
        record = self._record
        if record.problem is None or record.problem.opaque:
            return None
        model = Model(record.problem, record.whole.discretisation, record.method)
        return Guard(model, int(record.kept[0]), {})

    @property
    def method(self) -> str:
        """The scheme that was used, with its integrator and its law of the noise if it has any."""
        return self._record.description()

    @property
    def t(self) -> Floats:
        """The kept times, ascending, (Nt,)."""
        return self._record.times

    @cached_property
    def x(self) -> Floats:
        """The state nodes, (L, d)."""
        space = self._record.space
        return frozen(np.ascontiguousarray(space.labels(np.arange(space.size))))

    @property
    def p(self) -> Floats:
        """The belief nodes, (M, I)."""
        return self._record.beliefs.points

    @cached_property
    def values(self) -> Floats:
        """V at the nodes, (Nt, L, M), read-only. From a store, it is read as it is indexed."""
        found = self._record.shown(self._field("values"))
        return frozen(found) if isinstance(found, np.ndarray) else found

    @property
    def revealing(self) -> Bools:
        """Where the informed player gains by splitting the belief, (Nt, L, M).

        That is where Y exceeds V by more than the rounding of the numbers that went into it.
        """
        return self._field("revealing")  # type: ignore[no-any-return]

    @property
    def informed_stops(self) -> Bools:
        """Where the informed player stops, once the belief is split, (Nt, L, M).

        At an exit both do.
        """
        return self._field("informed_stops")  # type: ignore[no-any-return]

    @property
    def uninformed_stops(self) -> Bools:
        """Where the uninformed player stops, once the belief is split, (Nt, L, M)."""
        return self._field("uninformed_stops")  # type: ignore[no-any-return]

    @property
    def residual(self) -> float | None:
        """With an infinite horizon, the distance from the iteration's fixed point; or else None.

        Without a discount it is only the last change. The printout says which.
        """
        found = self._record.residual
        return None if found is None else found.size

    def _field(self, name: str) -> Any:
        return self._record.fields.get(name, np.broadcast_to(False, self._record.shape))

    def value(
        self,
        t: ArrayLike,
        x: ArrayLike | None = None,
        p: ArrayLike | None = None,
        *,
        convex: bool | None = None,
    ) -> Floats:
        """V anywhere. Between belief nodes it is read from the facets of the lower hull.

        With `convex=False`, or after a solve with `convexify=False`, it is read from the fixed
        belief mesh instead. A time between two steps needs both to have been kept. If those are
        too far apart to tell V, the problem is solved once more.
        """
        query = self._record.query(t, x, p)
        found, doubtful = values(self._record, query, convex)
        found = self._record.shown(found)
        if doubtful is not None or self._may_be_beside_dates(query):
            self._read_again(partial(Solution.value, convex=convex), t, query, found, doubtful)
        return found.reshape(query[0])[()]

    def gradient(
        self, t: ArrayLike, x: ArrayLike | None = None, p: ArrayLike | None = None
    ) -> Floats:
        """The gradient of V in x, (..., d), for the queries that `value` takes.

        It is as accurate as V is read between the nodes. At an edge, a wall or a constraint it is
        one-sided, and where V is infinite it is NaN.
        """
        query = self._record.query(t, x, p)
        found, doubtful = gradients(self._record, query)
        if doubtful is not None or self._may_be_beside_dates(query):
            self._read_again(Solution.gradient, t, query, found, doubtful)
        return found.reshape(*query[0], self._record.dim)

    def _read_again(
        self, read: _Read, t: ArrayLike, query: Query, found: Floats, doubtful: Bools | None
    ) -> None:
        """Replace the rows of what was `found` that the kept times cannot tell, by solving anew."""
        shape, steps, fractions, states, beliefs = query
        dated = self._beside_dates(steps, fractions)
        if not (doubtful := dated if doubtful is None else doubtful | dated).any():
            return
        if (model := model_of(self)) is None:
            warn(
                f"t lies between two of only {self._record.time.steps + 1} kept times, so this "
                "value is a rough one. Open the solution with load(path, problem=...), which lets "
                "it solve for the times between; or solve with more steps."
            )
            return
        times = np.broadcast_to(checks.floats("t", t), shape).ravel()

        def replace(solution: Solution, at: ArrayLike, rows: Bools) -> None:
            found[rows] = read(solution, at, states[rows] if model.dim else None, beliefs[rows])

        if len(starts := np.unique(times[dated])) <= MOST_RESTARTS:
            for start in starts.tolist():
                replace(self._solver.rest(model, start), 0.0, times == start)
            doubtful = doubtful & ~dated
        if doubtful.any():
            if self._finer is None or len(self._finer.t) <= unwrap(self._finer).time.steps:
                self._finer = self._solver.finer(model, times[doubtful])
            replace(self._finer, times[doubtful], doubtful)

    @cached_property
    def _dates(self) -> Floats:
        """Those at which V may jump between two kept times."""
        if self._record.method.has_own_steps and self._guard:
            return dates(self._guard.model)
        return np.empty(0)

    def _may_be_beside_dates(self, query: Query) -> bool:
        fractions = query[2]
        return bool(np.count_nonzero(fractions) and len(self._dates))

    def _beside_dates(self, steps: Ints, fractions: Floats) -> Bools:
        """Which times would be read from kept ones on both sides of a date."""
        time = self._record.time
        first = (steps - 1).clip(0, max(time.steps - 3, 0))
        before = np.searchsorted(self._dates, (first[:, None] + [-1e-9, 3 + 1e-9]) * time.tau)
        return np.asarray((fractions > 0) & (before[:, 0] < before[:, 1]))

    def split(
        self, t: ArrayLike, x: ArrayLike | None = None, p: ArrayLike | None = None
    ) -> StateSplit:
        """How the informed player moves the belief, in the step of t, at the node nearest x.

        The result has `.posteriors` (..., I, I), `.weights` (..., I), `.signal` (..., I, I) and
        that node, `.x`. The signal's index comes before the type's. Of the best splits this is the
        one that reveals least. At the horizon the type is revealed, unless a payoff names p.
        """
        return split(self._record, t, x, p)

    def thresholds(
        self,
        of: Literal["informed_stops", "uninformed_stops", "revealing", "u", "v"],
        t: float = 0.0,
        x: ArrayLike | None = None,
        p: ArrayLike | None = None,
        *,
        along: str | ArrayLike | None = None,
    ) -> Floats:
        """The places on a line at which an action starts or ends, between the nodes; ascending.

        Args:
            of: A player's stopping, the splitting of the belief, or a control. That changes where
                it switches within a list, or where it reaches or leaves 0 or a limit of its set.
            t: One time.
            x: One state on the line. It is not needed along the only axis.
            p: One belief on the line. It is not needed along the beliefs of two types.
            along: An axis, such as "x0" or "p1"; by default, the one that x and p leave open. Along
                "p1" the other types keep the ratios that they have in p. Or two beliefs: the places
                are then shares of the way from the first to the second.
        """
        return thresholds(self._record, self._scheme("thresholds"), of, t, x, p, along)

    def controls(
        self,
        t: ArrayLike,
        x: ArrayLike | None = None,
        posterior: ArrayLike | None = None,
        *,
        dt: float | None = None,
    ) -> Controls:
        """A game's controls `.u` and `.v` at time t and state x, after the belief is split.

        They suit a loop of any period up to the solve's step. For a slower one, pass its `dt`.
        Among ties, each is the one of least norm, and then the first.
        In mixed play they are the likeliest, and `.u_weights` and `.v_weights` are the strategies.
        The first call prepares the others. As a policy does, it holds the kept times in memory
        together with their padding, unless that would take over 1 GB.
        """
        if self._controls is None or self._may_change:
            scheme, record = self._scheme("controls"), self._record
            self._controls = self._controls or ControlReader(record, record.for_play, scheme)
        return self._controls(t, x, posterior, dt)

    @cached_property
    def _may_change(self) -> bool:
        """Whether the problem has a function that is no graph."""
        return self._guard is None or bool(self._guard.model.problem.opaque)

    def policy(
        self,
        p: ArrayLike | None = None,
        *,
        true_type: int | None = None,
        dt: float | None = None,
        seed: Seed = None,
    ) -> Policy:
        """The informed player, from the prior p, for a loop of your own: see `.act(t, x)`.

        `dt` is the period of that loop. By default it is read from the times of the calls.
        """
        scheme = self._scheme("policy")
        assert self._guard is not None
        return Policy(
            self._record, scheme, partial(self._guard.check, "policy"), p, true_type, dt, seed
        )

    def uninformed_policy(
        self,
        p: ArrayLike | None = None,
        *,
        dt: float | None = None,
        delayed: bool = False,
        seed: Seed = None,
    ) -> UninformedPolicy:
        """The uninformed player, from the prior p, for a loop of your own: see `.act(t, x, u)`.

        It learns from player 1's controls alone, and no feint gains against it.

        Args:
            dt: Your simulator's step. By default, the solve's.
            delayed: Whether it sees u only after the step.
            seed: Makes its draws repeatable. Player 1 must not know them.
        """
        scheme = self._scheme("uninformed_policy")
        assert self._guard is not None
        require_defensible(self._record, scheme.model, "uninformed_policy")
        recheck = partial(self._guard.check, "uninformed_policy")
        return UninformedPolicy(self._promises, recheck, p, dt, delayed, seed)

    def bounds(
        self,
        x: ArrayLike | None = None,
        p: ArrayLike | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Bounds:
        """What each player's strategy guarantees from t = 0: `.lower`, `.upper` and their `.gap`.

        They certify a game on a Markov chain that stands for this one, and whose solution is their
        `.chain`. For the error against the continuous game, use `estimate`. The first call takes
        several solves' time, with `threads` and `progress` as in `solve`.
        """
        scheme, record = self._scheme("bounds"), self._record
        require_certifiable(record, scheme.model)
        record.query(0.0, x, p)
        count, bar = checks.threads(threads), checks.optional_flag("progress", progress)
        if not (
            scheme.is_chain and len(record.kept) >= record.time.steps + (not record.time.endless)
        ):
            self._chain = self._chain or self._solver.chain(record, scheme.model, count, bar)
            return self._chain.bounds(x, p, threads=count, progress=bar)
        if self._guarantees is None:
            self._guarantees = at_start(record.whole, scheme.model, count, bar)
        return bounds(record.whole, scheme.model, self._guarantees, x, p, self)

    @cached_property
    def _promises(self) -> Promises:
        assert self._guard is not None
        return Promises(self._record.for_play, scheme_for(self._guard.model))

    def simulate(
        self,
        x: ArrayLike | None = None,
        p: ArrayLike | None = None,
        *,
        paths: int | None = None,
        seed: Seed = None,
        true_type: int | None = None,
        opponent: Given | Literal["optimal", "posterior"] | None = None,
        informed: Given | None = None,
        dynamics: str | None = None,
        dt: float | None = None,
        delayed: bool = False,
        until: float | None = None,
        progress: bool | None = None,
    ) -> Paths:
        """Play the game many times from the state x and the prior p.

        Args:
            x: One start, or several as rows. The plays of each then follow one another.
            paths: How many plays in all, which the starts share equally. By default, one each.
            seed: Makes them repeatable.
            true_type: The type at the start. By default it is drawn from p.
            opponent: Player 2. "posterior" is the best reply to the equilibrium's belief, and
                "optimal" plays `uninformed_policy`, which sees no belief. The first is the default,
                and beside `informed` the second. A function of any of t, x, p and u is player 2's
                control; it sees this step's posterior and u.
            informed: Player 1's control, as a function of any of t, x, p and true_type, in place
                of the best one. The belief still moves as if that were played.
            dynamics: "true", the default, integrates the state itself, with Gaussian noise, and
                ends a path where it crosses the exit or a stopping set. "scheme" follows the
                solver's own chain.
            dt: The step of the true dynamics. By default the solve's, or less among jumps.
            delayed: Whether player 2 sees only the u of the step before, and 0 at first.
            until: With an infinite horizon, the time at which to leave off. A path that is still
                running then has the discounted value of the rest added to its cost.
            progress: Whether to show a bar. By default, on long runs in a terminal or notebook.
        """
        scheme = self._scheme("simulate")
        request = Request(
            paths, seed, true_type, opponent, informed, dynamics, dt, delayed, until, progress
        )
        return simulate(self._record, scheme, lambda: self._promises, x, p, request)

    def distribution(
        self,
        t: float,
        x: ArrayLike | None = None,
        p: ArrayLike | None = None,
        *,
        progress: bool | None = None,
    ) -> Floats:
        """The probability of each state node and belief node at time t, (L, M).

        Both players play optimally from the state x and the prior p at time 0, and the belief is
        that after the split at t. A play that has ended stays where it did. What lies outside an
        open box counts at the nearest node on its edge, with a warning if that is 1% or more.

        Args:
            t: Without a horizon, `math.inf` gives the long run. That may depend on the start.
            progress: Whether to show a bar. By default, on long runs in a terminal or notebook.
        """
        scheme, bar = self._scheme("distribution"), checks.optional_flag("progress", progress)
        return distribution(self._record, scheme, t, x, p, bar)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Zarr store into a new or empty folder."""
        save(self._record, as_path("path", path))

    def to_xarray(self) -> xarray.Dataset:
        """The arrays as a dataset in memory, with one dimension per grid axis."""
        return to_xarray(self._record)

    def _scheme(self, purpose: str) -> Scheme:
        """The scheme on the problem, if that is at hand and has not changed."""
        if self._guard is None:
            problem = self._record.problem
            missing = "functions" if problem is None else f"opaque {problem.opaque[0].name}"
            raise ValueError(
                f"{purpose} needs the problem's {missing}, which a store, a pickle or a copy "
                "lacks. Save it, and open it with load(path, problem=...)."
            )
        return scheme_for(self._guard.check(purpose).played)

    def __getstate__(self) -> dict[str, Any]:
        return pickled(self._record)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._record = unpickled(state)

    def __repr__(self) -> str:
        return as_text(*summary(self._record), width=8)

    def _repr_html_(self) -> str:
        return summary_with_problem(self._record)


def solve_again_with(solver: Solver) -> None:
    """It comes from a later part."""
    Solution._solver = solver  # noqa: SLF001


def model_of(solution: Solution) -> Model | None:
    """The problem, if the solution has it and it has not changed."""
    try:
        return solution._scheme("simulate").model  # noqa: SLF001
    except ValueError:
        return None
