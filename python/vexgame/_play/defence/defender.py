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
from ..sampling import draw
from ..uninformed import Answer, UninformedAgent, View
from .outlook import first_node
from .promises import Promises
from .step import defence_step, stop_payoffs

Memory: TypeAlias = dict[str, NDArray[Any]]

#: With switching, a type's credit is at most this many steps' worth, over the root of the chance of
#: a switch in a step.
CREDIT = 0.4
#: The most entries of a table over a block of plays; and about the most controls in a set's sample.
BLOCK_ENTRIES, LARGEST_SAMPLE = 2**24, 125


def _rows(memory: Memory, rows: slice | Bools) -> Memory:
    return {name: array[rows] for name, array in memory.items()}


class Defender(UninformedAgent):
    """What it remembers is in arrays with a row for each play."""

    stops_by_belief = False

    def __init__(
        self, promises: Promises, prior: Floats, rng: "np.random.Generator", delayed: bool
    ) -> None:
        self._promises, self._model = promises, promises.model
        self._prior, self._rng, self.delayed = prior, rng, delayed
        self._memory: Memory = {}
        #: The time of the last call.
        self._last = 0.0

    def keep(self, going: Bools) -> None:
        self._memory = _rows(self._memory, going)

    def act(self, view: View) -> Answer:
        answers, memories = [], []
        if not self._memory:
            self._last = view.t
        for rows in blocks(len(view.x), self._block):
            u, news = (None if part is None else part[rows] for part in (view.u, view.news))
            x = view.x[rows]
            memory = _rows(self._memory, rows) or self._begin(view.t, x)
            answers.append(self._step(View(view.t, view.length, x, u, news), memory))
            memories.append(memory)
        self._last = view.t
        self._memory = {
            name: np.concatenate([each[name] for each in memories]) for name in memories[0]
        }
        return Answer(*map(np.concatenate, zip(*answers, strict=True)))

    @cached_property
    def _block(self) -> int:
        """How many plays to take at once."""
        model, count = self._model, self._model.beliefs.count
        corners = 4**model.dim if model.space.cubic else model.dim + 1
        width = max(model.problem.pairs, count * corners * model.types)
        if self._promises.scheme.polishes and model.problem.continuous:
            width = max(width, (count + LARGEST_SAMPLE) ** 2)
        return min(model.dynamics.control_rows(False), BLOCK_ENTRIES // width)

    def _begin(self, t: float, x: Floats) -> Memory:
        model = self._model
        prior = posterior(self._prior[None], None, model.process.transition_over(t) if t else None)
        vectors = self._promises.at(t, x, np.arange(model.beliefs.count)[None])
        return {"node": first_node(model, vectors, prior)}

    @abstractmethod
    def _step(self, view: View, memory: Memory) -> Answer:
        """Answer for one block of plays, and update its `memory`."""

    def _promise(self, t: float, x: Floats, node: Ints) -> Floats:
        return self._promises.at(t, x, node[:, None])[:, 0]

    def _moved_promise(self, view: View, node: Ints) -> Floats:
        """Draw a belief node around where each of these has moved to, and return its promise."""
        elapsed = float(f"{view.t - self._last:.9g}")  # so that rounding makes no new motion
        if (motion := self._promises.motion(elapsed)) is not None:
            columns, weights = motion.around(node, view.news)
            node = columns[np.arange(len(node)), draw(self._rng, weights)]
        return self._promise(view.t, view.x, node)

    def _answer(self, replies: Floats, chosen: Ints) -> Answer:
        rows = np.arange(len(chosen)) if len(replies) > 1 else 0
        idle = self._model.problem.preferences[1][0] * (
            replies.shape[1] == len(self._model.problem.v)
        )
        return Answer(replies[rows, np.where(chosen < 0, idle, chosen)], chosen < 0)


class _Seeing(Defender):
    """It remembers a belief node, and draws the next so that no type gains by its u."""

    def _step(self, view: View, memory: Memory) -> Answer:
        t, length, x, u, _ = view
        native, replies = defence_step(self._promises, t, length, x, u)
        promise = self._moved_promise(view, memory["node"])
        v, node, _, _ = native.answer_seen(x, promise, self._rng.random(len(x)))
        memory["node"] = node[:, 0]
        return self._answer(replies, v)


class _Late(Defender):
    """It remembers what each type still owes, and guards against the belief that owes most."""

    def _step(self, view: View, memory: Memory) -> Answer:
        t, length, x, _, _ = view
        owed = self._owed(view, memory) if "owed" in memory else self._promise(t, x, memory["node"])
        native, replies = defence_step(self._promises, t, length, x, None)
        lots = self._rng.random(len(x))
        v, node, _, chance = native.answer_unseen(x, owed, lots)
        stops = lots < chance
        if (spared := ~stops & (chance > 0)).any():  # they owe more, for the stop that did not come
            share, taken = chance[spared, None], stop_payoffs(self._promises, t, x[spared])[:, 0]
            owed[spared] = (owed[spared] - share * taken) / (1 - share)
            v, node, _, _ = native.answer_unseen(x, owed, lots)
        answer = self._answer(replies, v)
        memory.update(owed=owed, node=node[:, 0], x=x, v=answer.v)
        return answer._replace(stops=stops)

    def _owed(self, view: View, memory: Memory) -> Floats:
        """Return what each type owes, (n, I), after the last step's cost and its noise."""
        t, _, x, u, news = view
        model, promises, length, node = self._model, self._promises, t - self._last, memory["node"]
        if length <= 1e-9 * model.time.tau:
            return np.array(memory["owed"])
        native, _ = defence_step(promises, self._last, length, memory["x"], u, memory["v"])
        paid = native.expect(memory["x"], memory["owed"], np.zeros(len(x)), node)[2]
        short = (memory["owed"] - paid) * math.exp(min(50, model.problem.discount * length))
        motion = promises.motion(length)
        transition = None if motion is None else motion.transition
        if motion is None:
            promise = self._promise(t, x, node)
        else:
            columns, weights = motion.around(node, news)
            promise = (weights[..., None] * promises.at(t, x, columns)).sum(axis=1)
        if transition is not None:
            short = np.einsum("ij,nj->ni", np.linalg.pinv(transition, 1e-9), short)
        # Only the differences between the types count, and past some size only their direction.
        short -= short.mean(axis=1, keepdims=True)
        most = 1e6 * (abs(promise) + abs(paid)).max(axis=1)
        if transition is not None:
            # A type that is not in play earns credit, which player 1 may spend after a switch. This
            # limit weighs that loss against what a zigzag gains from a short memory.
            change = np.ptp(self._promise(self._last, memory["x"], node) - paid, axis=1)
            memory["pace"] = np.maximum(memory.get("pace", 0.0), change)
            most = memory["pace"] * CREDIT / math.sqrt(1e-12 + 1 - transition.diagonal().min())
        scale = np.maximum(1, np.ptp(short, axis=1) / (most + 1e-300))
        return np.asarray(promise + short / scale[:, None])


class _Mixing(Defender):
    """It draws v from a linear program's weights, and the next node once it has seen u."""

    _warned = False

    def _step(self, view: View, memory: Memory) -> Answer:
        t, length, x, u, _ = view
        if "choices" in memory:
            memory["node"] = self._after(memory["choices"], u)
        native, replies = defence_step(self._promises, t, length, x, None)
        promise = self._moved_promise(view, memory["node"])
        v, choices, _, _ = native.answer_mixed(x, promise, self._rng.random(len(x)))
        if self.delayed:
            memory["choices"] = choices
        else:
            memory["node"] = self._after(choices, u)
        return self._answer(replies, v)

    def _after(self, choices: Ints, u: Floats | None) -> Ints:
        """Return each play's entry of `choices` (n, U) for the u that was played."""
        assert u is not None
        listed = self._model.problem.u
        gaps = abs(u[:, None] - listed).max(axis=2, initial=0)
        nearest, strays = gaps.argmin(axis=1), gaps.min(axis=1) > 1e-6 * abs(listed).max(initial=0)
        if strays.any() and not self._warned:
            self._warned = True
            warn(
                f"u = {show(u[strays.argmax()])} is not in the control set, and with mixed=True it "
                "counts as the nearest one that is. Player 1 may gain by that: list every control "
                "that it can play."
            )
        return np.asarray(choices[np.arange(len(u)), nearest])


def defender(
    promises: Promises, prior: Floats, rng: "np.random.Generator", delayed: bool
) -> Defender:
    kind = _Mixing if promises.model.problem.mixed else _Late if delayed else _Seeing
    return kind(promises, prior, rng, delayed)
