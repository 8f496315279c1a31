"""What the graphs tell of a game, where a sample of its functions would miss it."""

import numba
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import vexgame as vg
from counted_calls import profiled
from helpers import close, identical, kuhn_mesh, opaque, unresolved
from vexgame._base.native import core
from vexgame._model.controls.quadratic import has_closed_form
from vexgame._model.controls.terms import are_coupled
from vexgame._solution import model_of

pytestmark = unresolved
UNIT, LINE = vg.Box([(-1, 1)]), vg.Grid([(-1, 1)], 10)
ROOM = vg.Grid([(-1, 1)], 20, "clamp")


def steered(**parts):
    usual = {"horizon": 1, "drift": lambda u: u[0], "terminal": lambda x: x[0], "u": UNIT}
    return vg.Game(**usual | parts)


def model(space=LINE, **parts):
    return model_of(vg.solve(steered(**parts), space, steps=2))


@pytest.mark.parametrize(
    ("cost", "closed"),
    [
        (lambda t, x, u: np.exp(-t) * (1 + x[0] ** 2) * (u[0] - t) ** 2, True),
        (lambda u: np.linalg.norm(u, axis=0) ** 2, True),
        (lambda u: np.clip(u[0], -2, 2) ** 2 + abs(u[0] + 1), True),
        (lambda u: u[0] ** 2 + 1e-3 * (abs(u[0] - 0.3) < 1e-9), False),
        (lambda t, u: u[0] ** 2 + abs(u[0]) * (0.26 < t < 0.3), False),
        (lambda t, u: u[0] ** 2 * (1 - 2 * (0.26 < t < 0.3)), False),
        (lambda x, u: u[0] ** 2 * (x[0] - 0.9), False),
    ],
)
def test_whether_there_is_a_closed_form(cost, closed):
    assert has_closed_form(model(running_cost=cost)) == closed


def test_a_fee_that_is_due_for_a_short_time_is_paid():
    """V = x + ∫ min (u + u² + fee |u|) dt, which is -1/4 without the fee and 0 with it."""
    game = steered(running_cost=lambda t, u: u[0] ** 2 + 2 * abs(u[0]) * (0.26 < t < 0.3))
    close(vg.solve(game, LINE).value(0, 0), -0.96 / 4, 1e-6)


def test_which_players_are_coupled():
    parts = {"drift": lambda u, v: np.tan(u[0]) + v[0], "v": UNIT, "mixed": False}
    assert not are_coupled(model(**parts))
    rare = lambda x, u, v: (abs(x[0] - 0.05) < 1e-3) * u[0] * v[0]  # noqa: E731
    assert are_coupled(model(**parts, running_cost=rare))


@pytest.mark.parametrize("kind", [lambda function: function, opaque], ids=["traced", "opaque"])
def test_the_search_finds_each_components_optimum(kind):
    """V = x + y + H (1 - t), and H is a sum of two minima and a maximum."""
    terms = [lambda a: np.tan(a) + 2 * a**2, lambda a: a + np.cosh(2 * a), lambda a: a**4 - a]
    game = vg.Game(
        horizon=1,
        drift=kind(lambda u: [np.tan(u[0]), u[1]]),
        running_cost=kind(lambda u, v: 2 * u[0] ** 2 + np.cosh(2 * u[1]) + v[0] - v[0] ** 4),
        terminal=lambda x: x[0] + x[1],
        u=vg.Box([(-1, 1)] * 2),
        v=UNIT,
    )
    best = [minimize_scalar(f, bounds=(-1, 1), options={"xatol": 1e-10}) for f in terms]
    solution = vg.solve(game, vg.Grid([(-1, 1)] * 2, 2, "extrapolate"), steps=1)
    close(solution.value(0, [0, 0]), best[0].fun + best[1].fun - best[2].fun, 1e-5)
    controls = solution.controls(0, [0, 0])
    close([*controls.u, *controls.v], [found.x for found in best], 2e-3)


PURE = {
    "closed form": steered(running_cost=lambda x, u: u[0] ** 2 + x[0] ** 2),
    "timed form": steered(running_cost=lambda t, x, u: np.exp(-t) * (u[0] - x[0]) ** 2),
    "timed rivals": steered(
        drift=lambda t, u, v: (1 + t) * u[0] + 1.5 * v[0], v=vg.Box([(-1, 1)]), running_cost=0
    ),
    "search": steered(drift=lambda t, u: np.tan(u[0]) * (1 + t)),
    "lists": steered(u=[-1, 0.2, 1], drift=lambda t, x, u: u[0] * np.cos(t + x[0])),
    "H": vg.Equation(
        horizon=1,
        hamiltonian=lambda t, x, z: t * x[0] - np.sqrt(1 + z[0] ** 2),
        terminal=lambda x: np.sin(x[0]),
    ),
    "sampled speeds": vg.Equation(
        horizon=1, hamiltonian=lambda z: 2 * z[0] / (1 + z[0] ** 2), terminal=lambda x: np.sin(x[0])
    ),
    "timed noise": steered(sigma=lambda t, x: 0.3 + 0.2 * np.sin(t + x[0])),
    "moving exit": steered(
        sigma=0.3, exit=(lambda t, x: x[0] > 1.1 - 2.2 * t, lambda t, x: t * x[0])
    ),
    "H without z": vg.Equation(
        horizon=1, sigma=1, hamiltonian=lambda t, x: np.sin(t * x[0]), terminal=0
    ),
    "timed stops": vg.Equation(
        horizon=1,
        sigma=1,
        terminal=0,
        uninformed_stop=lambda t, x: (1 - t) * np.sin(3 * x[0]),
        informed_stop=lambda t, x: np.where(x[0] > 0, 1.2 - t, np.inf),
    ),
}


