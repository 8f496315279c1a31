"""Many plays at once, following the scheme's own Markov chain.

After each move a state node is drawn by its linear weights. With linear interpolation the path
jumps to that node, so its mean cost is the computed value. A cubic solution has none of the
diffusion that such jumps add: there the path goes on from where it landed, and only reads its split
at the node.
"""

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks, distinct
from .._base.native import core
from .._geometry.beliefs.split import signal_for
from .._problem.function import Function
from .._problem.probe import probe
from .._results.record import Record
from .._schemes.scheme import Scheme
from .._schemes.stencils import Slopes
from .controls import slice_at
from .sampling import draw
from .split import split_at_nodes


class Players:
    """The paths that are still running.

    Those with the same node and belief share their decisions.
    """

    _node: Ints

    def __init__(
        self,
        record: Record,
        scheme: Scheme,
        rng: "np.random.Generator",
        x: Floats,
        prior: Floats,
        types: Ints,
    ) -> None:
        self._record, self._scheme, self._model, self._rng = record, scheme, scheme.model, rng
        self._space = record.space
        self.types = types
        self._beliefs = prior[None]  # the distinct beliefs,
        self._belief: Ints = np.zeros(len(x), np.int64)  # and each path's row of them
        self.x = x
        self._land(np.zeros_like(x))

    def own(self, per_type: Floats) -> Floats:
        """Each path's entry of a table (paths or 1, I)."""
        return np.take_along_axis(per_type, self.types[:, None], axis=1)[:, 0]

    def split(self, n: int) -> Floats:
        """Send the signals of step n, and return the posteriors."""
        record, points = self._record, self._record.beliefs.points
        nodes, rows, case = self._cases()
        priors = self._beliefs[rows]
        found = split_at_nodes(record, np.full(len(nodes), n), nodes, priors)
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
        self._p = self._beliefs.take(self._belief, axis=0)
        return self._p

    def stop(self, n: int) -> tuple[Bools, Floats]:
        """Drop the paths that end in step n. Return which they are, and their payoffs."""
        model, problem = self._model, self._model.problem
        t, index = model.time.at(n), np.full(len(self.x), n)
        informed, uninformed = (
            self._record.entries(name, index, self._node, self._column[:, None])[:, 0]
            for name in ("informed_stops", "uninformed_stops")
        )
        where = self._space.points(self._node)
        if self._scheme.substeps:  # the exit's edge lies between the nodes
            where, exited, at_exit = self.x, model.exited(t, self.x), informed & uninformed
            informed, uninformed = ((stops & ~at_exit) | exited for stops in (informed, uninformed))
        stopped = informed | uninformed
        payoffs = np.zeros((len(self.x), problem.types))
        for functions, rows in (
            (problem.exit_payoffs, informed & uninformed),
            (problem.informed_stop, informed & ~uninformed),
            (problem.uninformed_stop, uninformed & ~informed),
        ):
            if rows.any():
                payoffs[rows] = model.payoffs(functions, t, where[rows], infinite=True)
        if self._scheme.substeps:
            stopped &= np.isfinite(self.own(payoffs))  # allowed at the node, but not here
        paid, going = self.own(payoffs)[stopped], ~stopped
        self.x, self.types, self._p = self.x[going], self.types[going], self._p[going]
        self._node, self._belief = self._node[going], self._belief[going]
        return stopped, paid

    def hamiltonian(self, n: int) -> Floats:
        """An equation's running cost."""
        model = self._model
        function = model.problem.hamiltonian
        assert function is not None
        z = self._slopes(n) if model.uses_z else np.empty((len(self.x), 0))
        arguments = model.arguments(model.time.at(n), self.x, p=self._p, z=z)
        return function.finite(function.number(arguments), arguments).ravel()

    def choose(self, n: int, opponent: Function | None) -> tuple[Floats, Floats]:
        """Both players' controls."""
        model, game = self._model, self._model.problem
        if self._space.cubic:
            case: Ints = np.arange(len(self.x))
            x, p = self.x, self._p
        else:
            nodes, rows, case = self._cases()
            x, p = self._space.points(nodes), self._beliefs[rows]
        choice = self._scheme.controls(
            n, slice_at(self._record, n + self._scheme.lookahead, "simulate"), x, p
        )
        if game.mixed:
            u, v = (
                game.u[draw(self._rng, choice.u_weights, case)],
                game.v[draw(self._rng, choice.v_weights, case)],
            )
        else:
            u, v = choice.u[case], choice.v[case]
        if opponent is not None:
            t = model.time.at(n)
            if n == 0:
                probe(opponent, model.small_batch(t, paired=True), model, random=True)
            arguments = model.arguments(t, self.x, p=self._p, u=u)
            for column, leaf in zip(
                v.T, opponent.vector(arguments, v.shape[1], "component of v"), strict=True
            ):
                column[:] = opponent.finite(leaf, arguments).ravel()
        return u, v

    def play(self, n: int, u: Floats, v: Floats) -> tuple[Floats, list[Floats]]:
        """A game's running cost and drift."""
        model = self._model
        arguments = model.arguments(model.time.at(n), self.x, p=self._p, u=u, v=v)
        costs = np.stack(
            np.broadcast_arrays(*(cost.ravel() for cost in model.costs(arguments))), axis=1
        )
        return costs[:, 0] if costs.shape[1] == 1 else self.own(costs), model.drift(arguments)

    def move(self, n: int, drift: list[Floats]) -> tuple[Bools, Bools]:
        """Take step n. Return which paths reached the edge, and which of them it cut off."""
        model = self._model
        every_path = np.zeros(len(self.x), np.int64)
        shift = self._scheme.moves(
            n, self.x, drift, lambda weights: draw(self._rng, weights[None], every_path)
        )
        if model.transition is not None:
            self.types = draw(self._rng, model.transition, self.types)
            self._beliefs = model.drifted(self._beliefs)
        return self._space.edge(*self._land(shift))

    def _land(self, shift: Floats) -> tuple[Floats, Floats]:
        """Move by `shift`. Return where that aims, and how far outside the space it is."""
        x = self.x + shift
        nodes, weights, outside = self._space.native.step_weights(self.x, shifts=shift)
        if (weights < 0).any():  # beyond an extrapolating edge
            nodes, weights, _ = self._space.native.weights(self._space.fold(x))
        self._node = nodes.ravel()[np.arange(len(x)) * nodes.shape[1] + draw(self._rng, weights)]
        self.x = self._space.fold(x) if self._space.cubic else self._space.points(self._node)
        return x, outside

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
