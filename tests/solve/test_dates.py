"""Steps end where the data jump, and data that act for an instant count."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy.stats import norm

import vexgame as vg
from helpers import close, identical, opaque
from vexgame._solve.stored_history import StoredHistory

SCHEMES = ["finite-difference", "semi-lagrangian"]
both_schemes = pytest.mark.parametrize("scheme", SCHEMES)
both_kinds = pytest.mark.parametrize("kind", [lambda f: f, opaque], ids=["traced", "opaque"])
LINE, SHORT = vg.Grid([(-4, 4)], 80), vg.Grid([(-1, 1)], 8, "extrapolate")


def put(x):
    return np.maximum(1 - np.exp(x[0]), 0)


def bermudan(is_date, **parts):
    """In the logarithm of the price, with a rate of 0.1 and a volatility of 0.2."""
    stop = lambda t, x: np.where(is_date(t), put(x), -np.inf)  # noqa: E731
    usual = {"drift": 0.08, "sigma": 0.2, "discount": 0.1, "terminal": put}
    return vg.Game(horizon=1, **usual | {"uninformed_stop": stop} | parts)


def by_convolution(dates, x):
    """The Bermudan put at time 0, from the normal law of each move between two dates."""
    y = np.linspace(-2, 2, 801)
    value, times = put([y]), [0, *dates, 1]
    for k, length in reversed(list(enumerate(np.diff(times)))):
        law = norm.pdf(y, y[:, None] + 0.08 * length, 0.2 * math.sqrt(length))
        value = math.exp(-0.1 * length) * (law @ value) / law.sum(axis=1)
        value = np.maximum(value, put([y])) if k else value
    return np.interp(x, y, value)


@both_schemes
@pytest.mark.parametrize(
    "is_date",
    [lambda t: (t == 0.3) | (t == 0.5), lambda t: np.isclose(t, [0.3, 0.5]).any()],
    ids=["equal", "close"],
)
def test_a_bermudan_put(scheme, is_date):
    """One date is a kept time, and one is not. Without the first the value is 0.02 less."""
    solution = vg.solve(bermudan(is_date), vg.Grid([(-1, 1)], 100), steps=4, scheme=scheme)
    x = [-0.3, -0.1, 0.1]
    close(solution.value(0, np.c_[x]), by_convolution([0.3, 0.5], x), 3e-4)
    deep = solution.uninformed_stops[:, 20, 0]
    assert deep.tolist() == [False, False, True, False, False]
    close(solution.values[2, 20, 0], put([-0.6]))


def test_the_default_steps_keep_the_dates_of_a_stop():
    solution = vg.solve(bermudan(lambda t: np.isclose(t, [1 / 3, 0.75]).any()), SHORT)
    close(abs(solution.t[:, None] - [1 / 3, 0.75]).min(axis=0), 0)


@both_schemes
@both_kinds
@pytest.mark.parametrize("date", [0, 0.25, 0.3, 1])
def test_an_exit_that_is_open_for_an_instant(scheme, kind, date):
    """The game ends at the date for 1, having cost 1 per unit of time."""
    exit = (kind(lambda t: t == date), 1)
    game = vg.Game(horizon=1, running_cost=1, terminal=5, exit=exit)
    solution = vg.solve(game, steps=4, scheme=scheme)
    t = solution.t
    close(solution.values.ravel(), np.where(t <= date, 1 + date - t, 6 - t), 1e-11)


@both_schemes
@pytest.mark.parametrize(
    ("may_stop", "expected"),
    [
        (lambda t: t <= 0.5, [0.5, 0.5, 0.5, 2, 2]),
        (lambda t: t < 0.5, [0.5, 0.5, 2, 2, 2]),
        (lambda t: t < 0.6, [0.4, 0.4, 0.4, 2, 2]),
    ],
)
def test_a_stop_is_read_on_the_right_side_of_its_last_date(scheme, may_stop, expected):
    stop = lambda t: np.where(may_stop(t), 1 - t, np.inf)  # noqa: E731
    game = vg.Game(horizon=1, terminal=2, informed_stop=stop)
    close(vg.solve(game, steps=4, scheme=scheme).values.ravel(), expected, 1e-11)


@both_schemes
@pytest.mark.parametrize("level", [0.5, 0.57])
def test_a_barrier_that_is_watched_once(scheme, level):
    game = vg.Game(
        horizon=1, sigma=1, terminal=0, exit=(lambda t, x: (t == 0.4) & (x[0] >= level), 1)
    )
    found = vg.solve(game, LINE, steps=3, scheme=scheme).value(0, 0)
    # The noise's jumps of two cells misplace any digital payoff by up to one.
    close(found, norm.sf(level / math.sqrt(0.4)), 2e-3 if scheme == SCHEMES[0] else 0.04)


@both_schemes
@pytest.mark.parametrize(("day", "kind"), [(0, lambda f: f), (100, opaque), (364, lambda f: f)])
def test_a_day_of_drift_and_of_cost(scheme, kind, day):
    """The drift takes the state out of the box."""
    pulse = kind(lambda t: 365.0 * (day <= 365 * t) * (365 * t < day + 1))
    game = vg.Game(horizon=1, drift=pulse, running_cost=pulse, terminal=lambda x: 2 * x[0])
    close(vg.solve(game, vg.Grid([(-1, 1)], 8), steps=2, scheme=scheme).value(0, 0.5), 4, 1e-3)


@both_schemes
def test_a_day_of_noise(scheme):
    equation = vg.Equation(
        horizon=1,
        sigma=lambda t: math.sqrt(365) * (0.3 <= t < 0.3 + 1 / 365),
        terminal=lambda x: np.cos(x[0]),
    )
    close(vg.solve(equation, LINE, scheme=scheme).value(0, 0), math.exp(-0.5), 3e-3)


@both_schemes
def test_a_day_of_news_tells_as_much_as_a_year_of_less(scheme):
    """With a convex payoff nothing is revealed, so only the news moves the belief."""
    news = [0, lambda t: math.sqrt(365) * (0.3 <= t < 0.3 + 1 / 365)]
    game = vg.Game(horizon=1, terminal=[lambda p: p[0] ** 2] * 2, news=news)
    signal = np.linspace(-8, 9, 2001)
    first, second = norm.pdf(signal) / 2, norm.pdf(signal - 1) / 2
    exact = np.trapezoid(first**2 / (first + second), signal)
    close(vg.solve(game, beliefs=100, steps=2, scheme=scheme).value(0, p=[0.5, 0.5]), exact, 1e-3)


@both_schemes
def test_types_switch_up_to_a_date(scheme):
    exit = (lambda t: t == 0.37, [1, 0])
    game = vg.Game(horizon=1, terminal=[0, 0], exit=exit, switching=[[-1, 1], [0, 0]])
    close(vg.solve(game, beliefs=4, steps=3, scheme=scheme).value(0, p=[1, 0]), math.exp(-0.37))


@both_schemes
@pytest.mark.parametrize("kind", [vg.Game, vg.Equation])
def test_dates_name_what_no_scan_finds(scheme, kind):
    exit = (opaque(lambda t: t == 1 / math.pi), 1)
    problem = kind(horizon=1, terminal=0, discount=1, exit=exit, dates=[0.9, 1 / math.pi])
    close(vg.solve(problem, steps=2, scheme=scheme).value(0), math.exp(-1 / math.pi), 1e-6)


@pytest.mark.parametrize(
    ("dates", "error", "words"),
    [
        ([0.5, 30], ValueError, r"dates\[1\] is 30.*outside the game's \[0, 1\]"),
        ([-0.1], ValueError, "outside the game's"),
        ([math.nan], ValueError, "dates.*finite"),
        ([[0.1, 0.2]], ValueError, "dates must be a list of times"),
        (["2027-01-01"], TypeError, "dates"),
        (None, TypeError, "dates"),
    ],
)
def test_bad_dates_are_refused(dates, error, words):
    with pytest.raises(error, match=words):
        vg.Game(horizon=1, terminal=0, dates=dates)


def test_steps_that_cannot_be_cut_must_end_at_the_dates():
    game = vg.Game(horizon=1, terminal=0, exit=(lambda t: t == 0.3, 1), dates=[0.3])
    with pytest.raises(ValueError, match=r"the date 0\.3 lies within one of the 4 steps"):
        vg.solve(game, steps=4, integrator="rk4")
    close(vg.solve(game, integrator="rk4").value(0), 1)


def test_pickles_and_stores_keep_the_dates(tmp_path):
    def game(dates):
        return vg.Game(horizon=1, terminal=1, running_cost=2, dates=dates)

    vg.solve(pickle.loads(pickle.dumps(game([0.3]))), steps=2, store=tmp_path)
    assert json.loads(json.loads((tmp_path / "zarr.json").read_text())["attributes"]["problem"])[
        "dates"
    ] == [0.3]
    close(vg.load(tmp_path, game([0.3])).value(0), 3)
    with pytest.raises(ValueError, match="differ in dates"):
        vg.load(tmp_path, game([0.4]))


def test_a_store_tells_what_an_opaque_function_does_at_a_date(tmp_path):
    def game(date, paid):
        stop = opaque(lambda t: paid if t == date else np.inf)
        return vg.Game(horizon=1, terminal=5, informed_stop=stop)

    vg.solve(game(0.31, 1), steps=2, store=tmp_path)
    close(vg.load(tmp_path, game(0.31, 1)).value(0), 1)
    for other in (game(0.31, 2), game(0.32, 1), game(2, 1)):
        with pytest.raises(ValueError, match="informed_stop"):
            vg.load(tmp_path, other)


@both_schemes
@pytest.mark.parametrize("switching", [None, [[-0.2, 0.2], [0.1, -0.1]]])
def test_a_run_resumes_to_the_same_bits_from_anywhere(tmp_path, monkeypatch, scheme, switching):
    game = vg.Game(
        horizon=1,
        sigma=0.3,
        drift=lambda t: 9.0 * (0.3 <= t < 0.32),
        terminal=[lambda x: np.cos(x[0]), lambda x: x[0]],
        exit=(lambda t, x: (t == 0.5) & (x[0] > 0.3), [0, 1]),
        switching=switching,
    )
    options = {"space": vg.Grid([(-1, 1)], 8, "clamp"), "beliefs": 2, "steps": 2, "scheme": scheme}
    passed, stops = StoredHistory.passed, [0.5, 0.32, 0.3, 0.1]

    def interrupted(history, position, carried):
        if stops and (position.midway or position.step / 2) < stops[0] - 1e-9:
            stops.pop(0)
            raise KeyboardInterrupt
        passed(history, position, carried)

    monkeypatch.setattr(StoredHistory, "passed", interrupted)
    while stops:
        with pytest.raises(KeyboardInterrupt):
            vg.solve(game, store=tmp_path, **options)
    identical(vg.solve(game, store=tmp_path, **options).values[:], vg.solve(game, **options).values)


def test_estimate_meets_the_dates():
    game = bermudan(lambda t: (t == 0.3) | (t == 0.5))
    found = vg.estimate(game, vg.Grid([(-1, 1)], 20), x=-0.1, t=0, tol=2e-3)
    assert found.converged
    close(found.value, by_convolution([0.3, 0.5], -0.1), found.error)


@pytest.mark.parametrize(
    ("is_shut", "expected"),
    [(lambda t: t < 0.83, 0.83 + 0.8), (lambda t: t > 0.53, 0.53 + 0.4)],
    ids=["opens", "shuts"],
)
def test_a_door_that_opens_or_shuts_at_a_date(is_shut, expected):
    """The runner waits at the door; or is in its far half when it shuts, and is pushed on."""
    game = vg.Game(
        horizon=3,
        drift=lambda u: u[0],
        u=[-1, 0, 1],
        running_cost=1,
        terminal=0,
        exit=(lambda x: x[0] >= 0.6, 0),
        walls=lambda t, x: is_shut(t) & (abs(x[0]) < 0.2),
    )
    close(vg.solve(game, vg.Grid([(-1, 1)], 80), steps=3).value(0, -0.4), expected, 2e-3)


@both_schemes
@pytest.mark.parametrize("count", [4, 30])
def test_the_value_jumps_at_a_date_between_the_kept_times(scheme, count):
    game = vg.Game(horizon=1, running_cost=1, terminal=5, exit=(lambda t: t == 0.33, 1))
    t = np.append(np.linspace(0.3, 0.36, count), 0.33)
    found = vg.solve(game, steps=10, scheme=scheme).value(t)
    close(found, np.where(t <= 0.33, 1.33 - t, 6 - t), 1e-11)