@pytest.mark.parametrize("name", PURE)
def test_finite_differences_run_no_python_within_a_step(name, monkeypatch):
    monkeypatch.setattr("vexgame._schemes.finite_difference.stepper.PAUSE_AFTER", 2**60)

    def calls(cells):
        count = 0

        def hook(frame, event, argument):
            nonlocal count
            count += event == "call"

        with profiled(hook):
            grid = vg.Grid([(-1, 1)], cells, "extrapolate")
            solution = vg.solve(PURE[name], grid, steps=1, scheme="finite-difference", threads=1)
        return count, solution._record.passes

    # Each is counted the second time, when the caches are full.
    _, (few, stages), _, (many, more_stages) = map(calls, (70, 70, 200, 200))
    assert more_stages > stages + 100
    assert abs(many - few) < 20


def calls_by_step(problem, space, **options):
    """How many calls Python made while each of the core's steps ran."""
    within, is_stepping = [], False

    def hook(frame, event, argument):
        nonlocal is_stepping
        if event in ("c_call", "c_return") and argument is core.step:
            is_stepping = event == "c_call"
            within.extend([0] * is_stepping)
        elif event == "call" and is_stepping:
            within[-1] += 1

    with profiled(hook):
        vg.solve(problem, space, threads=1, keep=[0], **options)
    return within


@pytest.mark.filterwarnings("ignore::vexgame.AccuracyWarning")
@pytest.mark.parametrize(
    "method",
    [{"scheme": "random-walk"}, {"scheme": "semi-lagrangian", "integrator": "euler"}, {}],
    ids=["walk", "euler", "flows"],
)
@pytest.mark.parametrize("name", PURE)
def test_any_other_step_is_one_call_of_the_core_that_runs_no_python(name, method):
    problem = PURE[name]
    if not method:
        method = {"scheme": "semi-lagrangian"}
        method |= {"integrator": "rk4"} if isinstance(problem, vg.Game) else {}
    within = calls_by_step(problem, ROOM, steps=6, **method)
    assert within
    assert not any(within)
    assert "integrator" not in method or isinstance(problem, vg.Equation) or len(within) == 6


def timed(**parts):
    """Its moves cannot be made before its steps."""
    return steered(drift=lambda t, u: (1 + t) * u[0], u=[-1, 1], **parts)


JUMPS = [(lambda t: 1 + t, lambda x: -x[0] / 2)]
WITH_MORE = {
    "jumps": (timed(jumps=JUMPS), ROOM),
    "steered noise and an exit": (
        timed(sigma=lambda u: 0.3 + u[0] / 9, exit=(lambda x: x[0] > 0.7, 0)),
        ROOM,
    ),
    "jumps and timed stops": (timed(jumps=JUMPS, informed_stop=lambda t, x: x[0] + 1 - t), ROOM),
    "exit on a rim": (timed(exit=(lambda t, x: x[0] > 1 + t * 1e-9, -2)), kuhn_mesh(ROOM)),
    "exit on a wall": (timed(walls=lambda x: x[0] > 0.52, exit=(lambda x: x[0] > 0.52, -2)), ROOM),
}


@pytest.mark.parametrize("name", WITH_MORE)
def test_nor_do_the_substeps_of_rates_or_the_offers_of_a_surface(name):
    problem, space = WITH_MORE[name]
    within = calls_by_step(problem, space, scheme="semi-lagrangian")
    assert within
    assert not any(within)
    if name.startswith("exit"):
        close(vg.solve(problem, space).value(0, 0.4), -2, 0.01)


def test_that_count_sees_an_opaque_function():
    game = steered(drift=opaque(lambda t, x, u: u[0] * np.cos(t + x[0])), u=[-1, 1])
    assert all(calls_by_step(game, ROOM, steps=6, integrator="euler"))


@pytest.mark.parametrize("scheme", ["finite-difference", "semi-lagrangian"])
@pytest.mark.parametrize("name", PURE)
def test_a_graph_gives_what_calling_the_function_gives(name, scheme):
    traced = PURE[name]
    called = object.__new__(type(traced))
    called._record = traced._record.with_functions(
        lambda f: type(f)(f.name, opaque(f.source), "txzuvp") if f.uses else f
    )
    first, second, threaded = (
        vg.solve(problem, vg.Grid([(-1, 1)], 40, "clamp"), scheme=scheme, threads=threads)
        for problem, threads in ((traced, 1), (called, 1), (traced, 3))
    )
    assert "opaque" in repr(second)
    close(
        first.values, second.values, 2e-3 if name == "H" else 1e-9
    )  # which bounds its speeds apart
    identical(first.values, threaded.values)


