"""The noise of a semi-Lagrangian step, as jumps at rates that do not depend on the step.

Interpolation adds variance to every move that ends between nodes, so short moves in every step
would add any amount. Here the state takes a jump of a cell or more, now and then, along each of the
noise's principal directions; and the chance of that gives back what interpolation adds.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._problem.function import named_by
from .evidence import belief_jump_time, jump_evidence, state_tilts, type_drifts
from .model import Model
from .moves.first_exit import Meetings, first_exit, has_edge
from .moves.rebound import (
    ALMOST_A_CELL,
    FOREIGN_WEIGHT,
    around,
    can_reach,
    foreign_weights,
    has_barriers,
    rebounds,
)
from .moves.surface import has_surface_offers
from .moves.thin_exits import screen_at
from .moves.walls import terrain_at
from .stop_payoffs import stopping
from .tempo import some_drifts, tempo


class NoiseJumps(NamedTuple):
    """The outcomes are no jump, one along each column, and one against each."""

    #: (n, outcomes, d) and (n, outcomes).
    moves: Floats
    probabilities: Floats
    #: With type_drift, how much likelier each type makes each jump, (n, I, outcomes - 1).
    leanings: Floats | None
    #: What the jumps that end at the exit pay each type, in place of their outcomes, (n, 1, I).
    paid: Floats | None = None
    #: Where controls steer, each pair's own shift decides what the jumps give back. The core then
    #: needs the cells per unit of length, (n, 1, d). They are 0 where a jump has been cut.
    density: Floats | None = None
    #: What a thin exit hides from them.
    screen: core.Screen | None = None

    def cut(self, model: Model, t: float, x: Floats) -> "NoiseJumps":
        """Ending where they meet the exit, and turning back where they meet a barrier.

        A player may stop on a barrier, so with stops they end there too, unless they start on it.
        """
        if not (has_edge(model) or has_barriers(model)):
            return self
        jumps = self.moves[:, 1:].reshape(-1, model.dim).copy()
        starts = np.repeat(x, count := self.moves.shape[1] - 1, axis=0)
        met = exits_met(model, t, starts, jumps)
        shares, is_turned = met.all_shares(len(jumps)), np.zeros(len(jumps), bool)
        foreign = np.ones(len(jumps))
        if has_barriers(model):
            is_going = np.ones((len(jumps), 1), bool)
            is_going[met.legs] = False
            turned = rebounds(model, t, starts, jumps * is_going)
            ends = np.zeros(len(turned.legs), bool)
            if "x" in named_by(stopping(model)):
                ends = ~np.isin(turned.legs // count, _mirroring(model, t, x))
            shares[turned.legs[ends]] = turned.shares[ends]
            if model.problem.walls is not None:
                found = foreign_weights(model, t, starts[turned.legs[ends]], turned.points[ends])
                foreign[turned.legs[ends]] = np.maximum(found, FOREIGN_WEIGHT)
            jumps[turned.legs[~ends]], is_turned[turned.legs[~ends]] = turned.moves[~ends], True
        ended = self._shortened(jumps.reshape(len(x), -1, model.dim), shares, is_turned, foreign)
        ended = ended._replace(screen=screen_at(model, t))
        if len(met.legs) == 0 or "p" in named_by(model.problem.exit_payoffs):
            return ended
        payoffs = met.payoffs(model, t + model.time.tau / 2)
        return ended.paying(met.legs, model.dynamics.discount * payoffs)

    def _shortened(
        self, jumps: Floats, shares: Floats, is_turned: Bools, foreign: Floats
    ) -> "NoiseJumps":
        """Some shares of those jumps, with Shortley and Weller's weights if they fit.

        A point on a wall is read partly at the jump's own node. Only the `foreign` share leaves
        that node, so the jump is that much likelier.
        """
        shares = shares.reshape(len(jumps), 2, -1)
        uncut = self.probabilities[:, 1:].reshape(shares.shape)
        each = uncut * core.shortley_weller(shares, shares[:, ::-1]) / foreign.reshape(shares.shape)
        each /= np.maximum(1, each.sum(axis=(1, 2), keepdims=True))
        legs = shares.reshape(len(jumps), -1)
        is_whole = ((legs == 1) & ~is_turned.reshape(legs.shape)).all(axis=1)
        return NoiseJumps(
            np.hstack([self.moves[:, :1], jumps * legs[..., None]]),
            with_staying(each.reshape(legs.shape)),
            None if self.leanings is None else self.leanings * legs[:, None],
            density=None if self.density is None else self.density * is_whole[:, None, None],
        )

    def paying(self, legs: Ints, payoffs: Floats) -> "NoiseJumps":
        """Interpolation at the exit's edge would read nodes on both sides of it."""
        rows, jumps = np.divmod(legs, self.moves.shape[1] - 1)
        likelihoods = 1 if self.leanings is None else 1 + self.leanings[rows, :, jumps]
        paid, going = np.zeros((len(self.moves), payoffs.shape[1])), self.probabilities.copy()
        np.add.at(paid, rows, going[rows, 1 + jumps, None] * likelihoods * payoffs)
        going[rows, 1 + jumps] = 0
        return self._replace(probabilities=going, paid=paid[:, None])

    def motion(self, model: Model, walled: core.Space | None) -> core.Motion:
        space = model.space.native if walled is None else walled
        return core.Motion(
            space=space if self.screen is None else self.screen.over(space),
            interpolation=model.space.interpolation,
            xi=np.eye(self.moves.shape[1]),
            probability=self.probabilities[:, None],
            sigma=self.moves.mT / math.sqrt(model.time.tau),
            tau=model.time.tau,
            discount=model.dynamics.discount,
            paid=self.paid,
            density=self.density,
        )

    def evidence(self, model: Model, room: int, threads: int) -> core.Evidence | None:
        return None if self.leanings is None else jump_evidence(model, self.leanings, room, threads)


