"""The informed player in many plays at once, with the belief that its play gives the other."""

from functools import lru_cache, partial

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks, distinct
from .._base.native import core
from .._model.belief_process import posterior
from .._model.fields import STOP_FIELDS
from .._model.moves.surface import surface_places
from .._model.moves.walls import places
from .._results.record import Record
from .._schemes.scheme import Scheme
from .._schemes.stencils import Slopes
from .look_ahead import Choice
from .rules import Rule
from .sampling import draw
from .split import send_signals
from .steering import Steering
from .stopping import StoppingSets


class InformedAgent:
    """In each tick it is asked to `split`, whether it `stops`, to `act`, and then to `learn`.

    Plays with the same node and belief are one *case*, which is worked out once.

    Attributes:
        beliefs: The public belief in each play, (n, I).
        columns: The belief node beside each play's belief, (n,).
        step: The solve's step of the last split, or -1.
        choice: By case, the min-max that was found last.
    """

    choice: Choice
    columns: Ints
    #: For each play: its state node; and its case, unless each is its own.
    _nodes: Ints
    _case: Ints | None

    def __init__(
        self,
        record: Record,
        scheme: Scheme,
        prior: Floats,
        rng: "np.random.Generator",
        plays: int = 1,
        on_chain: bool = False,
        rule: Rule | None = None,
    ) -> None:
        """If `on_chain`, it plays the solver's own steps. A `rule` replaces only the controls."""
        self._record, self._model, self._rng = record, scheme.model, rng
        self._on_chain, self._rule = on_chain, rule
        self._steering = Steering(record, scheme, "play")
        self.stopping_sets = StoppingSets(record, scheme.model)
        self._values_at = lru_cache(1)(partial(record.values_at, purpose="play"))
        self.step = -1
        self._believe(prior[None], np.zeros(plays, np.int64))

    def _believe(self, different: Floats, rows: Ints) -> None:
        """Give each play its row of some beliefs."""
        self._different, self._rows = different, rows
        self.beliefs = different.take(rows, axis=0)

    def _cases(self) -> tuple[Ints, Ints, Ints]:
        """Return each case's node and its row of the different beliefs, and each play's case."""
        count = len(self._different)
        keys, case = distinct(self._nodes * count + self._rows, self._record.space.size * count)
        return keys // count, keys % count, case

    def keep(self, going: Bools) -> None:
        """Forget the other plays."""
        self._nodes, self.columns = self._nodes[going], self.columns[going]
        self._believe(self._different, self._rows[going])

    def split(self, n: int, nodes: Ints, types: Ints) -> None:
        """Note each play's state node, and send the signals of step n unless they are sent."""
        self._nodes = nodes
        if n > self.step:
            lots = self._rng.random(len(nodes))
            different, rows, self.columns = send_signals(
                self._record, n, self._different, self._rows, nodes, types, lots
            )
            self._believe(different, rows)
            self.step = n

    def split_to_stop(self, plays: Ints, nodes: Ints, types: Ints) -> None:
        """Split between the solve's steps, where only some of the posteriors would have a stop.

        Some `plays` pass these `nodes`, in order. Waiting for the next step would miss the stop.
        """
        if self._record.types == 1:
            return
        due = self.stopping_sets.need_split(self.step, nodes, self.columns[plays])
        plays, first = np.unique(plays[due], return_index=True)
        if len(plays) == 0:
            return
        beliefs, lots = self.beliefs.copy(), self._rng.random(len(plays))
        priors, nodes = (self._different, self._rows[plays]), nodes[due][first]
        posteriors, rows, self.columns[plays] = send_signals(
            self._record, self.step, *priors, nodes, types[plays], lots
        )
        beliefs[plays] = posteriors[rows]
        self._believe(beliefs, np.arange(len(beliefs)))

    def stops_on_chain(self, t: float, x: Floats, finds_exits: bool) -> tuple[Bools, Bools]:
        """Return where the nodes' flags have it stop, and a player 2 who knows the belief.

        At an exit both do. If `finds_exits`, that is where the state exits, and not its node.
        """
        record, index = self._record, self._record.index(self.step, len(x))
        informed, uninformed = (
            record.entries(name, index, self._nodes, self.columns[:, None])[:, 0]
            for name in STOP_FIELDS
        )
        if not finds_exits:
            return informed, uninformed
        exited = self._model.ends.exited(t, surface_places(self._model, t, x), self.beliefs)
        return (informed & ~uninformed) | exited, (uninformed & ~informed) | exited

    def act(self, t: float, period: float, x: Floats, types: Ints) -> Floats:
        """Return the u to hold for the `period`, (n, components)."""
        if self._rule is not None:
            return self._rule(t, x, types, p=self.beliefs)
        self._choose(t, period, x, None)
        u = self._drawn(self.choice.u, self.choice.u_weights, self._model.problem.u)
        return u if (sets := self._model.problem.own_sets) is None else sets.kept(u, types)

    def best_reply(self, t: float, period: float, x: Floats, u: Floats | None) -> Floats:
        """After `act`, return the best v at the belief. It has seen u, unless that is None."""
        if self._rule is not None:
            self._choose(t, period, x, None if self._model.problem.mixed else u)
        return self._drawn(self.choice.v, self.choice.v_weights, self._model.problem.v)

    def _choose(self, t: float, period: float, x: Floats, u: Floats | None) -> None:
        p, self._case = self.beliefs, None
        if self._on_chain and not self._record.space.cubic and u is None:
            nodes, rows, self._case = self._cases()
            x, p = places(self._model, t, nodes), self._different[rows]
        self.choice = self._steering.controls(t, period, x, p, u, not self._on_chain)

    def _drawn(self, pure: Floats, weights: Floats, listed: Floats) -> Floats:
        if self._model.problem.mixed:
            return listed[draw(self._rng, weights, self._case)]
        return pure if self._case is None else pure[self._case]

    def slopes(self) -> Floats:
        """Return the Z at which an equation's H is read in each play, (n, d)."""
        model = self._model
        if not model.uses_z:
            return np.empty((len(self._rows), 0))
        later = core.Slice(values=self._values_at(self.step + 1))
        nodes, rows, case = self._cases()
        columns, weights = model.beliefs.locate(model.process.drifted(self._different))
        visited, place = distinct(nodes, model.space.size)
        result = np.empty((model.dim, len(nodes)))
        for part in blocks(len(visited), 2**20 // model.beliefs.count):
            sigma = model.dynamics.sigma(
                model.time.at(self.step), model.space.points(visited[part])
            )
            z = Slopes(model, visited[part], sigma)(later)
            here = slice(*np.searchsorted(place, (part.start, part.stop)))
            result[:, here] = (
                z[:, place[here, None] - part.start, columns[rows[here]]] * weights[rows[here]]
            ).sum(axis=2)
        return result.T[case]

    def rule_out(self, types: Bools) -> None:
        """Those, (n, I), cannot have done what was seen. A belief that has no other one stays."""
        left = np.where(types, 0, self.beliefs)
        moves = left.any(axis=1) & (left != self.beliefs).any(axis=1)
        if moves.any():
            beliefs = self.beliefs.copy()
            beliefs[moves] = left[moves] / left[moves].sum(axis=1, keepdims=True)
            columns, shares = self._record.beliefs.locate(beliefs[moves])
            self.columns[moves] = columns[np.arange(len(columns)), shares.argmax(axis=1)]
            self._believe(*np.unique(beliefs, axis=0, return_inverse=True))

    def learn(self, likelihoods: Floats | None, transition: Floats | None) -> None:
        """Move the beliefs by Bayes' rule, with likelihoods (n, I), and then by the switching."""
        if likelihoods is not None:
            self.beliefs = self._different = posterior(self.beliefs, likelihoods, transition)
            self._rows = np.arange(len(self.beliefs))
        elif transition is not None:
            self._believe(posterior(self._different, None, transition), self._rows)
        else:
            return
        if self.stopping_sets.exist and not self._on_chain:
            columns, shares = self._record.beliefs.locate(self._different)
            self.columns = columns[self._rows, shares.argmax(axis=1)[self._rows]]
