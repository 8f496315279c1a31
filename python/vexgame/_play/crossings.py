"""Where plays meet the exit or a stopping set within a tick of the true dynamics."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks
from .._model.glimpse import glimpse
from .._model.model import Model
from .._model.moves.exit_times import ExitState, exit_between
from .._model.moves.first_exit import first_exit, free_cells, has_edge
from .._model.moves.rebound import can_reach, edge_rules, has_barriers, rebounds
from .._model.moves.surface import surface_places
from .._model.moves.walls import terrain_at
from .._model.stop_payoffs import stopping
from .._model.tempo import high, tempo
from .._problem.function import named_by
from .bridge import Bridges, first_part
from .informed import InformedAgent
from .stopping import SLACK, Onward, StoppingSets
from .world import Endings, Stride, Tick, World

#: A bridge is exact for one flat edge. So a tick is cut into parts, in each of which the noise
#: spreads over no more than these shares of the space: on a line, and where edges can curve.
WIDEST_ON_LINE, WIDEST_SPREAD = 1 / 8, 1 / 32
#: The fewest parts while the sets move, and the most that the noise calls for.
MOVING_PARTS, MOST_PARTS = 4, 16
#: A leg is looked at so many times per cell, and at most so many times in all.
LOOKS_PER_CELL, MOST_LOOKS = 2, 1024
#: The plays that are taken at once.
BLOCK = 2**12


class _Cause(IntEnum):
    INFORMED, UNINFORMED, EXIT = range(3)


class _Part(NamedTuple):
    """Of a tick, for some plays: its start, its length, and where they are then."""

    t: float
    length: float
    plays: Ints
    x: Floats
    #: From x, (plays, count, d); their lengths in cells; and whether the noise spans less than one.
    legs: Floats
    cells: Floats
    is_quiet: Bools

    def points(self, legs: Ints, shares: Floats) -> Floats:
        """Return those after some shares of the flattened legs."""
        rows, own = np.divmod(legs, self.legs.shape[1])
        return np.asarray(self.x[rows] + shares[:, None] * self.legs[rows, own])


class _Meetings(NamedTuple):
    legs: Ints
    shares: Floats
    points: Floats
    causes: Ints

    def at(self, chosen: Ints) -> "_Meetings":
        return _Meetings(
            self.legs[chosen], self.shares[chosen], self.points[chosen], self.causes[chosen]
        )


class Crossings:
    def __init__(
        self,
        world: World,
        informed: InformedAgent,
        uninformed_stops: bool,
        model: Model | None = None,
    ) -> None:
        """Player 2 stops on its own set only if `uninformed_stops`. A `model` has other ends."""
        self._world, self._informed, self._model = world, informed, (model := model or world.model)
        self._sets = StoppingSets(world.record, model)
        self._may_stop = np.array([[True], [uninformed_stops]])
        self._sets_move = "t" in named_by(stopping(model))
        #: An exit that names p is found between the ticks only where a path touches a barrier.
        self._may_find_exit = has_edge(model) or (
            has_barriers(model) and "x" in named_by([model.problem.exit_region])
        )
        #: How many the present tick has.
        self._parts = 1

    def first(self, tick: Tick, stride: Stride, rate: Floats) -> Endings:
        """Return the plays that end on their `stride`, which costs `rate` per unit of time."""
        world, count = self._world, len(stride.shift)
        ends = Endings(np.full(count, np.inf), world.x.copy(), np.zeros(count))
        state = exit_between(self._model, tick.after, tick.t + tick.length - tick.margin)
        finds_exit = self._may_find_exit and state is not ExitState.SHUT and not stride.has_met_exit
        self._parts = self._count_parts(tick, state is ExitState.MAY_MOVE)
        if self._sets.exist:
            plays = np.arange(count)
            causes = self._stoppers(tick, stride, tick.t, plays, world.x)
            self._end(ends, plays, world.x, causes, np.zeros(count), [tick.t])
        if self._model.dim and (finds_exit or self._sets.exist):
            for rows in blocks(count, BLOCK):
                self._follow(tick, stride, np.arange(count)[rows], finds_exit, ends)
        ended, decay = ends.plays, self._model.problem.discount * tick.length
        shares = ends.shares[ended]
        paid_share = np.expm1(-decay * shares) / math.expm1(-decay) if decay else shares
        running = tick.length * np.broadcast_to(rate, count)[ended] * paid_share
        ends.paid[ended] = running + np.exp(-decay * shares) * ends.paid[ended]
        return ends

    def _follow(
        self, tick: Tick, stride: Stride, plays: Ints, finds_exit: bool, ends: Endings
    ) -> None:
        """Go through the parts of the tick, and note in `ends` what the plays meet first."""
        model, world, parts = self._model, self._world, self._parts
        slides = stride.drift * (edge_rules(model.space) != "reflect")  # the rest would be mirrored
        x, length = world.x[plays], tick.length / parts
        rest = (stride.shift - tick.length * slides)[plays]
        for k in range(parts):
            going = ~ends.plays[plays]
            plays, x, rest = plays[going], x[going], rest[going]
            if len(plays) == 0:
                return
            sigma = stride.sigma[plays] if len(stride.sigma) > 1 else stride.sigma
            shift = first_part(world.rng, sigma, rest, length * (parts - k), parts - k)
            flows = length * slides[plays]
            bridges = Bridges(world.rng, sigma, flows + shift, length)
            part = self._part(tick.t + k * length, length, plays, x, sigma, bridges.legs)
            found = [self._exits(part)] if finds_exit and has_edge(model) else []
            found += [self._stops(tick, stride, part)] if self._sets.exist else []
            found += [self._touches(tick, stride, part, finds_exit)] if has_barriers(model) else []
            met = _Meetings(*map(np.concatenate, zip(*found, strict=True)))
            met = self._reachable(tick, part, met)
            chosen, when = bridges.first(met.legs, met.shares)
            legs, _, points, causes = met.at(chosen)
            times = [part.t + share * length for share in (0.5, 0.25, 0.75)]
            rows = legs // part.legs.shape[1]
            self._end(ends, plays[rows], points, causes, when, times)
            ends.shares[plays[rows]] = (k + when) / parts
            if k + 1 < parts:
                x, rest = self._onward(tick, x, flows, shift, rest - shift)

    def _onward(
        self, tick: Tick, x: Floats, flows: Floats, noise: Floats, rest: Floats
    ) -> tuple[Floats, Floats]:
        """Return where a part ends, and the rest of the noise as mirrored in any barrier."""
        if not has_barriers(self._model):
            return x + flows + noise, rest
        terrain = terrain_at(self._model, tick.middle)
        x = terrain.ends(x, flows)
        rows, _, _, moves, back = rebounds(self._model, tick.middle, x, noise)
        noise[rows], normals = moves, back / np.linalg.norm(back, axis=1, keepdims=True)
        rest[rows] -= 2 * normals * (normals * rest[rows]).sum(axis=1, keepdims=True)
        return terrain.ends(x, noise), rest

    def _count_parts(self, tick: Tick, exit_moves: bool) -> int:
        model, pace = self._model, tempo(self._model)
        widest = WIDEST_ON_LINE if model.dim == 1 else WIDEST_SPREAD
        count = min(high(pace.variances / pace.cells**2) * tick.length / widest**2, MOST_PARTS)
        times = tick.t + tick.length / 4, tick.t + 3 * tick.length / 4
        if exit_moves or (
            self._sets_move and self._sets.differ(times, self._world.x, self._informed.beliefs)
        ):
            count = max(count, MOVING_PARTS)
        return math.ceil(max(count, tick.length / glimpse(model), 1))

    def _part(
        self, t: float, length: float, plays: Ints, x: Floats, sigma: Floats, legs: Floats
    ) -> _Part:
        space = self._model.space
        spacing = space.spacing(space.nearest(space.fold(x)))
        is_quiet = ((sigma**2).sum(axis=2) * length <= spacing**2).all(axis=1)
        cells = abs(legs / spacing[:, None]).max(axis=2)
        return _Part(t, length, plays, x, legs, cells, np.broadcast_to(is_quiet, len(x)))

    def _exits(self, part: _Part) -> _Meetings:
        room = free_cells(self._model, self._model.space.fold(part.x))
        near = np.flatnonzero(part.cells >= room[:, None])
        starts, ends = (part.points(near, np.full(len(near), share)) for share in (0, 1))
        cells = math.ceil(min(part.cells.max(), MOST_LOOKS / LOOKS_PER_CELL) / 4) or 1
        legs, shares, points = first_exit(
            self._model, part.t + part.length / 2, starts, ends, cells
        )
        return _Meetings(near[legs], shares, points, np.full(len(legs), _Cause.EXIT))

    def _touches(self, tick: Tick, stride: Stride, part: _Part, finds_exit: bool) -> _Meetings:
        """What is offered on a barrier itself, which looks along a leg would pass over."""
        model, count, t = self._model, part.legs.shape[1], part.t + part.length / 2
        starts = np.repeat(part.x, count, axis=0)
        legs, shares, points, _, _ = rebounds(
            model, tick.middle, starts, part.legs.reshape(starts.shape)
        )
        causes = np.full(len(legs), -1)
        if self._sets.exist:
            causes = self._stoppers(tick, stride, t, part.plays[legs // count], points)
        if finds_exit and len(legs):
            p = self._informed.beliefs[part.plays[legs // count]]
            causes[model.ends.exited(t, surface_places(model, t, points), p)] = _Cause.EXIT
        return _Meetings(legs, shares, points, causes).at(np.flatnonzero(causes >= 0))

    def _stops(self, tick: Tick, stride: Stride, part: _Part) -> _Meetings:
        """It looks closely beside flagged nodes, and all along a path with little noise."""
        space, informed, count = self._model.space, self._informed, part.legs.shape[1]
        t, cells = part.t + part.length / 2, part.cells.ravel()
        legs, ends, widths = _cut(np.ceil(LOOKS_PER_CELL * cells).clip(1, MOST_LOOKS))
        nodes, plays = space.nearest(space.fold(part.points(legs, ends))), part.plays[legs // count]
        nearest_first = np.argsort(ends * cells[legs], kind="stable")
        informed.split_to_stop(plays[nearest_first], nodes[nearest_first], self._world.types)
        at_end = self._sets.are_near(t, nodes, informed.columns[plays])
        at_start = (
            np.append(False, at_end[:-1])
            | (ends == widths)
            & self._sets.are_near(
                t, space.nearest(space.fold(part.x)), informed.columns[part.plays]
            )[legs // count]
        )
        close = at_start | at_end | (legs % count == 0) & part.is_quiet[legs // count]
        legs, ends, widths = legs[close], ends[close], widths[close]
        spans, within, _ = _cut(np.ceil(cells[legs] * widths / SLACK).clip(1, 1 / SLACK))
        legs, shares = legs[spans], ends[spans] - widths[spans] * (1 - within)
        points = space.fold(part.points(legs, shares))
        causes = self._stoppers(tick, stride, t, part.plays[legs // count], points)
        inside = np.flatnonzero(causes >= 0)
        return _Meetings(legs, shares, points, causes).at(
            inside[np.unique(legs[inside], return_index=True)[1]]
        )

    def _stoppers(self, tick: Tick, stride: Stride, t: float, plays: Ints, x: Floats) -> Ints:
        """Return who stops each of some plays at the points x, or -1."""
        if len(x) == 0:
            return np.zeros(0, np.int64)
        space, drift, soon = self._model.space, stride.drift[plays], tick.length / self._parts
        shifts = soon * drift
        if not self._sets_move:  # then looks are a share of a cell apart, or else a tick
            cells = abs(drift / space.spacing(space.nearest(x))).max(axis=1, initial=0)
            shifts = drift / np.maximum(cells / SLACK, 1 / tick.length)[:, None]
        onward = Onward(soon, shifts)
        stops = self._sets.contain(t, x, self._informed.beliefs[plays], onward) & self._may_stop
        return np.where(stops.any(axis=0), stops.argmax(axis=0), -1)

    def _reachable(self, tick: Tick, part: _Part, met: _Meetings) -> _Meetings:
        """Leave out the meetings that lie behind a wall, or across a gap in a mesh."""
        if len(met.legs) == 0:
            return met
        space, starts = self._model.space, part.x[met.legs // part.legs.shape[1]]
        terrain = terrain_at(self._model, tick.t, tick.t + tick.length)
        return met.at(np.flatnonzero(can_reach(space, terrain, starts, met.points)))

    def _end(
        self, ends: Endings, plays: Ints, x: Floats, causes: Ints, when: Floats, times: list[float]
    ) -> None:
        """Note what plays that meet something at x pay there, as yet without a discount.

        A stop pays what was seen at the first of `times`. The exit's payoff changes as it does
        toward the others, which are at a quarter and three quarters of the time of which `when` is
        a share.
        """
        model, problem = self._model, self._model.problem
        every = problem.informed_stop, problem.uninformed_stop, problem.exit_payoffs
        for cause in np.unique(causes[causes >= 0]).tolist():
            own = causes == cause
            rows, p = plays[own], self._informed.beliefs[plays[own]]
            read = times if cause == _Cause.EXIT else times[:1]
            at = x[own] if cause == _Cause.EXIT else surface_places(model, times[0], x[own])
            paid, *others = (model.ends.payoffs(every[cause], t, at, True, p) for t in read)
            if (
                others
            ):  # by the lesser slope, since the other may be a jump to another exit's payoff
                before, after = paid - others[0], others[1] - paid
                slope = np.where(abs(before) < abs(after), before, after)
                paid = paid + (4 * when[own, None] - 2) * slope
            paid = np.broadcast_to(paid, p.shape)[np.arange(len(rows)), self._world.types[rows]]
            ends.shares[rows], ends.x[rows], ends.paid[rows] = when[own], x[own], paid


def _cut(counts: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut each unit length into so many spans. Return their owners, their ends and their widths."""
    whole = counts.astype(np.int64)
    owners = np.repeat(np.arange(len(whole)), whole)
    place = np.arange(1, len(owners) + 1) - (whole.cumsum() - whole)[owners]
    return owners, place / counts[owners], 1 / counts[owners]