def _mirroring(model: Model, t: float, x: Floats) -> Ints:
    """The nodes that count as on a barrier. A short jump lingers, which only an offer is worth."""
    is_plain = model.problem.walls is not None and not has_surface_offers(model)
    found = around(model, t, x, ALMOST_A_CELL if is_plain else None)
    return np.concatenate([met.legs for met in found])


def exits_met(model: Model, t: float, starts: Floats, jumps: Floats) -> Meetings:
    """None is met behind a barrier."""
    if not has_edge(model):
        return Meetings(np.empty(0, np.int64), np.empty(0), starts[:0])
    cells = math.ceil(oblique_cells(model, np.array(math.inf)))
    met = first_exit(model, t, starts, starts + jumps, cells)
    if not has_barriers(model) or len(met.legs) == 0:
        return met
    reached = can_reach(model.space, terrain_at(model, t), starts[met.legs], met.points)
    return Meetings(met.legs[reached], met.shares[reached], met.points[reached])


def with_staying(chances: Floats) -> Floats:
    return np.column_stack([(1 - chances.sum(axis=1)).clip(0), chances])


def oblique_cells(model: Model, speeds: Floats) -> Floats:
    """The length of a jump that cannot end on a node, for noise of so many cells per √time.

    The root of the cells that the noise covers balances the errors of long jumps and of short ones.
    """
    pace = tempo(model)
    covered = np.minimum(speeds * math.sqrt(pace.span), pace.resolution / 4)
    return np.asarray(np.sqrt(covered.clip(1)))


def noise_jumps(model: Model, t: float, nodes: Ints, sigma: Floats) -> NoiseJumps:
    space, tau = model.space, model.time.tau
    x = space.points(nodes)
    spacing = np.broadcast_to(space.spacing(nodes), x.shape)
    if model.dynamics.follows_flows and not model.problem.learns_from_state:
        sigma = _carried_noise(model, t, x, spacing)
    columns = _principal(sigma / spacing[..., None])
    count, speeds = columns.shape[2], abs(columns).max(axis=1, initial=0)
    aligned = (np.count_nonzero(columns, axis=1) <= 1) & (
        isinstance(space, GridSpace) or space.dim == 1
    )
    # Three times a step's variance matches the normal law's fourth moment too.
    cells = math.sqrt(max(3, count) * tau) * speeds
    if space.cubic:  # at an extremum, the limiter would read a shorter jump linearly
        cells = np.maximum(cells, 1)
    else:
        whole = np.maximum(np.rint(cells), np.ceil(math.sqrt(count * tau) * speeds))
        cells = np.where(aligned, whole, np.maximum(cells, oblique_cells(model, speeds)))
    noisy = speeds > 1e-100
    lengths = np.where(noisy, cells / np.where(noisy, speeds, 1), math.sqrt(count * tau))
    leanings = None
    if model.problem.learns_from_state:
        tilts = state_tilts(model, t, x, type_drifts(model, t, x), columns * spacing[..., None])
        lengths = _telling_lengths(model, tilts, lengths, np.where(aligned & noisy, speeds, 0))
        leanings = np.dstack([tilts * lengths[:, None], -tilts * lengths[:, None]])
    jumps = (columns * lengths[:, None]).mT
    moves = (
        np.concatenate([np.zeros((len(x), 1, space.dim)), jumps, -jumps], axis=1) * spacing[:, None]
    )
    chances, density = tau / lengths**2, None
    if leanings is None and not space.cubic:
        shift = np.zeros_like(x)
        if {"u", "v"} & named_by(model.problem.drifts):
            density = 1 / spacing[:, None]
        else:
            for column, b in zip(shift.T, some_drifts(model, t, x, 0), strict=False):
                column[:] = tau * b.ravel()
        chances = _given_back(model, x, spacing, moves, shift, chances)
    return NoiseJumps(moves, with_staying(np.tile(chances / 2, 2)), leanings, density=density)


