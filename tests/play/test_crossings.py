"""True play ends where a path meets the exit or a stopping set, also between two ticks."""

import math

import numpy as np
import pytest
from scipy.stats import kstest, norm

import vexgame as vg
from helpers import close, kuhn_mesh, opaque, unresolved
from vexgame._play import crossings

pytestmark = unresolved


def near(samples, exact, bias=0.0):
    close(samples.mean(), exact, 3.5 * samples.std() / math.sqrt(len(samples)) + bias)


def put(x):
    return np.maximum(100 - x[0], 0)


def game_put(sign=1, horizon=1):
    """The writer's stopping set is the strike alone."""
    return vg.Game(
        horizon=horizon,
        discount=0.05,
        drift=lambda x: 0.05 * x[0],
        sigma=lambda x: 0.3 * x[0],
        terminal=[lambda x: sign * put(x)],
        uninformed_stop=[lambda x: sign * put(x)],
        informed_stop=[lambda x: sign * (put(x) + 5)],
        maximize=sign < 0,
    )


@pytest.mark.parametrize("written", [lambda f: f, opaque], ids=["traced", "opaque"])
def test_the_time_of_an_exit_has_its_law_within_a_single_tick(written):
    game = vg.Game(
        horizon=1, sigma=1, terminal=[1], exit=(written(lambda x: x[0] >= 0.5), [lambda t: t])
    )
    paths = vg.solve(game, vg.Grid([(-40, 40)], 80)).simulate(0, paths=4000, seed=0, dt=1)
    ended, chance = paths.end < 1, 2 * norm.sf(0.5)
    near(1.0 * ended, chance)
    assert kstest(paths.end[ended], lambda t: 2 * norm.sf(0.5 / np.sqrt(t)) / chance).pvalue > 0.01
    close(paths.x[ended, -1], 0.5, 1e-6)
    close(paths.cost, paths.end)


@pytest.mark.parametrize(
    ("region", "sigma", "exact"),
    [
        (lambda x: np.hypot(x[0], x[1]) >= 1, 1, 0.5),
        (lambda x: abs(x[0] + 0.5 * x[1]) >= 0.9, 1, 0.81 / 1.25),
        (lambda x: abs(x[0] - x[1]) >= 1, [[1, 0.5, 0], [0, -0.5, 0.5]], 1 / 2.25),
        (lambda x: abs(x[1]) >= 0.7, [[0.3], [1]], 0.49),
    ],
    ids=["disc", "slanted slab", "three sources", "one source"],
)
def test_the_mean_time_to_leave_at_the_default_step(region, sigma, exact):
    game = vg.Game(horizon=5, sigma=sigma, running_cost=1, terminal=[0], exit=(region, [0]))
    solution = vg.solve(game, vg.Grid([(-3, 3)] * 2, 12))
    near(solution.simulate([0, 0], paths=2000, seed=0).cost, exact, 0.01 * exact)


def test_an_equation_leaves_a_mesh_through_its_edge():
    equation = vg.Equation(
        horizon=math.inf, sigma=1, hamiltonian=1, terminal=[0], exit=(lambda x: abs(x[0]) >= 1, [0])
    )
    solution = vg.solve(equation, kuhn_mesh(vg.Grid([(-1, 1)], 20)))
    near(solution.simulate(0, paths=2000, seed=0, dt=0.1, until=8).cost, 1)


def test_no_bridge_passes_a_wall():
    game = vg.Game(
        horizon=1,
        sigma=1,
        terminal=[0],
        walls=lambda x: abs(x[0] - 0.3) < 0.1,
        exit=(lambda x: x[0] >= 0.45, [1]),
    )
    solution = vg.solve(game, vg.Grid([(-4, 1)], 50))
    assert not solution.simulate(0, paths=100, seed=0, dt=0.1).cost.any()


@pytest.mark.parametrize(("sign", "meshed"), [(1, False), (-1, False), (1, True)])
def test_the_writer_cancels_where_the_price_crosses_the_strike(sign, meshed):
    grid = vg.Grid([(0, 300)], 150)
    solution = vg.solve(game_put(sign), kuhn_mesh(grid) if meshed else grid, steps=20)
    paths = solution.simulate(110, paths=1500, seed=0)
    near(sign * paths.cost, 3.651, 0.02)
    flagged = solution.x[solution.informed_stops[0, :, 0]]
    assert abs(paths.x[paths.end < 0.25, -1] - flagged.T).min(axis=1).max() <= 0.5


def test_a_policy_that_is_asked_seldom_cancels_before_it_gets_there():
    """Waiting for a period would risk passing the strike unseen."""
    solution = vg.solve(game_put(), vg.Grid([(0, 300)], 300), steps=20)
    for dt, x, stops in (
        (0.05, 99, True),
        (0.05, 120, False),
        (1e-4, 99, False),
        (1e-4, 100, True),
    ):
        policy = solution.policy(dt=dt)
        policy.act(0.123, x)
        assert policy.stopping == stops


