"""The uninformed agent that no lie gains against. docs/method.md has its three rules."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Bools, Floats, Ints, blocks
from ..._base.errors import show, warn
from ..._model.belief_process import posterior
from ..._model.evidence import news_likelihoods
from ..._model.forbidden import INFINITE
from ..._model.moves.walls import nodes_at
from ..._model.own_exits import own_ends
from ..arrivals import likelihoods_of
from ..sampling import draw
from ..uninformed import Answer, UninformedAgent, View
from .hearing import Hearing
from .options import most_options, table_width
from .outlook import excuse, first_node
from .promises import Promises
from .step import Step, nearest_listed, stop_payoffs

Memory: TypeAlias = dict[str, NDArray[Any]]

#: With switching, a type's credit is at most this many steps' worth, over the root of the chance of
#: a switch in a step.
CREDIT = 0.4
#: The most entries of a table over a block of plays.
BLOCK_ENTRIES = 2**24


def _rows(memory: Memory, rows: slice | Bools) -> Memory:
    return {name: array[rows] for name, array in memory.items()}


class Defender(UninformedAgent):
    """What it remembers is in arrays with a row for each play."""

    stops_by_belief = False
    _waits_for_news = False

    def __init__(
        self,
        promises: Promises,
        prior: Floats,
        rng: "np.random.Generator",
        delayed: bool,
        on_chain: bool,
    ) -> None:
        """If `on_chain`, the plays follow the solver's Markov chain, from node to node."""
        self._promises, self._model = promises, promises.model
        self._prior, self._rng, self.delayed, self._on_chain = prior, rng, delayed, on_chain
        self._hearing = Hearing(promises.model, on_chain, self._waits_for_news)
        self._memory: Memory = {}

    def keep(self, going: Bools) -> None:
        self._memory = _rows(self._memory, going)

    def act(self, view: View) -> Answer:
        answers, memories = [], []
        self._hearing.advance(view.t)
        for rows in blocks(len(view.x), self._block):
            u, news = (None if part is None else part[rows] for part in (view.u, view.news))
            x = view.x[rows]
            if u is not None and (sets := self._model.problem.own_sets) is not None:
                u = sets.kept(u)  # one that no type has would rule them all out
            memory = _rows(self._memory, rows) or self._begin(view.t, x)
            memory["heard"] = self._hearing.weighed(memory["heard"], x, news)
            own = View(
                view.t, view.length, x, u, news, None if view.jumps is None else view.jumps[rows]
            )
            if self._model.problem.learns_at_rates and "played" in memory:
                memory["heard"] = memory["heard"] * self._told_by_rates(own, memory)
            answers.append(self._step(own, memory))
            memory["played"], memory["at"] = answers[-1].v, x
            if u is not None:
                memory["seen"] = u
            memories.append(memory)
        self._memory = {
            name: np.concatenate([each[name] for each in memories]) for name in memories[0]
        }
        return Answer(*map(np.concatenate, zip(*answers, strict=True)))

    def _told_by_rates(self, view: View, memory: Memory) -> Floats:
        """Return the likelihoods (n, I) of the last step's jumps and steered news."""
        model, last, u = self._model, self._hearing.last, view.u if self.delayed else memory["seen"]
        assert u is not None
        controls, found = {"u": u, "v": memory["played"]}, np.ones((1, model.types))
        if view.news is not None and model.problem.steers_news:
            found = news_likelihoods(model, last, view.t - last, view.x, view.news, **controls)
        if view.jumps is not None:
            found = found * likelihoods_of(
                model, last, view.t - last, memory["at"], controls, view.jumps
            )
        return np.asarray(found.clip(1e-150))

    @cached_property
    def _block(self) -> int:
        """How many plays to take at once."""
        model = self._model
        corners = 4**model.dim if model.space.cubic else model.dim + 1
        width = max(model.beliefs.count * (model.types + 1), corners * model.types**2)
        us, vs = most_options(self._promises.scheme)
        if not (self._on_chain or self.delayed or model.problem.mixed):
            us = 1
        return max(1, BLOCK_ENTRIES // max(width, 16 * us * vs * table_width(model)))

    def _begin(self, t: float, x: Floats) -> Memory:
        model = self._model
        prior = posterior(self._prior[None], None, model.process.transition_over(t) if t else None)
        starts, places = np.unique(x, axis=0, return_inverse=True)
        # A cubic may overshoot, and the highest promise would then be one that cannot be kept.
        vectors = self._promises.at(t, starts, np.arange(model.beliefs.count)[None], is_linear=True)
        node = first_node(model, vectors, prior)[places.ravel()]
        return {"node": node, "heard": np.ones((len(x), model.types))}

    @abstractmethod
    def _step(self, view: View, memory: Memory) -> Answer:
        """Answer for one block of plays, and update its `memory`."""

    def _ahead(self, view: View, u: Floats | None, node: Ints) -> Step:
        """Return the step that is about to be played."""
        interval = self._hearing.due_by(view.t + view.length)
        return Step(self._promises, view.t, view.length, interval, self._on_chain, view.x, u, node)

    def _promise(self, t: float, x: Floats, node: Ints) -> Floats:
        return self._promises.at(t, x, node[:, None])[:, 0]

    def _excuse(self, t: float) -> float:
        return excuse(self._promises.outlook(self._promises.place(t)[0]).vectors)

    def _of_those_left(self, view: View, memory: Memory, promise: Floats) -> Floats:
        """Return it without regard for the types that lack the u, or whose game would have ended.

        They stay out, unless types switch, or this is the strategy that `bounds` certifies.
        """
        model, problem, out = self._model, self._model.problem, np.zeros(promise.shape, bool)
        if problem.own_exit is not None:
            nodes = nodes_at(model, view.t, view.x) if self._on_chain else None
            out |= own_ends(model, view.t, view.x, nodes)[0]
        if problem.switching is None and not self._on_chain:
            if problem.own_sets is not None and view.u is not None:
                out |= ~problem.own_sets.allows(view.u)
            memory["out"] = out = out | memory.get("out", False)
        return promise - self._excuse(view.t) * out if out.any() else promise

    def _after_motion(self, p: Floats, memory: Memory) -> Floats:
        """Return where the motion that is due takes the beliefs p, (n, I)."""
        heard, memory["heard"] = memory["heard"], np.ones_like(memory["heard"])
        ended = self._hearing.ended
        return posterior(p, heard, ended and self._promises.transition_over(ended.length))

    def _moved(self, memory: Memory) -> Ints:
        """Return a belief node beside where the remembered one has moved to.

        It is drawn by its weight, so that the promise holds on average. But after true news it is
        the nearest, and what that leaves out is carried on: draws would add up to false news.
        """
        beliefs, node = self._model.beliefs, memory["node"]
        problem = self._model.problem
        if self._hearing.ended is None and not problem.learns_at_rates:
            return node
        before = (beliefs.points[node] + memory.get("offset", 0.0)).clip(0)
        p = self._after_motion(before / before.sum(axis=1, keepdims=True), memory)
        (columns, weights), plays = beliefs.locate(p), np.arange(len(p))
        if self._on_chain or not (problem.hears_news or problem.learns_at_rates):
            return np.asarray(columns[plays, draw(self._rng, weights)])
        node = columns[plays, weights.argmax(axis=1)]
        memory["offset"] = p - beliefs.points[node]
        return np.asarray(node)


class _Seeing(Defender):
    """It remembers a belief node, and draws the next so that no type gains by its u."""

    def _step(self, view: View, memory: Memory) -> Answer:
        node = self._moved(memory)
        step = self._ahead(view, view.u, node)
        promise = self._of_those_left(view, memory, self._promise(view.t, view.x, node))
        lots = self._rng.random(len(node))
        v, after = step.native.answer_seen(step.rows, promise, lots, *step.replies())
        memory["node"] = after[:, 0].clip(0)
        return step.answer(v)._replace(stops_on_way=after[:, 0] < 0)


class _Late(Defender):
    """It remembers what each type still owes, and guards against the belief that owes most."""

    _waits_for_news = True

    def _step(self, view: View, memory: Memory) -> Answer:
        t, x = view.t, view.x
        owed = self._owed(view, memory) if "owed" in memory else self._promise(t, x, memory["node"])
        owed, step = (
            self._of_those_left(view, memory, owed),
            self._ahead(view, None, memory["node"]),
        )
        v, node, chance = step.native.answer_unseen(step.rows, owed)
        stops = self._rng.random(len(x)) < chance
        if (spared := ~stops & (chance > 0)).any():  # they owe more, for the stop that did not come
            share = chance[spared, None]
            taken = stop_payoffs(self._promises, t, x[spared], self._on_chain)[:, 0]
            owed[spared] = (owed[spared] - share * taken) / (1 - share)
            v, node, _ = step.native.answer_unseen(step.rows, owed)
        answer = step.answer(v)
        memory.update(owed=owed, node=node[:, 0], x=x, v=answer.v)
        return answer._replace(stops=stops)

    def _owed(self, view: View, memory: Memory) -> Floats:
        """Return what each type owes, (n, I), after the last step's cost and its noise."""
        model, promises, node = self._model, self._promises, memory["node"]
        last, interval = self._hearing.last, self._hearing.ended
        length = view.t - last
        if length <= 1e-9 * model.time.tau:
            return np.array(memory["owed"])
        played = Step(
            promises, last, length, interval, self._on_chain, memory["x"], view.u, node, memory["v"]
        )
        paid = played.expectation()
        if (is_barred := paid >= INFINITE).any():  # such a type cannot have played that u
            paid = np.where(is_barred, memory["owed"] + self._excuse(last), paid)
        short = (memory["owed"] - paid) * math.exp(min(50, model.problem.discount * length))
        columns, weights = node[:, None], np.ones((len(node), 1))
        if interval is not None or model.problem.learns_at_rates:
            moved = self._after_motion(model.beliefs.points[node], memory)
            columns, weights = model.beliefs.locate(moved)
        promise = (weights[..., None] * promises.at(view.t, view.x, columns)).sum(axis=1)
        transition = None if interval is None else promises.transition_over(interval.length)
        if transition is not None:
            short = np.einsum("ij,nj->ni", np.linalg.pinv(transition, 1e-9), short)
        # Only the differences between the types count, and past some size only their direction.
        short -= short.mean(axis=1, keepdims=True)
        most = 1e6 * (abs(promise) + abs(paid)).max(axis=1)
        if transition is not None:
            # A type that is not in play earns credit, which player 1 may spend after a switch. This
            # limit weighs that loss against what a zigzag gains from a short memory.
            change = np.ptp(self._promise(last, memory["x"], node) - paid, axis=1)
            memory["pace"] = np.maximum(memory.get("pace", 0.0), change)
            most = memory["pace"] * CREDIT / math.sqrt(1e-12 + 1 - transition.diagonal().min())
        scale = np.maximum(1, np.ptp(short, axis=1) / (most + 1e-300))
        return np.asarray(promise + short / scale[:, None])


class _Mixing(Defender):
    """It draws v from a linear program's weights, and the next node once it has seen u."""

    _warned = False

    def _step(self, view: View, memory: Memory) -> Answer:
        u = view.u
        if "choices" in memory:
            memory["node"] = self._after(memory["choices"], u)
        node = self._moved(memory)
        step = self._ahead(view, None, node)
        promise = self._of_those_left(view, memory, self._promise(view.t, view.x, node))
        v, choices = step.native.answer_mixed(step.rows, promise, self._rng.random(len(node)))
        if self.delayed:
            memory["choices"] = choices
        else:
            memory["node"] = self._after(choices, u)
        return step.answer(v)

    def _after(self, choices: Ints, u: Floats | None) -> Ints:
        """Return each play's entry of `choices` (n, U) for the u that was played."""
        assert u is not None
        nearest, strays = nearest_listed(self._model.problem.u, u)
        if strays.any() and not self._warned:
            self._warned = True
            warn(
                f"u = {show(u[strays.argmax()])} is not in the control set, and with mixed=True it "
                "counts as the nearest one that is. Player 1 may gain by that: list every control "
                "that it can play."
            )
        return np.asarray(choices[np.arange(len(u)), nearest])


def defender(
    promises: Promises,
    prior: Floats,
    rng: "np.random.Generator",
    delayed: bool,
    on_chain: bool = False,
) -> Defender:
    kind = _Mixing if promises.model.problem.mixed else _Late if delayed else _Seeing
    return kind(promises, prior, rng, delayed, on_chain)
