"""How far interpolation blurs a value that a drift carries along an axis without noise.

A move that ends a fraction f into a cell reads V too high by f (1 - f) / 2 times its second
difference. The sum of that over the steps, where it is nearly largest, is the likely error.
"""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._scheme.model import Model
from .check import Check, Later, among
from .doubt import LARGE, Doubt
from .hamiltonian import stage_matrices

#: What cubic interpolation loses at a peak, where its limiter acts, beside the linear one.
CUBIC_SHARE = 0.2
#: The least of three second differences falls short of the middle one by about this factor.
SHORTFALL = 1.25


def has_silent_axis(model: Model) -> bool:
    """Whether the noise is 0 along some axis, at a good part of the nodes."""
    space = model.mesh.space
    sigma = model.sigma(0.0, space._points(sample(space._size, 32)))
    return bool(((sigma == 0).all(axis=2).mean(axis=0) > 0.2).any())


class Blur(Check):
    def __init__(self, model: Model, own: Ints, last: int) -> None:
        self._model = model
        mesh, game, space = model.mesh, model.game, model.mesh.space
        # A kink is sharpest, and loses most, in the first steps back from the horizon.
        taken = np.ceil((mesh.steps - last) * np.linspace(1 / 6, 1, 6) ** 2)
        self.steps = {mesh.steps - int(k) for k in taken}
        count = int(np.clip(2**15 // (len(game._u) * len(game._v)), 48, 256))
        nodes, points = sample(space._size, count), mesh.beliefs.points
        columns = sample(len(points), count, 1)
        columns[::2] = points.argmax(axis=0)[sample(mesh.types, len(columns[::2]), 2)]
        here = among(nodes, own)
        self._x, self._columns = space._points(nodes[here]), columns[here]
        self._spacing = np.broadcast_to(space._spacing(nodes[here]), self._x.shape).T
        # Five points along each axis: (d, n, 5), and then the nodes and weights of each.
        offsets = self._spacing[..., None] * np.arange(-2, 3)
        around = self._x[:, None] + np.eye(model.dim)[:, None, None] * offsets[..., None]
        nearby, weights, _ = space._native.weights(around.reshape(-1, model.dim), False)
        shape = (*offsets.shape, nearby.shape[1])
        self._nodes, self._weights = nearby.reshape(shape), weights.reshape(shape)
        self._judged, self._error, self._range = mesh.steps, 0.0, 0.0

    def mark(self, reached: Bools) -> None:
        reached[self._nodes] = True

    def measure(self, t: float, later: Later) -> Floats:
        """Per sample: V, and the error of one step."""
        model, count = self._model, len(self._x)
        if count == 0:
            return np.empty((0, 2))
        read = later.rows[later.place(self._nodes), self._columns[:, None, None]]
        v = (read * self._weights).sum(axis=3)
        # A kink that stays one node wide, as at a shock or an exit, is not being blurred.
        second = np.diff(v, 2)
        bend = second.min(axis=2).clip(min=0) + second.max(axis=2).clip(max=0)
        if model.mesh.space._cubic:
            peak = (v[..., 1] - v[..., 0]) * (v[..., 4] - v[..., 3]) < 0
            bend *= CUBIC_SHARE * peak
        bend *= (model.sigma(t, self._x) == 0).all(axis=2).T
        error = np.zeros(count)
        if bend.any():
            z = (v[..., 3] - v[..., 1]) / (2 * self._spacing)
            f = self._best_moves(t, z) / self._spacing % 1
            error = abs((f * (1 - f) / 2 * bend).sum(axis=0))
        return np.asarray(np.nan_to_num(np.column_stack([v[0, :, 2], error])))

    def _best_moves(self, t: float, z: Floats) -> Floats:
        model, rows = self._model, np.arange(len(self._x))
        p = model.mesh.beliefs.points[self._columns]
        a, _, drift = stage_matrices(model, t, self._x, p, z)
        us, vs = model.game._preferences
        u = us[a.max(axis=2)[:, us].argmin(axis=1)]
        v = vs[a[rows, u][:, vs].argmax(axis=1)]
        return np.array([model.mesh.tau * b[rows, u, v] for b in drift])

    def judge(self, t: float, measures: Floats) -> Iterator[Doubt]:
        mesh, discount = self._model.mesh, self._model.discount
        n = round(t / mesh.tau)
        steps, self._judged = self._judged - n, n
        local = SHORTFALL * float(np.sort(measures[:, 1])[-1 - len(measures) // 64])
        self._error = discount**steps * self._error + local * self._model.duration(steps) / mesh.tau
        spread = float(measures[:, 0].max()) - float(measures[:, 0].min())
        self._range = max(discount**steps * self._range, spread)
        share = self._error / max(
            (self._range + spread) / 2, 1e-9 * abs(measures[:, 0]).max(), 1e-300
        )
        if n == min(self.steps) and share > LARGE:
            cubic = "" if mesh.space._cubic else " Grid(interpolation='cubic'),"
            yield Doubt(
                "blur",
                f"interpolation blurs the value by about {self._error:.2g}, which is "
                f"{min(share, 1):.0%} of what it varies by: along an axis without noise, the "
                "drift's moves end between nodes. More steps make this worse. Use more cells,"
                f"{cubic} or steps whose moves are whole cells.",
            )
