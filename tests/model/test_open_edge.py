"""Where no boundary is named, the box is a window on a state that goes on."""

import math
import pickle
import warnings

import numba
import numpy as np
import pytest
import xarray
from scipy.integrate import quad
from scipy.interpolate import interp1d
from scipy.stats import norm

import vexgame as vg
from helpers import HALF, close, identical
from vexgame._solve.stored_history import StoredHistory

WINDOW = vg.Grid([(0, 1)], 40)
TABLE = np.linspace(0, 1, 1001)


def held_mean(lower, upper, x=0.5):
    """Of a standard normal around x that is clipped to an interval."""
    a, b = lower - x, upper - x
    inside = norm.pdf(a) - norm.pdf(b)
    return x + inside + np.nan_to_num(a) * norm.cdf(a) + np.nan_to_num(b) * norm.sf(b)


def mean(payoff):
    with warnings.catch_warnings(), np.errstate(all="raise", under="ignore"):
        warnings.simplefilter("error")
        return vg.solve(vg.Game(horizon=1, sigma=1, terminal=payoff), WINDOW).value(0, 0.5)


def positive(x):
    if (x[0] < -0.3).any():
        raise ValueError("out of range")
    return x[0]


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
@pytest.mark.parametrize("dim", [1, 2])
def test_the_box_is_a_window(scheme, dim):
    game = vg.Game(
        horizon=1, drift=2 / dim**2, sigma=0.5, terminal=lambda x: np.sin(x[0] / 2) + x[-1]
    )
    solution = vg.solve(game, vg.Grid([(0, 1)] * dim, 40), scheme=scheme)
    x = solution.x.T + 2 / dim**2
    close(solution.values[0, :, 0], np.sin(x[0] / 2) * math.exp(-1 / 32) + x[-1], 0.01)
    assert solution.to_xarray()["values"].shape[1:-1] == (41,) * dim
    with pytest.raises(ValueError, match="outside"):
        solution.value(0, [1.1] * dim)


@pytest.mark.parametrize(
    ("payoff", "lower", "upper"),
    [
        (lambda x: x[0], -np.inf, np.inf),
        (lambda x: np.sqrt(x[0] + 0.3) ** 2 - 0.3, -0.3, np.inf),
        (positive, -0.3, np.inf),
        (lambda x: interp1d([-0.5, 1.2], [-0.5, 1.2])(x[0]), -0.5, 1.2),
        (lambda x: TABLE[np.rint(1000 * x[0]).astype(int)], 0, 1),
        (lambda x: TABLE[np.rint(1000 * x[0]).astype(int) % 1001], 0, 1),
    ],
    ids=["defined", "NaN", "raises", "interp1d", "index", "index that wraps"],
)
def test_a_function_is_held_at_its_last_good_point(payoff, lower, upper):
    close(mean(payoff), held_mean(lower, upper), 1e-3)


@pytest.mark.slow
def test_a_compiled_function_is_read_only_in_the_box():
    @numba.vectorize(["float64(float64)"])
    def looked_up(x):
        return TABLE[round(1000 * x)] if 0 <= x <= 1 else 1e3

    close(mean(lambda x: looked_up(x[0])), held_mean(0, 1), 1e-3)


@pytest.mark.parametrize("cells", [50, 200])
@pytest.mark.parametrize("horizon", [10, math.inf])
def test_a_price_never_reaches_the_pole_of_its_logarithm(horizon, cells, tmp_path):
    game = vg.Game(
        horizon=horizon,
        discount=0.05,
        drift=lambda x: 0.01 * x[0],
        sigma=lambda x: 0.3 * x[0],
        running_cost=lambda x: np.log(x[0]),
        terminal=0,
    )
    vg.solve(game, vg.Grid([(0.5, 5)], cells), store=tmp_path)
    right = -0.035 * quad(lambda t: t * math.exp(-0.05 * t), 0, horizon)[0]
    close(vg.load(tmp_path, game).value(0, 1) / right, 1, 0.01)


@pytest.mark.slow
def test_a_perpetuity_that_grows_is_worth_what_it_pays_far_away():
    game = growing(0.03, 1)
    close(vg.solve(game, vg.Grid([(0.5, 2)], 100)).value(0, 1), 50, 0.01)
    close(vg.solve(game, vg.Grid([(0.5, 2)], 20), scheme="semi-lagrangian").value(0, 1), 50, 0.05)
    found = vg.estimate(game, vg.Grid([(0.5, 2)], 25), x=1, tol=0.05)
    assert abs(found.value - 50) <= found.error <= 0.05


def growing(growth, power, sigma=0.2):
    return vg.Game(
        horizon=math.inf,
        discount=0.05,
        drift=lambda x: growth * x[0],
        sigma=lambda x: sigma * x[0],
        running_cost=lambda x: x[0] ** power,
        terminal=0,
    )


@pytest.mark.parametrize(
    ("growth", "power", "sigma"),
    [(0.045, 1, 0.2), (0.047, 1, 0), (0.002, 2, 0.2), (0.09, 0.5, 0.2)],
)
def test_growth_that_is_near_the_discount_counts_in_full(growth, power, sigma):
    net = 0.05 - power * growth - power * (power - 1) * sigma**2 / 2
    found = vg.solve(growing(growth, power, sigma), vg.Grid([(0.5, 2)], 100)).value(0, 1)
    assert abs(found * net - 1) < 0.01


