"""The Markov chain that optimal play makes on a slice's entries, as sparse matrices.

Its states are the entries of the plays that go on, and then those of the plays that have ended.
"""

from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks
from .._base.native import core
from .._model.evidence import tilts_at
from .._model.fields import STOP_FIELDS
from .._model.forbidden import INFINITE
from .._model.moves.walls import places
from .._model.rates.generator import cut_at_exit, generator
from .._model.rates.terms import Kind, Parts, Term, coefficients, terms
from .._problem.function import named_by
from .._results.record import Record
from .._schemes.scheme import Scheme
from .split import split_at_nodes
from .steering import Steering

#: The most entries whose transitions are made at once.
BLOCK = 2**15


class PlayedChain:
    def __init__(self, record: Record, scheme: Scheme) -> None:
        """`record` has the padding too."""
        self._record, self._model = record, scheme.model
        self._steering = Steering(record, scheme, "distribution")
        self.count = record.beliefs.count
        #: Of a slice.
        self.size = record.space.size * self.count
        self._reading = core.Reading(size=record.space.size, beliefs=self.count)
        self._last: tuple[object, core.Generator] | None = None

    def stops(self, n: int) -> Bools:
        """Where anyone stops in step n, by entry."""
        fields, index = self._record.fields, int(self._record.index(n)[0])
        found = [np.ravel(fields[name][index]) for name in fields.keys() & STOP_FIELDS]
        return np.asarray(np.any([np.zeros(self.size, bool), *found], axis=0))

    def is_possible(self, n: int) -> Bools:
        """Where V is finite."""
        values = self._record.values_at(n, "distribution").ravel()
        return abs(values) < (INFINITE if self._model.problem.barred else np.inf)

    def settling(self, n: int, stops: Bools, columns: Bools) -> Any:
        """The chances of where the split of step n and then the stops take each state.

        It is right at some `columns`, to which it adds those that their splits can lead to.
        """
        from scipy.sparse import csr_array

        record, count, every = self._record, self.count, np.arange(self.size)
        revealing = np.ravel(record.fields["revealing"][int(record.index(n)[0])])
        parts, done = (
            [(np.ones(self.size)[~revealing], *[every[~revealing]] * 2)],
            np.zeros_like(columns),
        )
        while (fresh := columns > done).any():
            done, entries = columns.copy(), every[revealing & fresh[every % count]]
            nodes, own = np.divmod(entries, count)
            found = split_at_nodes(
                record, record.index(n, len(nodes)), nodes, record.beliefs.points[own]
            )
            rows, corners = np.nonzero(found.weights)
            columns[posteriors := found.columns[rows, corners]] = True
            parts.append(
                (found.weights[rows, corners], entries[rows], nodes[rows] * count + posteriors)
            )
        chances, sources, targets = map(np.concatenate, zip(*parts, strict=True))
        targets += self.size * stops[targets]
        places = np.append(sources, self.size + every), np.append(targets, self.size + every)
        return csr_array(
            (np.append(chances, np.ones(self.size)), places), shape=(2 * self.size,) * 2
        )

    def rates(self, t: float, entries: Ints, is_possible: Bools) -> Any:
        """Those from some entries at time t, to the states that they lead to before any split."""
        from scipy.sparse import csr_array

        cut_at_exit(self._model, self._reading, t)
        parts = [self._listed(t, entries[rows]) for rows in blocks(len(entries), BLOCK)]
        empty = np.zeros(0), entries[:0], entries[:0], np.zeros(0, bool)
        rates, sources, targets, ends = map(np.concatenate, zip(empty, *parts, strict=True))
        # An edge that extrapolates holds the state, and so does a constraint.
        kept = (rates > 0) & is_possible[targets]
        places = sources[kept], (targets + self.size * ends)[kept]
        return csr_array((rates[kept], places), shape=(2 * self.size,) * 2)

    def played(self, t: float, entries: Ints) -> tuple[Floats, dict[str, Any], Floats]:
        """The states of some entries, a batch under their controls, and those controls' weights."""
        model, (nodes, columns) = self._model, np.divmod(entries, self.count)
        problem, x, p = model.problem, places(model, t, nodes), model.beliefs.points[columns]
        controls, weights = {}, np.ones((1, 1, 1, 1))
        if problem.has_controls:
            u, v, of_u, of_v = self._steering.controls(t, 0.0, x, p)
            if problem.mixed:
                weights = of_u[:, :, None, None] * of_v[:, None, :, None]
            else:
                controls = {"u": u, "v": v}
        return x, model.batches.arguments(t, x, p=p, **controls), weights

    def _listed(self, t: float, entries: Ints) -> tuple[Floats, Ints, Ints, Bools]:
        nodes, columns = np.divmod(entries, self.count)
        x, arguments, weights = self.played(t, entries)
        found = self._terms(t, x, arguments)
        table = np.empty((len(x), len(coefficients(found))))
        for column, each in zip(table.T, coefficients(found), strict=True):
            column[:] = (each * weights).sum(axis=(1, 2, 3))
        return self._generator(found, t).transitions(
            nodes=nodes, columns=columns, coefficients=table, reading=self._reading
        )

    def _generator(self, found: list[Term], t: float) -> core.Generator:
        """The last one serves again, unless its terms, the walls or the exit have changed."""
        problem = self._model.problem
        when = t if "t" in named_by([problem.walls, problem.exit_region]) else 0.0
        key = when, [(kind, axes, len(own)) for kind, axes, own in found]
        if self._last is None or self._last[0] != key:
            self._last = key, generator(self._model, found, t)
        return self._last[1]

    def _terms(self, t: float, x: Floats, arguments: dict[str, Any]) -> list[Term]:
        model, problem = self._model, self._model.problem
        hears = bool(problem.news) and model.types > 1
        parts = Parts(True, not problem.learns_from_state, hears, tuple(problem.jumps))
        found = terms(model, parts, arguments)
        if problem.switching is not None:
            found.append(Term(Kind.switching, [], list(problem.switching.reshape(-1, 1, 1, 1, 1))))
        if problem.learns_from_state:
            sigma = model.dynamics.sigma(t, x)
            for source in zip(sigma.T, tilts_at(model, t, x, sigma).T, strict=True):
                own = [each.reshape(-1, 1, 1, 1) for part in source for each in part]
                found.append(Term(Kind.evidence, [], own))
        return found
