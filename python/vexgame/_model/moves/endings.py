"""The moves that meet the exit on their way, and all that they pay."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._problem.function import NODES, Function, along, named_by
from .quadrature import parabola, simpson
from .runge_kutta import Exits, Moves, on_the_way


class Endings(NamedTuple):
    """See cpp/game/stage_game.hpp. Tables are (rows with such a move, U, V, ...)."""

    places: Ints
    shares: Floats
    #: By type, and divided by the step's length, as a running cost is.
    costs: list[Floats]
    points: Floats


def endings(moves: Moves, exits: Exits) -> Endings | None:
    if len(exits.shares) == 0:
        return None
    model, (row, u, v, substep), (*counts, beliefs) = moves.model, exits.indices.T, moves.counts
    rows, place = np.unique(row, return_inverse=True)
    places = np.full(len(moves.x), -1, np.int32)
    places[rows] = np.arange(len(rows))
    shape = (len(rows), *counts)
    shares, points = np.zeros((*shape, 1)), np.zeros((*shape, model.dim))
    costs = np.zeros((model.types, *shape, beliefs))
    shares[place, u, v, 0] = (substep + exits.shares) / moves.substeps
    points[place, u, v] = exits.points[:, -1]
    for k in np.unique(substep).tolist():
        own = substep == k
        with on_the_way():
            paid = _paid(moves, Exits(*(part[own] for part in exits)), k)
        costs[:, place[own], u[own], v[own]] = paid / moves.length
    return Endings(places, shares, list(costs), points)


def _paid(moves: Moves, exits: Exits, substep: int) -> Floats:
    """What each type pays in all, (I, moves, M or 1), on moves that end in one substep."""
    model, problem, length = moves.model, moves.model.problem, moves.length / moves.substeps
    start, after = moves.arguments["t"] + substep * length, exits.shares.reshape(-1, 1, 1, 1)
    held = {name: _by_move(moves.arguments[name], exits.indices) for name in "uvp"}

    def read(
        functions: list[Function],
        evaluate: Callable[[Any], list[Floats]],
        point: int,
        share: Floats,
    ) -> list[Floats]:
        """A function takes one t for a whole batch, so it is read between three of them."""
        arguments = held | {"x": along(NODES, exits.points[:, point])}
        if "t" not in named_by(functions):
            return evaluate(arguments | {"t": start})
        tables = [evaluate(arguments | {"t": start + s * length}) for s in (0, 0.5, 1)]
        early, middle, late = parabola(share)
        return [early * a + middle * b + late * c for a, b, c in zip(*tables, strict=True)]

    def payoffs(arguments: dict[str, Any]) -> list[Floats]:
        return [f.finite(f.number(arguments), arguments) for f in problem.exit_payoffs]

    decay, discount = (
        problem.discount * length * after,
        np.exp(-problem.discount * length * substep),
    )
    rates = [
        read(problem.costs, model.dynamics.costs, point, after * point / 2) for point in range(3)
    ]
    weights = [discount * length * after * weight for weight in simpson(decay)]
    running = [
        so_far[:, None, None] + sum(w * rate for w, rate in zip(weights, each, strict=True))
        for so_far, *each in zip(exits.paid.swapaxes(0, 1), *rates, strict=True)
    ]
    final: Any = read(problem.exit_payoffs, payoffs, 3, after)
    if problem.switching is not None:  # the type may switch on the way
        mixed, share = np.array(np.broadcast_arrays(*final)), (substep + after) / moves.substeps
        transitions = [
            np.asarray(model.process.transition_over(s * moves.length)) for s in (0, 0.5, 1)
        ]
        final = sum(
            w * np.einsum("ij,j...->i...", s, mixed)
            for w, s in zip(parabola(share), transitions, strict=True)
        )
    totals = [
        running[i % len(running)] + discount * np.exp(-decay) * paid for i, paid in enumerate(final)
    ]
    return np.array(np.broadcast_arrays(*totals))[:, :, 0, 0]


def _by_move(argument: Floats, indices: Ints) -> Floats:
    """An argument at some moves, each as a row of its own."""
    sizes = argument.shape[1:4]
    if max(sizes) == 1:
        return argument
    at = [k if size > 1 else 0 for k, size in zip(indices.T, sizes, strict=False)]
    return np.asarray(argument[:, at[0], at[1], at[2], None, None, :])