@pytest.mark.parametrize(("growth", "power"), [(0.05, 1), (0.06, 1), (0.01, 2)])
def test_growth_that_outruns_the_discount_is_refused(growth, power):
    with pytest.raises(ValueError, match=r"discount is 0\.05.*infinite"):
        vg.solve(growing(growth, power), vg.Grid([(0.5, 2)], 100))


@pytest.mark.parametrize("sigma", [lambda x: 0.3 * x[0], lambda x: 0.3 * x[0] * (2.5 - x[0])])
def test_data_past_a_point_that_the_state_cannot_pass_do_not_count(sigma):
    """Below 0 a logistic drift would blow up."""
    game = growing(0, 1).replace(drift=lambda x: x[0] * (1 - x[0]), sigma=sigma)
    found, expected = (vg.solve(game, vg.Grid([(a, 2)], 800)).value(0, 1) for a in (0.1, 0))
    close(found, expected, 2e-3)


@pytest.mark.parametrize(("trend", "sigma"), [(0.5, 0.5), (1, 1)])
def test_an_unstable_state_that_is_held_is_not_charged_for_its_escape(trend, sigma):
    game = vg.Game(
        horizon=math.inf,
        discount=0.1,
        drift=lambda x, u: trend * x[0] + u[0],
        sigma=sigma,
        running_cost=lambda x, u: x[0] ** 2 + u[0] ** 2,
        terminal=0,
        u=vg.Box([(-10, 10)]),
    )
    gain = trend - 0.05 + math.hypot(trend - 0.05, 1)
    found = vg.solve(game, vg.Grid([(-2, 2)], 80)).value(0, 0.5)
    close(found / (gain * (0.25 + sigma**2 / 0.1)), 1, 1e-3)


def test_paths_that_end_at_an_exit_on_the_edge_are_not_distorted():
    game = vg.Game(horizon=9, sigma=1, terminal=0, exit=(lambda x: abs(x[0]) >= 1, 1))
    assert vg.solve(game, vg.Grid([(-1, 1)], 20)).simulate(0, paths=50, seed=0).cost.min() == 1


def test_an_error_inside_the_box_still_reaches_the_user():
    with pytest.raises(ValueError, match="out of range"):
        mean(lambda x: positive(x - 0.5))


def test_walls_clamp_and_refuse_an_edge_that_is_named_open():
    game = vg.Game(horizon=1, drift=1, terminal=lambda x: x[0], walls=lambda x: x[0] < 0.2)
    close(vg.solve(game, WINDOW).value(0, 0.5), 1)
    with pytest.raises(ValueError, match="walls"):
        vg.solve(game, vg.Grid([(0, 1)], 40, "open"))


def chase():
    """The goals lie outside the window, and the best paths leave it."""
    return vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        sigma=0.2,
        running_cost=lambda u: u[0] ** 2 / 4,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 for a in (-2, 3)],
        u=vg.Box([(-40, 40)]),
    )


@pytest.mark.slow
def test_play_reads_the_padding_also_from_a_store_or_a_copy_of_it(tmp_path):
    game = chase()
    solution = vg.solve(game, WINDOW, beliefs=4)
    paths = solution.simulate(0.5, HALF, paths=400, seed=0)
    close(abs(paths.x[:, -1, 0] - 0.5).mean(), 2, 0.05)
    close(paths.cost.mean(), solution.value(0, 0.5, HALF), 0.03)
    assert not paths.at_edge.any()
    pickle.loads(pickle.dumps(solution)).save(tmp_path / "run")
    xarray.open_zarr(tmp_path / "run").to_zarr(tmp_path / "copy", consolidated=False)
    for name in ("run", "copy"):
        stored = vg.load(tmp_path / name, game)
        identical(stored.values[:], solution.values)
        identical(stored.simulate(0.5, HALF, paths=400, seed=0).cost, paths.cost)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
@pytest.mark.parametrize("steps", [2, 50])
def test_a_solve_with_padding_and_steps_of_its_own_resumes(tmp_path, monkeypatch, scheme, steps):
    def solve(**more):
        return vg.solve(chase(), WINDOW, beliefs=2, steps=steps, scheme=scheme, keep=[0], **more)

    def failing(self, *arguments):
        passed(self, *arguments)
        raise KeyboardInterrupt

    passed, unbroken = StoredHistory.passed, solve()
    monkeypatch.setattr(StoredHistory, "INTERVAL", -1e9)
    for _ in range(min(steps - 1, 3)):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(StoredHistory, "passed", failing)
            solve(store=tmp_path)
    identical(solve(store=tmp_path).values, unbroken.values)


def test_estimate_counts_the_edge():
    slide = vg.Game(horizon=1, drift=1, sigma=0.3, terminal=lambda x: np.sin(x[0]))
    found = vg.estimate(slide, vg.Grid([(-1, 1)], 16), x=0.5, tol=1e-3)
    assert found.converged
    assert abs(found.value - math.sin(1.5) * math.exp(-0.045)) <= found.error
    assert found.errors["edge"] <= found.error
