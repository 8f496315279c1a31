"""The error that `estimate` states covers the true one, or is said to be unknown."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm

import vexgame as vg
from estimate_cases import KINDS, attempt
from helpers import HALF, close, kuhn_mesh, unresolved
from vexgame import examples
from vexgame._base import deadline
from vexgame._base.wrapping import unwrap, wrap
from vexgame._estimate import tails
from vexgame._estimate.refinement import Refinement
from vexgame._geometry.space.refine import subdivided
from vexgame._model.breaks import scan


def covers(found, right):
    assert found.converged
    assert abs(found.value - right) <= found.error


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_random_problems_of_each_kind(kind):
    """A few of the cases that bench/ runs by the hundred."""
    for seed in range(2, 5):
        found, error = attempt(kind, seed)
        assert found.converged
        assert error <= found.error


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.3, 1 / 3, 0.5, 0.5003, 0.9997])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_in_the_belief_gets_nodes_of_its_own(level, sign):
    sender = vg.Equation(
        horizon=1, hamiltonian=lambda p: sign * (p[0] >= level), terminal=[0, 0], maximize=sign > 0
    )
    covers(vg.estimate(sender, p=[0.2, 0.8], tol=1e-6), sign * 0.2 / level)


@pytest.mark.parametrize("types", [2, 3])
def test_a_narrow_window_of_beliefs(types):
    sender = vg.Equation(
        horizon=1,
        hamiltonian=lambda p: abs(p[0] - 0.62) < 0.01,
        terminal=[0] * types,
        maximize=True,
    )
    covers(vg.estimate(sender, p=[0.2, 0.8, 0][:types], tol=1e-2), 0.2 / 0.61)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "end"), [(0, 0.45), (0, 0.5), (0.45, 0.455), (0.996, 1)])
def test_a_flow_that_lasts_for_a_while(start, end):
    flow = vg.Equation(horizon=1, hamiltonian=lambda t: 1.0 * (start <= t < end), terminal=[0, 0])
    covers(vg.estimate(flow, p=HALF, tol=4e-3), end - start)
    covers(vg.estimate(flow, p=HALF, t=0.2, tol=4e-3), end - max(start, 0.2))


def test_a_matrix_game_that_bends_only_beside_a_vertex():
    """H = max(0, 1000 p[1] - 1, p[0] - ½) is convex, so it is the value."""
    costs = np.array([[0, -1, 0.5], [0, 999, -0.5]])
    game = vg.Game(
        horizon=1,
        running_cost=[lambda v, a=a: a[v[0].astype(int)] for a in costs],
        terminal=[0, 0],
        v=[0, 1, 2],
    )
    covers(vg.estimate(game, p=[0.9984, 0.0016], tol=1e-6), 0.6)


@pytest.mark.parametrize("seed", range(8))
def test_a_matrix_game_gets_nodes_where_its_costs_cross(seed):
    """Tenths make many crossings coincide but for rounding."""
    costs = np.random.default_rng(seed).integers(-4, 5, (2, 5)) / 10
    game = vg.Game(
        horizon=1,
        running_cost=[lambda v, a=a: a[v[0].astype(int)] for a in costs],
        terminal=[0, 0],
        v=range(5),
    )
    q = (costs[1, 1] - costs[1, 0]) / ((costs[0] - costs[1]) @ [1, -1, 0, 0, 0] or 1) % 1
    found = vg.estimate(game, p=[q, 1 - q], tol=1e-9)
    covers(found, ([q, 1 - q] @ costs).max())  # H is convex, so it is the value
    assert found.beliefs < 300


def test_a_threshold_that_few_lines_of_beliefs_meet():
    """They graze it near a face of the simplex, where it looks narrow."""
    sender = vg.Equation(
        horizon=1, hamiltonian=lambda p: p[0] >= 0.74, terminal=[0] * 3, maximize=True
    )
    covers(vg.estimate(sender, p=[0.3, 0.1, 0.6], tol=3e-2), 0.3 / 0.74)


@pytest.mark.slow
def test_a_spike_between_the_first_nodes():
    equation = vg.Equation(
        horizon=1, sigma=0.5, terminal=[lambda x: x[0] + np.exp(-((x[0] - 0.2) ** 2) / 2e-4)]
    )
    right = 0.01 * np.sqrt(2 * np.pi) * norm.pdf(0.2, 0, np.hypot(0.5, 0.01))
    covers(vg.estimate(equation, vg.Grid([(-3, 3)], 16), x=0, p=[1], tol=1e-2), right)


@pytest.mark.slow
def test_a_feature_that_cannot_be_resolved_leaves_the_error_unknown():
    equation = vg.Equation(
        horizon=1, sigma=0.5, terminal=[lambda x: 50.0 * (abs(x[0] - 0.21) < 0.004) + x[1] * x[2]]
    )
    with pytest.warns(vg.AccuracyWarning, match="unknown, since the cells"):
        found = vg.estimate(
            equation, vg.Grid([(-3, 3)] * 3, 16), x=[0, 0, 0], p=[1], tol=1e-2, max_seconds=0.1
        )
    assert (found.converged, found.error) == (False, math.inf)


@pytest.mark.slow
def test_an_exit_that_long_steps_jump_over():
    game = vg.Game(horizon=1, drift=2.0, terminal=[0], exit=(lambda x: abs(x[0] - 1) < 0.01, [1]))
    covers(vg.estimate(game, vg.Grid([(0, 2)], 16), x=0.1, p=[1], tol=0.05), 1)


def test_single_precision_is_in_the_error():
    equation = vg.Equation(
        horizon=1, hamiltonian=lambda p: np.float32(0.3) + 0 * p[0].astype("f"), terminal=[0, 0]
    )
    covers(vg.estimate(equation, p=HALF, tol=1e-5), 0.3)


@pytest.mark.parametrize(
    "function",
    [
        lambda s: np.sin(9 * s) + np.exp(5 * s),
        *(lambda s, k=k: np.cos(k * s) for k in range(10, 30)),
        lambda s: 3 * s + 0.1,
        lambda s: np.sin(9 * s) + 1e-3 * abs(s - 0.37),
        lambda s: abs(s - 0.5),
        lambda s: 5 * s**2 + 1e-4 * (s > 0.123),
        lambda s: (s >= 0.25) * 1.0 + (s > 0.7),
    ],
)
def test_waves_jumps_and_kinks_are_no_narrow_peaks(function):
    assert scan.resolving(function(np.linspace(0, 1, 4097))[None], 1e-5) <= 32


@pytest.mark.parametrize("width", [0.002, 0.01, 0.03])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_narrow_window_asks_for_a_few_nodes_within_it(width, sign):
    table = sign * (abs(np.linspace(0, 1, 4097) - 0.37) < width / 2)[None]
    assert 1 <= scan.resolving(1.0 * table, 0.1) * width <= 6
    assert scan.resolving(0.05 * table, 0.1) == 1


def test_what_is_steep():
    s = np.linspace(0, 1, 1025)
    gentle = [3 * s + 0.1, np.exp(5 * s), np.tanh(20 * (s - 0.3)), *np.cos(np.outer(range(60), s))]
    assert not scan.is_steep(np.array(gentle), 1e-10)
    for place in np.linspace(0.3, 0.31, 11):
        assert scan.is_steep((np.sin(9 * s) + 1e-3 * np.tanh(1e3 * (s - place)))[None], 1e-10)
        assert scan.is_steep(np.hypot(s - place, 1e-3)[None], 1e-10)


@pytest.mark.parametrize("place", [0.13, 0.41, 0.59, 0.83])
def test_a_smooth_rise_that_is_as_good_as_a_jump(place):
    flow = vg.Equation(horizon=1, hamiltonian=lambda t: np.tanh(2e3 * (t - place)), terminal=[0])
    covers(vg.estimate(flow, tol=3e-2), 1 - 2 * place)


def opaque(function):
    """The same function of an array, which cannot be traced."""
    return lambda numbers: function(np.asarray(numbers, float))


@pytest.mark.parametrize("place", [0.31, 0.5, 0.707])
def test_opaque_data_may_jump_anywhere(place):
    step = opaque(lambda s: 1.0 * (s >= place))
    sender = vg.Equation(
        horizon=1, hamiltonian=lambda p: step(p[0]), terminal=[0, 0], maximize=True
    )
    covers(vg.estimate(sender, p=[0.2, 0.8], tol=1e-3), 0.2 / place)
    flow = vg.Equation(horizon=1, hamiltonian=lambda t: step(t), terminal=[0])
    covers(vg.estimate(flow, tol=2e-2), 1 - place)
    digital = vg.Equation(horizon=1, sigma=1, terminal=[lambda x: step(x[0])])
    covers(vg.estimate(digital, vg.Grid([(-5, 5)], 32), x=0, tol=5e-2), norm.sf(place))


@pytest.mark.parametrize("scheme", ["finite-difference", "semi-lagrangian"])
def test_without_a_state_a_schemes_own_steps_are_refined(scheme):
    """Type 0 costs 1 until it switches, at the rate 2."""
    equation = vg.Equation(
        horizon=1,
        hamiltonian=lambda p: p[0],
        terminal=[0, 0],
        switching=[[-2, 2], [0, 0]],
        discount=1,
    )
    covers(vg.estimate(equation, p=HALF, tol=1e-3, scheme=scheme), (1 - np.exp(-3)) / 6)


def test_a_fault_in_a_function_is_not_taken_for_the_end_of_its_domain():
    def drift(t, x):
        if t > 0.99:
            raise RuntimeError("a fault")
        return -x[0]

    game = vg.Game(horizon=1, drift=drift, sigma=0.3, terminal=[lambda x: x[0]])
    with pytest.raises(RuntimeError, match="a fault"):
        vg.estimate(game, vg.Grid([(-3, 3)], 16), x=1, tol=0.05)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_subdivided_mesh_is_the_finer_grid(dim):
    coarse, fine = (kuhn_mesh(vg.Grid([(0, 1)] * dim, cells)) for cells in (2, 6))

    def centres(mesh):
        return sorted(mesh.points[mesh.cells].mean(axis=1).round(9).tolist())

    cut = wrap(vg.Mesh, subdivided(unwrap(coarse), 3))
    assert len(cut.points) == len(fine.points)
    close(centres(cut), centres(fine), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "scheme"),
    [
        ({}, "finite-difference"),
        ({"noise": "trinomial"}, "semi-lagrangian"),
        ({"scheme": "random-walk"}, "random-walk"),
    ],
)
def test_it_chooses_a_scheme_unless_it_is_told(options, scheme):
    game = vg.Game(horizon=1, sigma=1, terminal=[lambda x: abs(x[0])])
    found = vg.estimate(game, vg.Grid([(-6, 6)], 32), x=0, p=[1], tol=0.02, **options)
    covers(found, np.sqrt(2 / np.pi))
    assert found.scheme == scheme
    assert scheme in str(found)
    assert found.errors.keys() == {"steps", "cells", "edge"}


def test_the_edge_and_what_is_taken_as_given():
    game = vg.Game(horizon=1, sigma=0.5, drift=lambda u: u[0], terminal=[lambda x: x[0]], u=[-1, 0])
    wide = vg.estimate(game, vg.Grid([(-5, 5)], 32, "clamp"), x=0, p=[1], tol=1e-3)
    covers(wide, -1)
    assert wide.edge < 1e-4
    assert "control sets are taken as given" in str(wide)
    with pytest.warns(vg.AccuracyWarning, match="edge moves the value"):
        assert vg.estimate(game, vg.Grid([(-1, 1)], 32, "clamp"), x=0, p=[1], tol=3e-2).edge > 0.1
    covers(vg.estimate(game, vg.Grid([(-1, 1)], 32, "extrapolate"), x=0, p=[1], tol=1e-6), -1)


@pytest.mark.parametrize("motion", [{"sigma": 2}, {"drift": 5}])
def test_a_payoff_that_begins_beyond_the_edge(motion):
    call = vg.Game(horizon=1, terminal=[lambda x: np.maximum(x[0] - 2.5, 0)], **motion)
    with pytest.warns(vg.AccuracyWarning, match="edge moves the value"):
        vg.estimate(call, vg.Grid([(-1, 1)], 32, "clamp"), x=0, p=[1], tol=1e-2)
    right = 2.5 if "drift" in motion else 2 * norm.pdf(1.25) - 2.5 * norm.sf(1.25)
    covers(vg.estimate(call, vg.Grid([(-1, 1)], 32), x=0, tol=1e-2), right)


def test_one_edge_open_and_the_other_clamped():
    """A clamp at 1 stops the drift along x[0] halfway."""
    game = vg.Game(horizon=1, drift=[2, 2], terminal=[lambda x: x[0] + np.sin(x[1])])
    with pytest.warns(vg.AccuracyWarning, match="edge moves the value"):
        found = vg.estimate(game, vg.Grid([(-1, 1)] * 2, 16, ["clamp", "open"]), x=[0, 0], tol=0.05)
    covers(found, 1 + np.sin(2))
    close(found.edge, 1, 0.05)


def test_the_edge_of_a_room_is_taken_as_given():
    game = vg.Game(horizon=1, drift=-1, terminal=[lambda x: x[0]], walls=lambda x: x[0] > 0.7)
    found = vg.estimate(game, vg.Grid([(-1, 1)], 16), x=-0.5, tol=0.05)
    covers(found, -1)
    assert found.edge is None
    assert "room" in str(found)


def test_a_function_that_fails_beyond_the_edge():
    root = vg.Equation(horizon=1, sigma=0.5, terminal=[lambda x: np.log(x[0] + 1.3)])
    with pytest.warns(vg.AccuracyWarning, match="edge moves the value"):
        vg.estimate(root, vg.Grid([(-1, 1)], 32, "clamp"), x=-0.5, p=[1], tol=3e-2)


def test_an_edge_that_went_unchecked_is_reported(monkeypatch):
    def late(*arguments):
        raise deadline.OutOfTimeError

    example = examples.cole_hopf()
    solve_on = Refinement.solve_on
    monkeypatch.setattr(
        Refinement,
        "solve_on",
        lambda self, level, grid: (
            late() if "open" in grid.boundary else solve_on(self, level, grid)
        ),
    )
    with pytest.warns(vg.AccuracyWarning, match="edge went unchecked"):
        found = vg.estimate(
            example.problem, vg.Grid([(-5, 5)], 32, "clamp"), x=0.3, p=HALF, tol=1e-2
        )
    assert (found.converged, found.edge) == (False, None)
    assert "unchecked" in str(found)


@pytest.mark.slow
def test_extensions_a_mesh_and_the_horizon():
    example = examples.markov_persuasion()
    covers(vg.estimate(example.problem, p=example.p, tol=1e-3), example.exact(0, None, example.p))
    example = examples.manufactured()
    mesh = kuhn_mesh(vg.Grid([(0, 1)], 8))
    found = vg.estimate(example.problem, mesh, x=0.3, p=[1], t=0.3, tol=1e-2)
    covers(found, example.exact(0.3, [0.3], [1]))
    assert "edge is taken as given" in str(found)
    found = vg.estimate(example.problem, example.space, x=0.3, p=[1], t=1, tol=1e-9)
    close(found.value, -np.cos(0.3 * np.pi))


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1e-9, 0.1])
def test_a_spent_budget_returns_the_best_so_far(budget):
    example = examples.free_boundary()
    with pytest.warns(vg.AccuracyWarning, match="did not converge"):
        found = vg.estimate(
            example.problem, example.space, x=0, p=HALF, tol=1e-10, max_seconds=budget
        )
    assert not found.converged
    assert abs(found.value - example.exact(0, [0], HALF)) <= min(found.error, 0.03)


def ticking(monkeypatch, tick):
    """A clock that moves on by `tick` whenever it is read."""
    readings = itertools.count()
    monkeypatch.setattr(deadline, "now", lambda: tick * next(readings))


@pytest.mark.slow
@unresolved
@pytest.mark.parametrize("tol", [1e-2, 1e-10], ids=["converges", "gives up"])
def test_the_answer_does_not_depend_on_the_machines_speed(monkeypatch, tol):
    example, answers = examples.free_boundary(), set()
    for tick in (1e-12, 1e-5):
        ticking(monkeypatch, tick)
        found = vg.estimate(example.problem, example.space, x=0, p=HALF, tol=tol, max_seconds=0.2)
        assert found.seconds < 0.2
        answers.add((found.value, found.error, found.edge, found.cells, found.converged))
    assert len(answers) == 1
    assert found.converged == (tol == 1e-2)


def test_the_deadline_cuts_a_search_short(monkeypatch):
    example = examples.cole_hopf()
    ticking(monkeypatch, 0.5)
    with pytest.warns(vg.AccuracyWarning, match="max_seconds has passed"):
        found = vg.estimate(example.problem, example.space, x=0.3, p=HALF, tol=1e-4)
    assert found.seconds < 65
    assert abs(found.value - example.exact(0, [0.3], HALF)) <= min(found.error, 0.1)


@pytest.mark.parametrize("flow", [lambda t: t, 1], ids=["scan", "solve"])
def test_the_deadline_stops_the_scan_and_the_first_solve(monkeypatch, flow):
    equation = vg.Equation(horizon=1, hamiltonian=flow, terminal=[0])
    ticking(monkeypatch, 1)
    with pytest.warns(vg.AccuracyWarning, match="before its first solve ended"):
        found = vg.estimate(equation, p=[1], tol=1e-3, steps=10**6, max_seconds=20)
    assert math.isnan(found.value)
    assert (found.error, found.converged) == (math.inf, False)
    assert found.seconds < 25
    assert "nan ± inf" in str(found)


def test_changes_that_grow_have_only_begun():
    values = np.array([0, 0, 0, 0, 1e-9, 1e-6, 1e-4])[:, None]
    sizes = 2 ** np.arange(3, 6.5, 0.5)
    assert tails.tail(values, sizes, 1) > 1e-2
    assert tails.extrapolated(values[::2], sizes[::2], 1)[0] > 1e-2


@pytest.mark.parametrize("order", [0.5, 1, 2, 3])
@pytest.mark.parametrize("claimed", [0.5, 1, 2, 3])
def test_the_tail_covers_any_order_whatever_was_claimed(order, claimed):
    sizes = np.array([17.0, 23, 31, 47, 67, 97, 131])
    errors = sizes[:, None] ** -order
    assert errors[-1, 0] <= tails.tail(1 + errors, sizes, claimed)


@pytest.mark.parametrize("order", [1, 2])
def test_extrapolation_gains_an_order(order):
    sizes = np.array([31.0, 67, 131, 257])
    values = (1 + sizes**-order + 3 * sizes ** -(order + 1))[:, None]
    error, gain = tails.extrapolated(values, sizes, 1)
    assert abs(values[-1] + gain * (values[-1] - values[-2]) - 1) <= error < sizes[-1] ** -order / 2


def bell(x):
    return np.exp(-(x**2).sum(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "x", "tol", "right"),
    [
        ({"horizon": 200, "running_cost": 1, "discount": 1, "terminal": [0]}, None, 1e-3, 1),
        (
            {"running_cost": [1, 0], "terminal": [0, 0], "switching": [[-200, 200], [0, 0]]},
            None,
            1e-4,
            0.005,
        ),
        ({"drift": lambda x: -50 * x[0], "sigma": 1}, [0], 1e-2, 1.02**-0.5),
        ({"horizon": 20, "drift": lambda x: -5 * x[0], "sigma": 1}, [0], 2e-3, 1.2**-0.5),
        ({"drift": 50.0, "running_cost": bell, "terminal": [0]}, [-3], 1e-3, np.pi**0.5 / 50),
    ],
)
def test_coarse_levels_that_agree_on_nonsense(parts, x, tol, right):
    game = vg.Game(**{"horizon": 1, "terminal": [bell]} | parts)
    space = x and vg.Grid([(-8, 8)], 32)
    covers(vg.estimate(game, space, x=x, p=np.eye(game.types)[0], tol=tol), right)


def test_a_kink_that_forms_on_four_axes_is_in_the_error():
    game = vg.Game(
        horizon=1.5,
        drift=lambda u: list(u),
        running_cost=lambda u: (u**2).sum(axis=0) / 2,
        terminal=[lambda x: 1.2 * np.cos(x[0] + 0.2) + 0.3 * np.cos(x[1:]).sum(axis=0)],
        u=vg.Box([(-3, 3)] * 4),
    )
    y = np.linspace(-4, 4, 80_001)
    grid = vg.Grid([(-np.pi, np.pi)] * 4, 10, "periodic")
    found = vg.estimate(game, grid, x=[-0.2, 0, 0, 0], p=[1], tol=2)
    right = (1.2 * np.cos(y) + y**2 / 3).min() + 0.9
    assert 0.05 < abs(found.value - right) <= found.error


@pytest.mark.parametrize("threshold", [0.5, 1 / 3, 1 / math.sqrt(2), 0.31, 0.987654321, 0.001])
@pytest.mark.parametrize("t", [0, 1])
def test_the_prosecutor_with_any_threshold(threshold, t):
    example, p = examples.prosecutor(threshold), [0.6 * threshold, 1 - 0.6 * threshold]
    found = vg.estimate(example.problem, p=p, t=t, tol=1e-6)
    covers(found, 0.6)
    assert found.error <= 1e-6
    gaps = found.belief_mesh.points[:, 0] - threshold
    assert -1e-11 < gaps[gaps < 0].max() < gaps[gaps > 0].min() < 1e-11
    close(example.solve(beliefs=found.belief_mesh).value(0, None, p), 0.6, 1e-8)


@pytest.mark.slow
def test_beliefs_on_four_axes_are_judged_on_coarser_cells():
    """H is concave in p, so all is revealed at once and it adds nothing."""
    equation = vg.Equation(
        horizon=1,
        sigma=0.5,
        hamiltonian=lambda p: p[0] * p[1],
        terminal=[lambda x: np.cos(x).prod(axis=0), 0],
    )
    grid = vg.Grid([(-np.pi, np.pi)] * 4, 8, "periodic")
    found = vg.estimate(equation, grid, x=[0.3] * 4, p=HALF, tol=1e-2)
    covers(found, np.cos(0.3) ** 4 * np.exp(-0.5) / 2)
    assert "beliefs" in found.errors


@pytest.mark.slow
def test_heat_on_four_axes():
    equation = vg.Equation(horizon=1, sigma=0.5, terminal=[lambda x: np.cos(x).prod(axis=0)])
    found = vg.estimate(
        equation, vg.Grid([(-np.pi, np.pi)] * 4, 8, "periodic"), x=[0.3] * 4, p=[1], tol=1e-2
    )
    covers(found, np.cos(0.3) ** 4 * np.exp(-0.5))