def _carried_noise(model: Model, t: float, x: Floats, spacing: Floats) -> Floats:
    """σ in the middle of a move, as the drift has stretched it by the end.

    With that, adding the noise at the end of a move errs only to the second order.
    """
    half = model.time.tau / 2

    def drift(points: Floats) -> Floats:
        """The mean over a few controls."""
        parts = some_drifts(model, t + half, model.space.fold(points))
        return np.column_stack([np.broadcast_to(b.mean(axis=(1, 2, 3)), len(x)) for b in parts])

    middle = model.space.fold(x + half * drift(x))
    sigma = np.array(
        np.broadcast_to(
            (found := model.dynamics.sigma(t + half, middle)), (len(x), *found.shape[1:])
        )
    )
    for column in sigma.transpose(2, 0, 1):
        cells = abs(column / spacing).max(axis=1, keepdims=True) + 1e-100
        change = half * (drift(middle + column / cells) - drift(middle - column / cells)) / 2
        # At a jump in the drift, it is stretched by no more than half.
        size = abs(change / spacing).max(axis=1, keepdims=True)
        column += cells * change / np.maximum(1, 2 * size)
    return sigma


def _principal(sigma: Floats) -> Floats:
    """Orthogonal columns with the same σσᵀ."""
    if sigma.shape[2] < 2:
        return sigma
    variances, directions = np.linalg.eigh(sigma @ sigma.mT)
    variances[variances < 1e-14 * variances[:, -1:]] = 0
    return np.asarray((directions * np.sqrt(variances)[:, None])[..., -sigma.shape[2] :])


def _telling_lengths(model: Model, tilts: Floats, lengths: Floats, speeds: Floats) -> Floats:
    """Jumps that also move the belief by some cells, but never out of the simplex.

    Lengths are in √time. With `speeds` other than 0, they are whole cells where they can be.
    """
    least = math.sqrt(tilts.shape[2] * model.time.tau)
    most = 1 / (math.sqrt(2) * abs(tilts).max(axis=1) + 1e-100)
    telling = np.sqrt(belief_jump_time(model, np.ptp(tilts, axis=1), tempo(model).span))
    whole = np.divide(np.rint(telling * speeds), speeds, out=telling.copy(), where=speeds > 0)
    wanted = np.maximum(lengths, np.where(tilts.any(axis=1), whole, 0))
    return np.maximum(least, np.where(wanted <= most, wanted, np.minimum(telling, most)))


def _given_back(
    model: Model, x: Floats, spacing: Floats, moves: Floats, shift: Floats, chances: Floats
) -> Floats:
    """The chances of a jump along each column, (n, k), at which the step has the right variance.

    What interpolation adds depends on the drift's `shift` too, (n, d).
    """
    count = chances.shape[1]
    jumps = moves[:, 1 : 1 + count] / spacing[:, None]
    squares = (jumps**2).sum(axis=2)
    units = jumps / np.sqrt(squares + 1e-300)[..., None] / spacing[:, None]
    added = _added_variance(model, x, moves + shift[:, None], units)
    # added[:, j, k] is along column k, in outcome j.
    extra = (added[:, 1 : 1 + count] + added[:, 1 + count :]) / 2 - added[:, :1]
    wanted, own = chances * squares - added[:, 0], np.einsum("nkk->nk", extra)
    for _ in range(count):
        others = np.einsum("nj,njk->nk", chances, extra) - chances * own
        chances = ((wanted - others) / np.maximum(squares + own, 1e-300)).clip(0, 1 / count)
    return chances


def _added_variance(model: Model, x: Floats, moves: Floats, units: Floats) -> Floats:
    """Of the nodes that each move (n, outcomes, d) reads, along `units` (n, k, d)."""
    space, added = model.space, np.empty((*moves.shape[:2], units.shape[1]))
    for rows in blocks(len(x), 2**13):
        starts = np.repeat(x[rows], moves.shape[1], axis=0)
        nodes, weights, _ = space.native.step_weights(
            starts, shifts=moves[rows].reshape(starts.shape)
        )
        points = space.points(nodes.ravel()).reshape(*nodes.shape, -1)
        gaps = space.shortest((points - points[:, :1]).reshape(-1, space.dim)).reshape(points.shape)
        gaps -= (weights[..., None] * gaps).sum(axis=1, keepdims=True)
        shape = (-1, moves.shape[1], nodes.shape[1])
        along = np.einsum("nowd,nkd->nowk", gaps.reshape(*shape, space.dim), units[rows])
        added[rows] = (weights.reshape(*shape, 1) * along**2).sum(axis=2).clip(0)
    return added