def test_one_type_cancels_between_the_steps_and_so_reveals_itself():
    """A writer whose put is worthless never cancels."""
    game = vg.Game(
        horizon=1,
        sigma=30,
        terminal=[put, 0],
        informed_stop=[lambda x: put(x) + 5, 5],
    )
    solution = vg.solve(game, vg.Grid([(0, 240)], 120), beliefs=4, steps=10)
    paths = solution.simulate(110, [0.75, 0.25], paths=2000, seed=0)
    near(paths.cost, solution.value(0, 110, [0.75, 0.25]), 0.03)
    stopped = paths.end < 1
    assert stopped.any()
    assert not paths.types[stopped].any()
    assert (paths.posterior[stopped] == [1, 0]).all()


def test_a_stop_is_taken_where_it_begins_between_the_nodes():
    game = vg.Game(
        horizon=1,
        drift=1,
        running_cost=1,
        terminal=[0],
        informed_stop=[lambda x: np.where(x[0] > 0.43, 0, 9)],
    )
    paths = vg.solve(game, vg.Grid([(-1, 2)], 30), steps=5).simulate(0, paths=1)
    close(paths.end, 0.43, 0.007)
    close(paths.cost, paths.end)


def test_paths_without_noise_do_not_scatter_unless_the_chain_is_named():
    game = vg.Game(horizon=1, drift=1, terminal=[lambda x: x[0]])
    solution = vg.solve(game, vg.Grid([(-1, 3)], 40), steps=50, integrator="euler")
    close(solution.simulate(0, paths=50, seed=0).x[:, -1], 1)
    assert solution.simulate(0, paths=50, seed=0, dynamics="scheme").x[:, -1].std() > 0.1


@pytest.mark.parametrize("scheme", ["finite-difference", "semi-lagrangian"])
def test_a_path_through_a_fence_between_the_nodes_pays_for_it(scheme):
    def fence(x):
        return 0.03 - abs(x[0] - 0.025)

    def target(x):
        return np.maximum(abs(x[0] - 0.6) - 0.2, fence(x))

    stops = {"informed_stop": [target], "uninformed_stop": [fence]}
    game = vg.Game(horizon=2, drift=lambda u: u[0], u=[-1, 0, 1], terminal=[target], **stops)
    solution = vg.solve(game, vg.Grid([(-1, 1)], 30), scheme=scheme)
    close(solution.simulate(-0.5, paths=1, informed=1).cost, 0.03, 0.005)


@pytest.mark.parametrize(
    ("otherwise", "dates", "steps"), [(-np.inf, (100 / 365, 0.61), 10), (0, (0.25, 0.5, 0.75), 4)]
)
def test_a_bermudan_put_is_exercised_on_its_dates_and_earns_its_value(otherwise, dates, steps):
    def exercise(t, x):
        return np.where(sum(t == date for date in dates) > 0, put(x), otherwise)

    parts = {"terminal": [put], "informed_stop": [exercise], "maximize": True}
    game = vg.Game(horizon=1, discount=0.3, drift=20, sigma=20, **parts)
    solution = vg.solve(game, vg.Grid([(0, 200)], 50), steps=steps)
    paths = solution.simulate(80, paths=2000, seed=0, dt=0.07)
    assert set(paths.end) == {*dates, 1}
    near(paths.cost, solution.value(0, 80))


def test_a_pulse_and_an_instant_count_in_full():
    """A dividend of 5 is paid over a day, and a barrier is watched once."""
    game = vg.Game(
        horizon=1,
        drift=lambda t: -1825.0 * ((t >= 0.503) & (t < 0.503 + 1 / 365)),
        sigma=1,
        terminal=[lambda x: x[0]],
        exit=(lambda t, x: (t == 0.37) & (x[0] > 0), [0]),
    )
    paths = vg.solve(game, vg.Grid([(-8, 3)], 22), steps=5).simulate(0, paths=2000, seed=0)
    near(1.0 * (paths.end == 0.37), 0.5)
    near(paths.cost, -2.5 - math.sqrt(0.37) * norm.pdf(0))


@pytest.mark.parametrize(
    ("is_open", "searches", "survival"),
    [
        (lambda t: t == 0.613, 0, norm.cdf(0.5 / 0.613**0.5)),
        (lambda t: np.isclose(t, 0.613), 1, norm.cdf(0.5 / 0.613**0.5)),
        (lambda t: t < 0.5, 5, 1 - 2 * norm.sf(0.5 / 0.5**0.5)),
    ],
    ids=["an instant", "a window", "the first half"],
)
def test_an_exit_is_searched_once_in_each_tick_that_it_is_open(
    monkeypatch, is_open, searches, survival
):
    exit = (lambda t, x: is_open(t) & (x[0] <= -0.5), 0)
    game = vg.Game(horizon=1, sigma=1, terminal=1, exit=exit)
    solution, calls, search = (
        vg.solve(game, vg.Grid([(-4, 4)], 16), steps=10),
        [],
        crossings.first_exit,
    )
    monkeypatch.setattr(crossings, "first_exit", lambda *given: calls.append(1) or search(*given))
    near(solution.simulate(0, paths=4000, seed=0).cost, survival)
    assert len(calls) == searches
