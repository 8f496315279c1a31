"""The uninformed player in many plays at once. docs/method.md has its three rules."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Bools, Floats, Ints, blocks
from ..._base.errors import show, warn
from ..._schemes.scheme import Scheme
from ..sampling import draw
from .outlook import first_node
from .promises import Promises
from .stage import stage, stop_payoffs

Memory: TypeAlias = dict[str, NDArray[Any]]

#: With switching, a type's credit is at most this many steps' worth, over the root of the chance of
#: a switch in a step.
CREDIT = 0.4


class Answer(NamedTuple):
    v: Floats
    stops: Bools


class Defender(ABC):
    """What it remembers is in arrays with a row for each play."""

    def __init__(
        self,
        promises: Promises,
        scheme: Scheme,
        prior: Floats,
        rng: "np.random.Generator",
        delayed: bool,
    ) -> None:
        self._promises, self._scheme, self._model = promises, scheme, scheme.model
        self._prior, self._rng, self._delayed = prior, rng, delayed
        self._memory: Memory = {}
        self._last = 0.0
        #: Since the last step, for the plays at hand.
        self._elapsed = 0.0
        self._news: Floats | None = None

    def keep(self, going: Bools) -> None:
        """Forget the other plays."""
        self._memory = {name: rows[going] for name, rows in self._memory.items()}

    def act(
        self, t: float, length: float, x: Floats, u: Floats | None, news: Floats | None
    ) -> Answer:
        """v for the next `length` of time. `news` is the last step's, as u is if delayed."""
        model, first = self._model, not self._memory
        parts, memories = [], []
        width = max(
            model.problem.pairs,
            (model.beliefs.count + 125) ** 2
            * (self._scheme.polishes and bool(model.problem.continuous)),
            model.beliefs.count
            * (4**model.dim if model.space.cubic else model.dim + 1)
            * model.types,
        )
        for rows in blocks(len(x), min(model.control_rows(False), 2**24 // width)):
            memory = (
                self._begin(t, x[rows]) if first else {k: a[rows] for k, a in self._memory.items()}
            )
            seen, self._news = (None if part is None else part[rows] for part in (u, news))
            self._elapsed = 0.0 if first else t - self._last
            parts.append(self._step(t, length, x[rows], seen, memory))
            memories.append(memory)
        self._last = t
        if len(parts) == 1:
            self._memory = memories[0]
            return parts[0]
        self._memory = {
            name: np.concatenate([each[name] for each in memories]) for name in memories[0]
        }
        return Answer(*map(np.concatenate, zip(*parts, strict=True)))

    def _begin(self, t: float, x: Floats) -> Memory:
        model, prior = self._model, self._prior[None]
        if t > 0 and (transition := model.transition_over(t)) is not None:
            prior = prior @ transition
        vectors = self._promises.at(t, x, np.arange(model.beliefs.count)[None])
        return {"node": first_node(model, vectors, prior)}

    @abstractmethod
    def _step(self, t: float, length: float, x: Floats, u: Floats | None, memory: Memory) -> Answer:
        """It updates `memory`."""

    def _promise(self, t: float, x: Floats, node: Ints) -> Floats:
        return self._promises.at(t, x, node[:, None])[:, 0]

    def _drifted(self, node: Ints) -> Ints:
        """A belief node that is drawn around where each of these has drifted to."""
        drift = self._promises.drift(float(f"{self._elapsed:.9g}"))  # rounding makes no new one
        if drift is None:
            return node
        columns, weights = drift.around(node, self._news)
        return np.asarray(columns[np.arange(len(node)), draw(self._rng, weights)])

    def _answer(self, replies: Floats, chosen: Ints) -> Answer:
        rows = np.arange(len(chosen)) if len(replies) > 1 else 0
        idle = self._model.problem.preferences[1][0] * (
            replies.shape[1] == len(self._model.problem.v)
        )
        return Answer(replies[rows, np.where(chosen < 0, idle, chosen)], chosen < 0)


class _Seeing(Defender):
    """It remembers a belief node, and draws the next so that no type gains by its u."""

    def _step(self, t: float, length: float, x: Floats, u: Floats | None, memory: Memory) -> Answer:
        native, replies = stage(self._promises, self._scheme, t, length, x, u)
        promise = self._promise(t, x, self._drifted(memory["node"]))
        v, node, _, _ = native.answer_seen(x, promise, self._rng.random(len(x)))
        memory["node"] = node[:, 0]
        return self._answer(replies, v)


class _Late(Defender):
    """It remembers what each type still owes, and guards against the belief that owes most."""

    def _step(self, t: float, length: float, x: Floats, u: Floats | None, memory: Memory) -> Answer:
        owed = (
            self._owed(t, x, u, memory) if "owed" in memory else self._promise(t, x, memory["node"])
        )
        native, replies = stage(self._promises, self._scheme, t, length, x, None)
        lots = self._rng.random(len(x))
        v, node, _, chance = native.answer_unseen(x, owed, lots)
        stops = lots < chance
        if (spared := ~stops & (chance > 0)).any():  # they owe more, for the stop that did not come
            share, taken = chance[spared, None], stop_payoffs(self._promises, t, x[spared])[:, 0]
            owed[spared] = (owed[spared] - share * taken) / (1 - share)
            v, node, _, _ = native.answer_unseen(x, owed, lots)
        answer = self._answer(replies, v)
        memory.update(owed=owed, node=node[:, 0], x=x.copy(), v=answer.v)
        return answer._replace(stops=stops)

    def _owed(self, t: float, x: Floats, u: Floats | None, memory: Memory) -> Floats:
        """After the last step's cost, and the luck of its noise."""
        model, promises, length, node = self._model, self._promises, t - self._last, memory["node"]
        if length <= 1e-9 * model.time.tau:
            return np.array(memory["owed"])
        native, _ = stage(promises, self._scheme, self._last, length, memory["x"], u, memory["v"])
        paid = native.expect(memory["x"], memory["owed"], np.zeros(len(x)), node)[2]
        short = (memory["owed"] - paid) * math.exp(min(50, model.problem.discount * length))
        drift = promises.drift(length)
        transition = None if drift is None else drift.transition
        if drift is None:
            promise = self._promise(t, x, node)
        else:
            columns, weights = drift.around(node, self._news)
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

    def _step(self, t: float, length: float, x: Floats, u: Floats | None, memory: Memory) -> Answer:
        if "choices" in memory:
            memory["node"] = self._after(memory["choices"], u)
        native, replies = stage(self._promises, self._scheme, t, length, x, None)
        promise = self._promise(t, x, self._drifted(memory["node"]))
        v, choices, _, _ = native.answer_mixed(x, promise, self._rng.random(len(x)))
        if self._delayed:
            memory["choices"] = choices
        else:
            memory["node"] = self._after(choices, u)
        return self._answer(replies, v)

    def _after(self, choices: Ints, u: Floats | None) -> Ints:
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
    promises: Promises, scheme: Scheme, prior: Floats, rng: "np.random.Generator", delayed: bool
) -> Defender:
    kind = _Mixing if scheme.model.problem.mixed else _Late if delayed else _Seeing
    return kind(promises, scheme, prior, rng, delayed)
