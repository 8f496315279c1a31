"""Play on the solver's own chain, whose noise is the random walk."""

import math
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .._model.evidence import (
    require_short_steps,
    walk_likelihoods,
)
from .._model.moves.flow import flow_of_step
from .._model.moves.moves import Flow
from .._model.moves.walls import places, terrain_at, walled
from .._model.noise import outcomes
from .._results.record import Record
from .._schemes.scheme import Scheme
from .sampling import draw
from .world import Tick, World, count_ticks


class ChainWorld(World):
    """The noise is the random walk, and after each move a node is drawn by its linear weights.

    With linear interpolation the play jumps to that node, so its mean cost is the computed value. A
    cubic solution has none of the diffusion that such jumps add: there the play goes on from where
    it landed, and only reads its split at the node.
    """

    is_chain = True

    def __init__(
        self, record: Record, scheme: Scheme, rng: "np.random.Generator", end: float
    ) -> None:
        super().__init__(record, scheme, rng)
        require_short_steps(self.model)
        time, discount = record.time, self.model.dynamics.discount
        steps = count_ticks(end, time.tau) if time.endless else time.steps
        self.ticks = [Tick(time.at(n), time.tau, n, discount**n) for n in range(steps + 1)]
        self.on_nodes, self.finds_exits = not record.space.cubic, scheme.finds_exits
        self.caveat = _unlike_the_solve(scheme)

    def _flow(self, tick: Tick, arguments: dict[str, Any]) -> Flow:
        return flow_of_step(self.model, tick.t, self.x, arguments, 1)

    def _increments(self, length: float, drifts: Floats) -> Floats:
        xi, probability = outcomes(self.model.method.noise, 1)
        steps, plays = xi[:, 0] * math.sqrt(length), np.arange(len(self.x))
        increments = np.empty((drifts.shape[1], len(plays)))
        for source, drift in zip(increments, drifts.T, strict=True):
            chances = probability * walk_likelihoods(drift[:, None, None], steps[:, None])
            source[:] = steps.take(draw(self.rng, chances, plays))
        return increments.T

    def _likelihoods(self, length: float, tilts: Floats, increments: Floats) -> Floats:
        return walk_likelihoods(tilts, increments[:, None])

    def _space(self, tick: Tick) -> core.Space:
        return walled(self.model, tick.t, tick.t + tick.length) or self.model.space.native

    def _land(self, tick: Tick, shift: Floats, noise: Floats) -> tuple[Floats, Ints, Bools, Bools]:
        model, space, x = self.model, self.model.space, self.x
        native = self._space(tick)
        nodes, weights, outside = native.step_weights(x, shifts=shift)
        terrain = terrain_at(model, tick.t, tick.t + tick.length)
        slide = None if model.problem.walls is None else terrain.slide
        aim = x + (shift if slide is None else slide(x, shift))
        if (weights < 0).any() or not (slide is None or self.on_nodes):
            # Beyond an extrapolating edge, or where the walls themselves have let the play go.
            again = (weights < 0).any(axis=1) | (slide is None) | (not self.on_nodes)
            nodes[again], weights[again], _ = native.weights(space.fold(aim[again]))
        node = nodes.ravel()[np.arange(len(x)) * nodes.shape[1] + draw(self.rng, weights)]
        end = places(model, tick.t + tick.length, node) if self.on_nodes else space.fold(aim)
        return end, node, *space.edge(aim, outside)


def _unlike_the_solve(scheme: Scheme) -> str:
    """How a `ChainWorld` differs from the scheme's own steps."""
    model, problem = scheme.model, scheme.model.problem
    reasons = {
        scheme.unlike_play: True,
        "the solver interpolates the belief twice a step": problem.learns_from_state
        and (problem.hears_news or problem.switching is not None),
        "paths read z before the news": problem.hears_news
        and model.uses_z
        and not problem.has_controls,
    }
    return " and ".join(reason for reason, holds in reasons.items() if reason and holds)