@pytest.mark.parametrize("penalty", [1e9, 1e16, 1e30])
@pytest.mark.parametrize(
    "is_barred",
    [lambda x, u: u[0] * x[0] > 0.5, lambda x, u: (x[0] > 0.95) * u[0] * (u[0] + 1) / 2],
)
def test_a_huge_penalty_on_a_listed_control_rounds_nothing_away(is_barred, penalty):
    """The state runs to 0 at full speed, which is never barred."""
    game = vg.Game(
        horizon=0.3,
        drift=lambda u: u[0],
        running_cost=lambda x, u: penalty * is_barred(x, u),
        terminal=[lambda x: x[0] ** 2],
        u=[-1, 0, 1],
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 100, "extrapolate"), scheme="finite-difference")
    close(solution.value(0, [[0.8], [1]]), [0.25, 0.49], 1e-4)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("u", [vg.Box([(0, 1)]), [0, 1, 2]])
def test_nor_does_one_that_bars_every_move_in_most_of_the_box(u, power):
    """There the state stays put."""
    game = vg.Game(
        horizon=0.3,
        drift=lambda u: u[0],
        running_cost=lambda x, u: x[0] ** 2 + np.where(x[0] > -0.5, 1e20, 0) * u[0] ** power,
        terminal=[lambda x: x[0] ** 2],
        u=u,
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 20, "extrapolate"), scheme="finite-difference")
    close(solution.value(0, 0.8), 1.3 * 0.64, 1e-9)


def test_speeds_are_bounded_where_no_sample_of_slopes_shows_them():
    """H is steep only in a narrow band of slopes, where the kink opens as Hopf's formula says."""

    def hamiltonian(z):
        return np.maximum(0, 0.1 - abs(z[0] - 0.375)) * 2

    equation = vg.Equation(horizon=0.1, hamiltonian=hamiltonian, terminal=lambda x: abs(x[0]))
    z = np.linspace(-1, 1, 2001)
    exact = max(0.1 * hamiltonian([z]))
    close(vg.solve(equation, vg.Grid([(-0.2, 0.2)], 160, "clamp")).value(0, 0), exact, 2e-4)


@pytest.mark.parametrize(
    "hamiltonian",
    [
        lambda z: -z[0] * np.tanh(50 * z[0]),
        lambda z: np.clip(-z[0], -1, 1) * z[0] + np.clip(-z[0], -1, 1) ** 2 / 2,
        lambda z: -np.where(abs(z[0]) < 1, z[0] ** 2 / 2, abs(z[0]) - 0.5),
    ],
)
def test_loose_bounds_on_the_speeds_blur_no_kink(hamiltonian):
    """By Hopf and Lax's formula for the slopes that H's derivative reaches."""
    equation = vg.Equation(horizon=1, hamiltonian=hamiltonian, terminal=lambda x: np.cos(2 * x[0]))
    z, y = np.linspace(-9, 9, 1801), np.linspace(-1, 1, 201)
    exact = min(np.cos(2 * y) + (hamiltonian([z]) - y[:, None] * z).max(axis=1))
    close(vg.solve(equation, vg.Grid([(-3, 3)], 240)).value(0, 0), exact, 0.01)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
@pytest.mark.parametrize("kind", [lambda function: function, opaque], ids=["traced", "opaque"])
def test_the_steps_follow_data_that_oscillate(kind, scheme):
    seasons = kind(lambda t: 1 + np.cos(2 * np.pi * t))
    game = vg.Game(horizon=100, sigma=0.02, running_cost=seasons, terminal=0)
    close(vg.solve(game, LINE, scheme=scheme).value(0, 0), 100, 0.01)


def test_a_drift_that_is_stiff_only_in_the_padding():
    """The time is ∫ dx / (1 - x² / 2)."""
    game = steered(
        horizon=5,
        drift=lambda x, u: u[0] - x[0] ** 2 / 2,
        running_cost=1,
        terminal=0,
        exit=(lambda x: x[0] >= 0.93, 0),
    )
    exact = np.sqrt(2) * np.arctanh(0.93 / np.sqrt(2))
    close(vg.solve(game, vg.Grid([(0, 1)], 40)).value(0, 0), exact, 0.01)


@pytest.mark.slow
def test_compiled_code_without_a_table_is_read_past_an_open_edge():
    square = numba.vectorize(lambda a: a * a)
    game = vg.Game(horizon=1, sigma=0.3, terminal=lambda x: square(x[0]))
    close(vg.solve(game, vg.Grid([(-1, 1)], 40)).value(0, 0.9), 0.9, 1e-3)
