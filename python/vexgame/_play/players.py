"""Many plays at once."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks, distinct
from .._base.native import core
from .._geometry.beliefs.split import signal_for
from .._model.evidence import centred, news_drifts, posterior, tilts_at
from .._model.model import after_switching
from .._schemes.stencils import Slopes
from .controls import slice_at
from .defence.defender import Defender
from .dynamics import Dynamics, Tick
from .rules import Rule
from .sampling import draw
from .split import split_at_nodes


class Exits(NamedTuple):
    """The paths that meet the exit on their way: which, after what share of the step, and where."""

    paths: Bools
    shares: Floats
    x: Floats


class Seats(NamedTuple):
    """Who plays in place of the usual players, and whether player 2 sees u a step late."""

    informed: Rule | None
    opponent: Rule | Defender | None
    delayed: bool


class Players:
    """The paths that are still running.

    Those with the same node and belief share their decisions.
    """

    def __init__(
        self, dynamics: Dynamics, x: Floats, prior: Floats, types: Ints, seats: Seats
    ) -> None:
        self._dynamics, self._record, self._scheme = dynamics, dynamics.record, dynamics.scheme
        self._model, self._rng, self._space = dynamics.model, dynamics.rng, dynamics.record.space
        self.types = types
        self._beliefs = prior[None]  # the distinct beliefs,
        self._belief: Ints = np.zeros(len(x), np.int64)  # and each path's row of them
        self._step, self._seats = -1, seats
        self._defender = seats.opponent if isinstance(seats.opponent, Defender) else None
        self._last_u: Floats | None = None
        #: What the signal gained in the last step.
        self.news: Floats | None = None
        start = dynamics.ticks[0]._replace(length=0.0)
        self.x, self._node, _, _ = dynamics.land(start, x, np.zeros_like(x))

    def own(self, per_type: Floats) -> Floats:
        """Each path's entry of a table (paths or 1, I)."""
        return np.take_along_axis(per_type, self.types[:, None], axis=1)[:, 0]

    def split(self, n: int) -> Floats:
        """Send the signals of step n, unless they are sent, and return the posteriors."""
        if n > self._step:
            self._send(n)
        self._step, self._p = n, self.beliefs
        return self._p

    @property
    def beliefs(self) -> Floats:
        return self._beliefs.take(self._belief, axis=0)

    def _send(self, n: int) -> None:
        record, points = self._record, self._record.beliefs.points
        nodes, rows, case = self._cases()
        priors = self._beliefs[rows]
        found = split_at_nodes(record, record.index(n, len(nodes)), nodes, priors)
        signal = signal_for(found.posteriors(record, priors), found.weights)
        types = priors.shape[1]
        sent = case * types + draw(
            self._rng, signal.swapaxes(1, 2).reshape(-1, types), case * types + self.types
        )
        # Number the posteriors: the belief nodes, and then the beliefs that stay between nodes.
        between = found.stays & (priors != points[found.columns[:, 0]]).any(axis=1)
        numbers = np.where(between[:, None], len(points) + rows[:, None], found.columns).ravel()
        used, self._belief = distinct(numbers[sent], len(points) + len(self._beliefs))
        self._beliefs = np.concatenate([points, self._beliefs])[used]
        self._column = found.columns.ravel()[sent]

    def stop(self, tick: Tick) -> tuple[Bools, Floats]:
        """Drop the paths that end now. Return which they are, and their payoffs."""
        model, problem = self._model, self._model.problem
        t, index = tick.t, self._record.index(tick.step, len(self.x))
        informed, uninformed = (
            self._record.entries(name, index, self._node, self._column[:, None])[:, 0]
            for name in ("informed_stops", "uninformed_stops")
        )
        where = self._space.points(self._node)
        if self._dynamics.own_exit:  # the exit's edge lies between the nodes
            where, exited, at_exit = self.x, model.exited(t, self.x, self._p), informed & uninformed
            informed, uninformed = ((stops & ~at_exit) | exited for stops in (informed, uninformed))
        if self._defender is not None:  # which decides for itself
            uninformed = uninformed & informed
        stopped = informed | uninformed
        payoffs = np.zeros((len(self.x), problem.types))
        for functions, rows in (
            (problem.exit_payoffs, informed & uninformed),
            (problem.informed_stop, informed & ~uninformed),
            (problem.uninformed_stop, uninformed & ~informed),
        ):
            if rows.any():
                payoffs[rows] = model.payoffs(functions, t, where[rows], True, self._p[rows])
        if self._dynamics.own_exit:
            stopped &= np.isfinite(self.own(payoffs))  # allowed at the node, but not here
        paid = self.own(payoffs)[stopped]
        self._keep(~stopped)
        return stopped, paid

    def _keep(self, going: Bools) -> None:
        self.x, self.types, self._p = self.x[going], self.types[going], self._p[going]
        self._node, self._belief = self._node[going], self._belief[going]
        self._column = self._column[going]
        if self._last_u is not None:
            self._last_u = self._last_u[going]
        if self.news is not None:
            self.news = self.news[going]
        if self._defender is not None:
            self._defender.keep(going)

    def hamiltonian(self, tick: Tick) -> tuple[Floats, list[Floats]]:
        """An equation's running cost, and its drift."""
        model = self._model
        function = model.problem.hamiltonian
        assert function is not None
        z = self._slopes(tick.step) if model.uses_z else np.empty((len(self.x), 0))
        arguments = model.arguments(tick.t, self.x, p=self._p, z=z)
        rate = function.finite(function.number(arguments), arguments).ravel()
        return model.flow_weight(tick.length) * rate, model.common_drift(arguments)

    def choose(self, tick: Tick) -> tuple[Floats, Floats, Bools, Floats]:
        """Both players' controls, after dropping the paths that a defender stops; as for `stop`."""
        model, (informed, opponent, delayed) = self._model, self._seats
        own = None if informed is None else informed(tick.t, self.x, self.types, p=self._p)
        if own is None or opponent is None:
            best, v = self._best(tick.step, None if delayed else own)
        u, stops = best if own is None else own, np.zeros(len(self.x), bool)
        seen, self._last_u = self._last_u if delayed else u, u if delayed else None
        if isinstance(opponent, Defender):
            v, stops = opponent.act(tick.t, tick.length, self.x, seen, self.news)
        elif opponent is not None:
            v = opponent(tick.t, self.x, self.types, p=self._p, u=0 * u if seen is None else seen)
        if not stops.any():
            return u, v, stops, np.zeros(0)
        taken = model.payoffs(model.problem.uninformed_stop, tick.t, self.x[stops], infinite=True)
        paid = np.take_along_axis(taken, self.types[stops, None], axis=1)[:, 0]
        self._keep(~stops)
        return u[~stops], v[~stops], stops, paid

    def _best(self, n: int, u: Floats | None) -> tuple[Floats, Floats]:
        """If u is given, v replies to it, unless they move at once."""
        game, scheme = self._model.problem, self._scheme
        later, seen = (
            slice_at(self._record, n + scheme.lookahead, "simulate"),
            None if game.mixed else u,
        )
        if self._dynamics.on_nodes and seen is None:
            nodes, rows, case = self._cases()
            choice = scheme.controls(n, later, self._space.points(nodes), self._beliefs[rows])
        else:
            case, choice = np.arange(len(self.x)), scheme.controls(n, later, self.x, self._p, seen)
        if not game.mixed:
            return choice.u[case], choice.v[case]
        if u is None:
            u = game.u[draw(self._rng, choice.u_weights, case)]
        return u, game.v[draw(self._rng, choice.v_weights, case)]

    def play(self, tick: Tick, u: Floats, v: Floats) -> tuple[Floats, list[Floats], Exits | None]:
        """A game's cost per unit of time. Then, after dropping the paths that exit, its drift."""
        arguments = self._model.arguments(tick.t, self.x, p=self._p, u=u, v=v)
        drift, costs, endings = self._dynamics.flow(tick, self.x, arguments)
        table = np.stack(np.broadcast_arrays(*(cost.ravel() for cost in costs)), axis=1)
        rate = table[:, 0] if table.shape[1] == 1 else self.own(table)
        if endings is None:
            return rate, drift, None
        ended, rate = endings.places >= 0, np.array(np.broadcast_to(rate, len(self.x)))
        paid = np.column_stack([cost.ravel() for cost in endings.costs])
        rate[ended] = paid[np.arange(len(paid)), self.types[ended]]
        self._keep(~ended)
        drift = [speed if len(speed) < len(ended) else speed[~ended] for speed in drift]
        return rate, drift, Exits(ended, endings.shares.ravel(), endings.points[:, 0, 0])

    def move(self, tick: Tick, drift: list[Floats]) -> tuple[Bools, Bools]:
        """Return which paths reached the edge, and which of them it cut off."""
        dynamics, model, types = self._dynamics, self._model, self.types
        shift = (self._typed_shift if model.problem.type_drift else dynamics.shift)(
            tick, self.x, drift
        )
        if (transition := dynamics.transition(tick)) is not None:
            self.types = draw(self._rng, transition, types)
        self.x, self._node, reached, cut = dynamics.land(tick, self.x, shift)
        if model.problem.news:
            drifts = news_drifts(model, tick.t, self.x)
            noise = self._observed(tick, centred(drifts), types)
            self.news = noise + tick.length * drifts.mean(axis=1)
        if transition is not None:
            self._beliefs = after_switching(transition, self._beliefs)
        return reached, cut

    def _typed_shift(self, tick: Tick, x: Floats, drift: list[Floats]) -> Floats:
        model = self._model
        sigma = model.sigma(tick.t, x)
        tilts = tilts_at(model, tick.t, x, sigma)
        shift = (sigma * self._observed(tick, tilts, self.types)[:, None]).sum(axis=2)
        for column, speed in zip(shift.T, drift, strict=True):
            column += tick.length * speed.ravel()
        return np.asarray(shift)

    def _observed(self, tick: Tick, tilts: Floats, types: Ints) -> Floats:
        """Draw the increments of a tilted noise, and move the beliefs by them."""
        increments, likelihood = self._dynamics.observe(tick, tilts, types)
        self._beliefs, self._belief = posterior(self.beliefs, likelihood), np.arange(len(types))
        return increments

    def _cases(self) -> tuple[Ints, Ints, Ints]:
        """The distinct pairs of node and belief, and each path's pair."""
        count = len(self._beliefs)
        keys, case = distinct(self._node * count + self._belief, self._space.size * count)
        return keys // count, keys % count, case

    def _slopes(self, n: int) -> Floats:
        """Z for each path, (paths, d)."""
        model = self._model
        later, count = slice_at(self._record, n + 1, "simulate"), model.beliefs.count
        nodes, rows, case = self._cases()
        columns, weights = model.beliefs.locate(model.drifted(self._beliefs))
        visited, place = distinct(nodes, self._space.size)
        result = np.empty((model.dim, len(nodes)))
        for part in blocks(len(visited), 2**20 // count):
            sigma = model.sigma(model.time.at(n), self._space.points(visited[part]))
            z = Slopes(model, visited[part], sigma)(core.Slice(values=later))
            here = slice(*np.searchsorted(place, (part.start, part.stop)))
            result[:, here] = (
                z[:, place[here, None] - part.start, columns[rows[here]]] * weights[rows[here]]
            ).sum(axis=2)
        return result.T[case]
