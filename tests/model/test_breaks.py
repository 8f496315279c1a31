"""Where the data jump, as a graph tells it and as a scan of an opaque function does."""

import numpy as np
import pytest

import vexgame as vg
from helpers import close, opaque
from vexgame._expr.expression import Variable
from vexgame._expr.operations import Smoothness
from vexgame._model.breaks.dates import _found, dates
from vexgame._model.breaks.readings import AXIS, Readings
from vexgame._model.breaks.roughness import roughness
from vexgame._solve.method import unpadded
from vexgame._solve.plan import Options, Sizes, discretise

both_kinds = pytest.mark.parametrize("kind", [lambda f: f, opaque], ids=["traced", "opaque"])


def model(**parts):
    game = vg.Game(**{"horizon": 1, "terminal": [0, 0]} | parts)._record
    sizes = Sizes(vg.Grid([(-1, 1)], 10)._record, beliefs=4, steps=4)
    return unpadded(game, discretise(game, sizes), Options())


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        (lambda x: x - 1 / 3, [1 / 3]),
        (lambda x: (x - 0.3001) ** 2 - 1e-14, [0.3001 - 1e-7, 0.3001 + 1e-7]),
        (lambda x: abs(x + 0.2) - 1e-9, [-0.2 - 1e-9, -0.2, -0.2 + 1e-9]),
        (lambda x: (x - 0.123) ** 2, [0.123]),
        (lambda x: x**2 + 1e-3, []),
        (lambda x: np.sin(10 * x), np.pi / 10 * np.arange(-3, 4)),
    ],
)
def test_a_graphs_breaks_are_found_however_close(edge, expected):
    posed = model(terminal=lambda x: abs(edge(x[0])))
    readings = Readings(posed, [Variable("x")], posed.stated.terminal)
    found = readings.breaks(AXIS, np.linspace(-1, 1, 2049))
    assert len(found.left) == len(expected)
    close(found.left, expected, 1e-14)
    assert not found.jump.any()


@both_kinds
@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (lambda t: (t < 0.4) * np.maximum(t, 0.1) + np.sin(9 * t), [0.4]),
        (lambda t, x: np.exp(t) * x[0] + 1e-4 * (t > 1 / np.pi), [1 / np.pi]),
        (lambda t: (t == 0) + 2.0 * (t == 0.3) + (t == 1), [0, 0.3, 1]),
        (lambda t, x: (abs(t - 100 / 365) < 1e-9) & (x[0] > 0.7), 100 / 365 + np.r_[-1e-9, 1e-9]),
        (lambda t: t % 0.25 == 0, [0, 0.25, 0.5, 0.75, 1]),
        (lambda t: np.floor(12 * t), np.arange(1, 13) / 12),
        (lambda t, x: t > np.where(x[0] > 0.1, 0.2, 0.7), [0.2, 0.7]),
        (lambda t, x, p: 1.0 * (x[0] > t) + (p[0] > t) + abs(x[0] - t), []),
        (
            lambda t: np.interp(t, [0, 0.3, 1], [1, 2, 0]) + np.sqrt(t) + np.tanh(10 * (t - 0.6)),
            [],
        ),
    ],
)
def test_dates_are_the_jumps_at_fixed_times(kind, cost, expected):
    found = dates(model(running_cost=kind(cost)))
    assert len(found) == len(expected)
    close(found, expected, 1e-15)


@both_kinds
def test_a_steep_smooth_step_is_no_jump(kind):
    assert len(_found(model(running_cost=kind(lambda t: np.tanh(1e4 * (t - 0.6)))))) == 0


@both_kinds
def test_the_data_act_at_each_of_their_dates(kind):
    def acts(t):
        return np.isclose(t, [0.25, 0.5]).any() | (t == 0.1) | (abs(t - 0.75) < 1e-13)

    found = dates(model(running_cost=kind(acts)))
    assert all(acts(t) for t in found)
    close(np.unique(found.round(4)), [0.1, 0.25, 0.5, 0.75])


@pytest.mark.parametrize(
    ("parts", "name", "expected"),
    [
        ({"terminal": lambda x: np.where(x[0] > 0.1, x[0], 0.1)}, "x", Smoothness.KINK),
        ({"terminal": lambda x: (x[0] - 0.5) ** 2 < 1e-8}, "x", Smoothness.JUMP),
        ({"terminal": lambda x: abs(x[0] - 3)}, "x", Smoothness.SMOOTH),
        ({"terminal": opaque(lambda x: x[0])}, "x", Smoothness.JUMP),
        ({"running_cost": lambda t, x: x[0] > t}, "x", Smoothness.JUMP),
        ({"running_cost": lambda t: np.maximum(t, 0.1)}, "t", Smoothness.KINK),
        ({"running_cost": lambda t, p: abs(p[1] - 0.2) * (t < 0.4)}, "p", Smoothness.KINK),
        ({"running_cost": lambda p: p[0] > p[1]}, "p", Smoothness.JUMP),
        ({"running_cost": lambda p: np.sqrt(p[0])}, "p", Smoothness.SMOOTH),
    ],
)
def test_how_rough_the_data_are(parts, name, expected):
    assert roughness(model(**parts), name) == expected
