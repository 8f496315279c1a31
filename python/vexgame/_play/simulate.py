"""Simulated plays of a solved game."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.errors import warn
from .._base.machine import require_memory
from .._model.model import Model
from .._problem.function import Function
from .._problem.statement import Given
from .._results.record import Record
from .._schemes.scheme import Scheme
from .controls import require_game
from .players import Players
from .sampling import Seed, draw, generator, possible_type
from .split import require_convexified


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Simulated plays.

    Their mean cost is the computed value, except on a cubic grid, with "extrapolate", and for a
    `Game` solved by the random walk.

    Attributes:
        t: The times, (Nt,).
        x: The states, (paths, Nt, d).
        p: The beliefs, (paths, Nt, I): the prior, and then the posterior of each step.
        types: The true types, (paths, Nt).
        u: Player 1's controls, (paths, Nt - 1, components), or None for an `Equation`.
            `u[:, n]` is played at the belief `p[:, n + 1]`, and is 0 once the path has stopped.
        v: The same for player 2.
        cost: The discounted total that each path pays, (paths,).
        end: When each path stopped or exited, or else the horizon, (paths,).
        at_edge: Whether each path reached the edge of the grid or mesh, (paths,).
    """

    __module__ = "vexgame"

    t: Floats
    x: Floats
    p: Floats
    types: Ints
    u: Floats | None
    v: Floats | None
    cost: Floats
    end: Floats
    at_edge: Bools
    _caveat: str = field(default="", kw_only=True)

    def __repr__(self) -> str:
        count = len(self.cost)
        return (
            f"<Paths: {count:,} of {len(self.t) - 1} steps, mean cost {self.cost.mean():.6g} ± "
            f"{self.cost.std() / math.sqrt(count):.2g}, {self.at_edge.sum():,} reached the edge"
            f"{self._caveat}>"
        )


def simulate(
    record: Record,
    scheme: Scheme,
    x: object,
    p: object,
    paths: int,
    seed: Seed,
    true_type: int | None,
    opponent: Given | None,
) -> Paths:
    model = scheme.model
    require_convexified(record, "simulate")
    record.slices(np.arange(record.time.steps + 1), "simulate")
    count = checks.integer("paths", paths, 1)
    start = record.space.one_state(x, "Call once for each start.")
    prior = checks.one_belief(p, record.types)
    own = None if true_type is None else possible_type(true_type, prior)
    rule = None if opponent is None else _opponent(model, opponent)
    game = model.problem if model.problem.has_controls else None
    widths = [model.dim, record.types, *([game.u.shape[1], game.v.shape[1]] if game else [])]
    require_memory(
        8 * count * (record.time.steps + 1) * (sum(widths) + 1),
        f"Simulating {count:,} paths",
        "Use fewer paths at a time.",
    )

    # Time comes first while the arrays are filled, so that each step writes in one piece.
    xs, ps, *played = (
        np.zeros((record.time.steps + (k < 2), count, width)) for k, width in enumerate(widths)
    )
    types = np.zeros((record.time.steps + 1, count), np.int64)
    rng = generator(seed)
    xs[0], ps[0] = start, prior
    types[0] = draw(rng, prior[None], np.zeros(count, np.int64)) if own is None else own
    cost, end, at_edge, cut = (
        np.zeros(count),
        np.full(count, record.time.horizon),
        np.zeros(count, bool),
        np.zeros(count, bool),
    )

    players = Players(record, scheme, rng, xs[0].copy(), prior, types[0].copy())
    alive: slice | Ints = slice(None)
    for n in range(record.time.steps):
        if not isinstance(alive, slice):
            xs[n + 1], ps[n + 1], types[n + 1] = xs[n], ps[n], types[n]
            if len(alive) == 0:
                continue
        ps[n + 1, alive] = players.split(n)
        weight = model.discount**n
        if "informed_stops" in record.fields:
            stopped, payoffs = players.stop(n)
            if stopped.any():
                everyone = np.arange(count)[alive]
                gone, alive = everyone[stopped], everyone[~stopped]
                cost[gone] += weight * payoffs
                end[gone] = record.time.at(n)
                xs[n + 1, gone], types[n + 1, gone] = xs[n, gone], types[n, gone]
                if len(alive) == 0:
                    continue
        drift: list[Floats] = []
        if game is None:
            rate = players.hamiltonian(n)
        else:
            u, v = players.choose(n, rule)
            played[0][n, alive], played[1][n, alive] = u, v
            rate, drift = players.play(n, u, v)
        cost[alive] += weight * record.time.tau * rate
        reached, cut_off = players.move(n, drift)
        at_edge[alive] |= reached
        cut[alive] |= cut_off
        xs[n + 1, alive], types[n + 1, alive] = players.x, players.types
    if len(players.x):
        cost[alive] += model.discount**record.time.steps * players.own(model.terminal(players.x))

    if cut.mean() >= 0.01:
        warn(
            f"{cut.mean():.0%} of the paths ran into the edge of the state space, which distorts "
            "them (see .at_edge). Solve on a larger one."
        )
    us, vs = (array.swapaxes(0, 1) for array in played) if game else (None, None)
    arrays = xs.swapaxes(0, 1), ps.swapaxes(0, 1), types.T, us, vs, cost, end, at_edge
    return Paths(record.times, *arrays, _caveat=_caveat(scheme))


def _caveat(scheme: Scheme) -> str:
    """Why the paths do not follow the solver's own chain, if they do not."""
    space = scheme.model.space
    reasons = [
        space.cubic and not scheme.substeps and "the grid is cubic",
        space.extrapolating_axes
        and not scheme.substeps
        and "paths stop at an edge that the solver extrapolates",
        scheme.unlike_play,
    ]
    found = " and ".join(reason for reason in reasons if isinstance(reason, str))
    return found and f". The mean cost is not the computed value, since {found}"


def _opponent(model: Model, opponent: Given) -> Function:
    require_game(model, "opponent")
    rule = Function("opponent", opponent, "txpu")
    if model.problem.v.shape[1] == 0:
        raise ValueError(
            "opponent was given, but player 2 has no control in this game. Pass v= to the Game, "
            "or drop opponent."
        )
    return rule
