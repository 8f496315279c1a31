"""How far interpolation blurs the value along directions that the noise leaves alone.

A move that ends a fraction f into a cell reads V too high by f (1 - f) / 2 times its second
difference. The sum of that over the steps, where it is nearly largest, is the likely error.
Lengths here are in cells.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._geometry.space.grid_space import GridSpace
from .._model.hamiltonian import best_pairs, stage_matrices
from .._model.model import Model
from .._model.noise import outcomes
from .._results.topic import Topic
from .._schemes.scheme import Scheme
from .._schemes.stepper import Later
from .check import Check, among
from .diagnostic import LARGE, Diagnostic

#: What cubic interpolation loses at a peak, where its limiter acts, beside the linear one.
CUBIC_SHARE = 0.2
#: The least of three second differences falls short of the middle one by about this factor.
SHORTFALL = 1.25


def _noise(model: Model, t: float, nodes: Ints) -> Floats:
    """σ√τ, (n or 1, d, k)."""
    space = model.space
    sigma = model.sigma(t, space.points(nodes))
    return sigma * math.sqrt(model.time.tau) / space.spacing(nodes)[..., None]


def _is_faint(model: Model, squares: Floats) -> Bools:
    """With linear interpolation, noise that is short of a cell has a warning of its own."""
    return squares <= (1 / 16 if model.space.cubic else 1e-14 * squares.max())


def may_blur(scheme: Scheme) -> bool:
    """Whether something moves, and some direction has next to no noise at a good share of nodes."""
    model = scheme.model
    if model.dim == 0:
        return False
    spacing = model.space.spacing(sample(model.space.size, 32))[..., None]
    noise = (model.sigma_sample[:32] * math.sqrt(model.time.tau) / spacing).clip(-1e9, 1e9)
    if not scheme.follows_drift and not noise.any():
        return False
    squares = noise @ noise.mT
    squares = squares[:, 0] if model.dim == 1 else np.linalg.eigvalsh(squares)
    return bool(_is_faint(model, squares)[:, 0].mean() > 0.25)


def _for_cubics(bend: Floats, v: Floats, drifting: Bools) -> Floats:
    """A cubic errs by the fourth difference, and its limiter cuts a peak that moves."""
    peak = (v[..., 1] - v[..., 0]) * (v[..., 4] - v[..., 3]) < 0
    most = abs(np.diff(v, 4)[..., 0]) / 6
    return np.where(drifting, CUBIC_SHARE * peak * bend, bend.clip(-most, most))


class Blur(Check):
    def __init__(self, scheme: Scheme, own: Ints, last: int) -> None:
        model = scheme.model
        self._model, self._last = model, last
        space = model.space
        # A kink is sharpest, and loses most, in the first steps back from the horizon.
        taken = np.ceil((model.time.steps - last) * np.linspace(1 / 6, 1, 6) ** 2)
        self.steps = {model.time.steps - int(k) for k in taken}
        self._drifts = scheme.follows_drift
        pairs = model.problem.pairs if self._drifts else 1
        # Each vertex of the simplex, and its middle, is judged against its own range.
        self._beliefs = model.beliefs.landmarks
        count = int(np.clip(2**15 // pairs // len(self._beliefs), 24, 256))
        nodes = np.unique(sample(space.size, count))
        nodes = nodes[among(nodes, own)]
        self._at, self._columns = (
            np.repeat(nodes, len(self._beliefs)),
            np.tile(self._beliefs, len(nodes)),
        )
        self._x = space.points(self._at)
        self._spacing = np.broadcast_to(space.spacing(self._at), self._x.shape)
        if len(nodes):
            self._lay_lines()
        self._judged = model.time.steps
        self._errors, self._ranges = np.zeros((2, len(self._beliefs)))

    def _lay_lines(self) -> None:
        """Five points along each of the noise's principal directions, about a cell apart."""
        model, dim = self._model, self._model.dim
        noise = _noise(model, 0.0, self._at).clip(-1e9, 1e9)
        units = np.linalg.eigh(noise @ noise.mT)[1].mT
        self._lengths = 1 / abs(units).max(axis=2)
        self._units = np.broadcast_to(units, (len(self._x), dim, dim))
        strides = self._units * self._lengths[..., None] * self._spacing[:, None]
        around = self._x[:, None, None] + np.arange(-2, 3)[:, None] * strides[:, :, None]
        nodes, weights, _ = model.space.native.weights(around.reshape(-1, dim))
        shape = (-1, dim, 5, dim + 1)
        self._nodes, self._weights = nodes.reshape(shape), weights.reshape(shape)

    def mark(self, reached: Bools) -> None:
        if len(self._x):
            reached[self._nodes] = True

    def measure(self, t: float, later: Later) -> Floats:
        """Per sample: its belief node, V, and the error of one step."""
        model = self._model
        if len(self._x) == 0:
            return np.empty((0, 3))
        read = later.rows[later.place(self._nodes), self._columns[:, None, None, None]]
        v = (read * self._weights).sum(axis=3)
        # A kink that stays one node wide, as at a shock or an exit, is not being blurred.
        second = np.diff(v, 2)
        bend = second.min(axis=2).clip(min=0) + second.max(axis=2).clip(max=0)
        noise = _noise(model, t, self._at)
        squares = ((self._units @ noise) ** 2).sum(axis=2)
        bend *= (squares <= 1e-12 * squares.max(axis=1, keepdims=True)) | (
            model.space.cubic & _is_faint(model, squares)
        )
        error = np.zeros(len(v))
        if bend.any():
            xi, probability = outcomes(model.method.noise, noise.shape[2])
            slopes = (v[..., 3] - v[..., 1]) / (2 * self._lengths)
            drift = self._drift(t, slopes)
            if model.space.cubic:
                bend = _for_cubics(bend, v, np.asarray(drift.any(axis=1, keepdims=True)))
            f = ((noise @ xi.T).mT + drift[:, None]) % 1
            # The covariance of the nodes that a move reads, on Kuhn's simplices.
            added = np.minimum(f[..., None], f[..., None, :]) - f[..., None] * f[..., None, :]
            along = np.einsum("o,noab,nka,nkb->nk", probability, added, self._units, self._units)
            error = abs((along / self._lengths**2 * bend / 2).sum(axis=1))
        return np.asarray(np.nan_to_num(np.column_stack([self._columns, v[:, 0, 2], error])))

    def _drift(self, t: float, slopes: Floats) -> Floats:
        """The move that the best controls make, (n, d)."""
        model, rows = self._model, np.arange(len(self._x))
        if not self._drifts:
            return np.zeros(self._x.shape)
        z = (slopes[..., None] * self._units).sum(axis=1) / self._spacing
        a, _, drift = stage_matrices(model, t, self._x, model.beliefs.points[self._columns], z.T)
        u, v = best_pairs(model, a)
        moves: Floats = np.column_stack([b[rows, u, v] for b in drift]) * model.time.tau
        return moves / self._spacing

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        model = self._model
        n = model.time.step_from(t)
        steps, self._judged = self._judged - n, n
        by_belief = measures[np.argsort(measures[:, 0])].reshape(len(self._beliefs), -1, 3)
        values, errors = by_belief[..., 1], np.sort(by_belief[..., 2])
        local = SHORTFALL * errors[:, -1 - errors.shape[1] // 64]
        decay, spread = model.discount**steps, np.ptp(values, axis=1)
        self._errors = decay * self._errors + local * model.duration(steps) / model.time.tau
        self._ranges = np.maximum(decay * self._ranges, spread)
        # Where payoffs cancel, a belief's own range says little.
        least = max(0.1 * self._ranges.max(), 1e-9 * abs(values).max(), 1e-300)
        shares = self._errors / np.maximum((self._ranges + spread) / 2, least)
        if n == self._last and shares.max() > LARGE:
            cubic = isinstance(model.space, GridSpace) and not model.space.cubic
            yield Diagnostic(
                Topic.BLUR,
                f"interpolation blurs the value by about {self._errors[shares.argmax()]:.2g}, "
                f"which is {min(shares.max(), 1):.0%} of what it varies by: in a direction with "
                "little or no noise, moves end between nodes. More steps make this worse. Use more "
                f"cells,{cubic * ' cubic interpolation,'} or steps whose moves are whole cells.",
            )
