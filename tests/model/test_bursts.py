"""Data that vary fast for a short time count in full, although they do not jump."""

import numpy as np
import pytest

import vexgame as vg
from helpers import close, opaque
from vexgame._model.breaks.dates import dates
from vexgame._solution import model_of

LINE, MIDDLE = vg.Grid([(-3, 3)], 30), 0.3137


def tent(width):
    return lambda t: np.maximum(0, 1 - abs(t - MIDDLE) / width) / width


def bell(width):
    return lambda t: np.exp(-0.5 * ((t - MIDDLE) / width) ** 2) / (width * np.sqrt(2 * np.pi))


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
@pytest.mark.parametrize(
    "pulse", [tent(1e-5), tent(0.005), bell(3e-4), bell(0.005), opaque(bell(0.002))]
)
def test_a_pulse_of_cost_pays_its_integral(pulse, scheme):
    game = vg.Game(horizon=1, sigma=0.2, running_cost=pulse, terminal=0)
    close(vg.solve(game, LINE, scheme=scheme).value(0, 0), 1, 2e-3)


def test_a_steep_step_counts_where_it_is():
    game = vg.Game(horizon=1, running_cost=lambda t: np.tanh(1e4 * (t - MIDDLE)), terminal=0)
    close(vg.solve(game, LINE).value(0, 0), 1 - 2 * MIDDLE, 1e-5)


def test_a_pulse_of_noise_adds_its_variance():
    game = vg.Game(horizon=1, sigma=lambda t: np.sqrt(bell(0.002)(t)), terminal=lambda x: x[0] ** 2)
    close(vg.solve(game, LINE).value(0, 0), 1, 2e-3)


@pytest.mark.parametrize("pulse", [bell(0.001), lambda t: 1000.0 * ((t > 0.41) & (t < 0.411))])
def test_a_pulse_of_drift_moves_the_state_in_the_solve_and_in_play(pulse):
    solution = vg.solve(vg.Game(horizon=1, drift=pulse, terminal=lambda x: x[0]), LINE)
    close([solution.value(0, 0), solution.simulate(0, paths=1).cost[0]], [1, 1], 2e-3)


@pytest.mark.parametrize(
    "cost",
    [lambda t: np.sin(40 * t), lambda t: abs(t - 0.3), lambda t, x: 1.0 * (x[0] > 4 * t - 2)],
)
def test_data_that_vary_all_the_time_have_no_burst(cost):
    solution = vg.solve(vg.Game(horizon=1, running_cost=cost, terminal=0), LINE)
    assert len(dates(model_of(solution))) == 0


@pytest.mark.parametrize(("mean", "width"), [(0.437, 0.01), (0.5, 0.02)])
def test_a_step_of_ones_own_that_begins_just_before_a_date_is_followed(mean, width):
    def density(t):
        return np.exp(-(((t - mean) / width) ** 2) / 2) / width / np.sqrt(2 * np.pi)

    game = vg.Game(horizon=1, running_cost=density, terminal=0)
    close(vg.solve(game, vg.Grid([(-1, 1)], 4), integrator="rk4").value(0, 0), 1, 1e-3)
