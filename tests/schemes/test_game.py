"""Games: mixed stages, the two schemes against each other, and what is said about control sets."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import oracles
import vexgame as vg
from helpers import HALF, close, generators, orders, payoffs, stepwise, unresolved

LINE = vg.Grid([(-2, 2)], 40)


def matrix_game(a, **options):
    def cost(u, v):
        return a[u[0].astype(int), v[0].astype(int)]

    game = vg.Game(
        horizon=1,
        running_cost=cost,
        terminal=[0],
        u=range(a.shape[0]),
        v=range(a.shape[1]),
        **options,
    )
    return stepwise(game, beliefs=1, steps=1)


@given(
    generators,
    st.integers(1, 25),
    st.integers(1, 25),
    st.sampled_from(["random", "ties", "low rank", "smooth", "nearly tied"]),
)
@example(np.random.default_rng(4135566), 4, 22, "nearly tied")
def test_mixed_stages_agree_with_highs(rng, rows, columns, kind):
    a = {
        "random": rng.normal(size=(rows, columns)),
        "ties": rng.integers(-1, 2, (rows, columns)).astype(float),
        "low rank": rng.normal(size=(rows, 2)) @ rng.normal(size=(2, columns)),
        "smooth": np.cos(
            rng.uniform(1, 9) * (np.linspace(0, 1, rows)[:, None] - np.linspace(0, 1, columns))
        ),
        "nearly tied": rng.integers(-1, 2, (rows, columns))
        + 10.0 ** -rng.integers(8, 16) * rng.normal(size=(rows, columns)),
    }[kind]
    solution = matrix_game(a, mixed=True)
    value, played = solution.value(0, None, [1]), solution.controls(0, None, [1])
    close(value, oracles.matrix_game(a), 1e-6)  # HiGHS's accuracy; the strategies prove ours
    close([(played.u_weights @ a).max(), (a @ played.v_weights).min()], value, 1e-12)


def steering(**changes):
    parts = {
        "drift": lambda u, v: u[0] + v[0] / 2,
        "running_cost": lambda u, v: u[0] ** 2 / 2 - v[0] ** 2,
        "u": np.linspace(-3, 3, 25),
        "v": np.linspace(-1, 1, 9),
    }
    return vg.Game(
        **{
            "horizon": 0.5,
            "sigma": 1.0,
            "terminal": [lambda x: np.sin(x[0]), lambda x: np.cos(2 * x[0]) / 2],
            **parts,
            **changes,
        }
    )


@pytest.mark.parametrize("maximize", [False, True])
def test_a_game_matches_the_equation_with_its_hamiltonian(maximize):
    terminal, sign = payoffs(np.random.default_rng(0), 2, 0.3), -1 if maximize else 1
    game = steering(
        terminal=terminal,
        running_cost=[lambda x: x[0], lambda p: p[0]],
        u=[-1, 1],
        v=[-1, 1],
        maximize=maximize,
    )
    equation = vg.Equation(
        horizon=0.5,
        sigma=1,
        terminal=terminal,
        hamiltonian=lambda x, z, p: p[0] * x[0] + p[1] * p[0] - sign * abs(z[0]) / 2,
        maximize=maximize,
    )
    close(
        stepwise(game, LINE, beliefs=9, steps=10, scheme="random-walk").values,
        stepwise(equation, LINE, beliefs=9, steps=10).values,
    )


def test_both_schemes_converge_to_one_value():
    def gap(n):
        grid = vg.Grid([(0, 2 * np.pi)], 10 * n, "periodic")
        first, second = (
            stepwise(steering(), grid, beliefs=6, steps=n, scheme=name).values[0]
            for name in ("random-walk", "semi-lagrangian")
        )
        return abs(first - second).max()

    gaps = [gap(n) for n in (8, 16, 32)]
    assert gaps[-1] < 3e-3
    assert orders(gaps).min() > 0.8


def test_no_players_and_no_noise():
    game = vg.Game(horizon=1, drift=0.5, running_cost=2, terminal=[lambda x: x[0]])
    close(stepwise(game, LINE, beliefs=1, steps=7).value(0, -1, [1]), 1.5)


@unresolved
def test_control_tables_do_not_grow_with_the_nodes():
    game = steering(
        drift=lambda t, x, u, v: t * x[0] * u[0] * v[0],
        u=np.linspace(-1, 1, 100),
        v=np.linspace(-1, 1, 100),
    )
    tracemalloc.start()
    stepwise(game, vg.Grid([(0, 1)], 5000), beliefs=1, steps=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 5000 * 100 * 100 / 5


@unresolved
@pytest.mark.parametrize("scheme", [None, "semi-lagrangian", "random-walk"])
def test_isaacs_condition(scheme):
    def pennies(**named):
        game = vg.Game(
            horizon=1,
            running_cost=lambda u, v: u[0] * v[0],
            terminal=0,
            u=[-1, 1],
            v=[-1, 1],
            **named,
        )
        return vg.solve(game, scheme=scheme).value(0)

    with pytest.raises(ValueError, match=r"Isaacs.*gap of 2.*mixed=False.*mixed=True"):
        pennies()
    close([pennies(mixed=False), pennies(mixed=True)], [1, 0])
    chase = steering(running_cost=0, drift=lambda u, v: (u[0] - v[0]) ** 2, u=np.linspace(-1, 1, 9))
    with pytest.raises(ValueError, match="Isaacs"):
        vg.solve(chase, LINE, beliefs=2, scheme=scheme)
    # A saddle that falls between the samples is no failure.
    coupled = steering(
        running_cost=lambda u, v: u[0] ** 2 + 3 * u[0] * v[0] - v[0] ** 2,
        u=np.linspace(-2, 2, 14),
        v=np.linspace(-2, 2, 12),
    )
    assert np.isfinite(vg.solve(coupled, LINE, beliefs=2, scheme=scheme).values).all()


def test_a_narrow_range_warns_and_bang_bang_does_not():
    with pytest.warns(vg.ControlRangeWarning, match="best u is at the edge"):
        stepwise(steering(u=np.linspace(-0.1, 0.1, 9)), LINE, beliefs=2, steps=4)
    assert "edge" not in str(stepwise(steering(u=[-0.1, 0, 0.1]), LINE, beliefs=2, steps=4))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"drift": lambda u: [u[0], u[0]]}, "drift must give 1 number per point.* gives 2"),
        ({"running_cost": [0, 0, 0]}, "has 3 where terminal has 2"),
        ({"running_cost": lambda u: [u[0], 0]}, "pass a list of functions"),
        ({"u": []}, "u is empty.*u=None"),
        ({"v": None}, "drift names v, but the game has no such controls"),
        ({"u": np.zeros((2, 2, 2))}, "one control per row"),
        ({"u": np.zeros(10**4), "v": np.zeros(10**4)}, "pairs of controls"),
        ({"running_cost": lambda u: u[0] / u[0]}, r"running_cost returned NaN at u = \[0.0\]"),
    ],
)
def test_bad_games(changes, words):
    with pytest.raises(ValueError, match=words):
        stepwise(steering(**changes), LINE, beliefs=2, steps=2).value(0, 0, HALF)
