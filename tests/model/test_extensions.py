"""Discounting, switching types, stopping and exit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import stepped as examples
import vexgame as vg
from helpers import (
    HALF,
    close,
    generators,
    identical,
    orders,
    payoffs,
    random_equation,
    stepwise,
    unresolved,
)

LINE = vg.Grid([(-1, 1)], 16)


@pytest.mark.parametrize(
    ("example", "last"), [(examples.markov_persuasion(), 2e-3), (examples.beeps(), 8e-3)]
)
def test_switching_converges_at_first_order(example, last):
    p = vg.BeliefMesh.uniform(2, 10).points
    errors = [
        abs(
            example.solve(steps=n, beliefs=2000, keep=[0]).value(0, None, p)
            - example.exact(0, None, p.T)
        ).max()
        for n in (240, 480, 960)
    ]
    assert errors[-1] < last
    close(orders(errors), 1, 0.1)


@pytest.mark.slow
def test_the_beep_comes_late_by_elys_delay():
    paths = (
        examples.beeps()
        .solve(steps=600, beliefs=1000)
        .simulate(None, [0, 1], paths=4000, seed=0, dynamics="scheme")
    )
    mail, beep = (paths.types == 0).argmax(axis=1), (paths.p[:, 1:, 0] == 1).argmax(axis=1)
    delay = 0.02 * (beep - mail)[(beep > 0) & (mail > 0)]
    assert len(delay) > 3990
    assert delay.min() >= 0
    close(delay.mean(), np.log(2), 0.02 + 4 * delay.std() / np.sqrt(len(delay)))


def test_an_exit_gives_the_reflection_principles_probability():
    equation = vg.Equation(horizon=1, sigma=1, terminal=[0], exit=(lambda x: x[0] >= 1, [1]))

    def error(n, cells):
        return abs(
            stepwise(equation, vg.Grid([(-5, 2)], cells), beliefs=1, steps=n, keep=[0]).value(
                0, 0, [1]
            )
            - 2 * norm.sf(1)
        )

    aligned = [error(k**2, 7 * k) for k in (5, 10, 20)]
    close(orders(aligned), 2, 0.2)
    # Otherwise the walk overshoots the barrier by O(√τ).
    errors = [error(n, 2800) for n in (30, 300, 3000)]
    assert errors[2] < min(errors[0] / 4, 5e-3)


def tree(price, penalty, steps=2500):
    """Cox, Ross and Rubinstein's, with the put's two obstacles."""
    up, growth = np.exp(0.2 / np.sqrt(steps)), np.exp(0.03 / steps)
    chance = (growth - 1 / up) / (up - 1 / up)
    value = None
    for n in range(steps, -1, -1):
        put = np.maximum(2 - price * up ** np.arange(-n, n + 1, 2), 0)
        value = (
            put
            if value is None
            else np.clip(
                (chance * value[1:] + (1 - chance) * value[:-1]) / growth, put, put + penalty
            )
        )
    return value[0]


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [np.inf, 0.125, 0.065])
def test_puts_agree_with_a_binomial_tree(penalty):
    solution = examples.cancellable_put([penalty]).solve()
    for x in (-0.2, -0.08, 0, 0.12):
        close(solution.value(0, x, [1]), tree(2 * np.exp(x), penalty), 1e-3)
    holder, writer = solution.uninformed_stops[0, :, 0], solution.informed_stops[0, :, 0]
    assert holder[abs(solution.x[:, 0] + 0.5) < 0.1].all()
    assert not holder[solution.x[:, 0] > -0.1].any()
    assert writer[100] == (penalty < 1)


def test_each_vertex_is_the_game_with_one_type():
    both = examples.cancellable_put().solve().values
    close(both[..., -1], examples.cancellable_put([0.125]).solve().values[..., 0])
    close(both[..., 0], examples.cancellable_put([0.065]).solve().values[..., 0])


def solver(rng, types):
    seed = rng.integers(2**32)
    return lambda **parts: stepwise(
        random_equation(np.random.default_rng(seed), types, **parts), LINE, beliefs=5, steps=4
    )


@pytest.mark.slow
@given(generators, st.integers(1, 4))
def test_extensions_that_do_nothing_change_nothing(rng, types):
    solve = solver(rng, types)
    idle = solve(
        discount=0,
        switching=np.zeros((types, types)),
        informed_stop=[9, np.inf, 9, 9][:types],
        uninformed_stop=[-9] * types,
    )
    identical(idle.values, solve().values)
    assert not idle.informed_stops.any()
    assert not idle.uninformed_stops.any()


@pytest.mark.slow
@given(generators, st.integers(1, 4))
def test_the_value_is_between_the_obstacles_convex_and_monotone_in_each(rng, types):
    solve, terminal, gaps = solver(rng, types), payoffs(rng, types), rng.random((2, types)) / 4

    def stops(gaps):
        return [lambda x, g=g, gap=gap: g(x) + gap for g, gap in zip(terminal, gaps, strict=True)]

    def values(below, above):
        return solve(
            terminal=terminal, uninformed_stop=stops(-below), informed_stop=stops(above)
        ).values

    v, p = values(*gaps), vg.BeliefMesh.uniform(types, 5).points
    assert (v >= v[-1] - p @ gaps[0] - 1e-13).all()
    assert (v <= v[-1] + p @ gaps[1] + 1e-13).all()
    close(vg.lower_envelope(v, p), v)
    assert (values(gaps[0] / 2, gaps[1]) >= v - 1e-13).all()
    assert (values(gaps[0], gaps[1] * 2) >= v - 1e-13).all()


def test_an_infinite_payoff_forbids_stopping_only_where_its_type_is_possible():
    equation = vg.Equation(horizon=1, hamiltonian=1, terminal=[0, 0], informed_stop=[np.inf, 0.25])
    solution = stepwise(equation, beliefs=4, steps=4)
    close(solution.values[0, 0], solution.p @ [1, 0.25])
    assert solution.informed_stops[0, 0].tolist() == [True, False, False, False, False]
    paths = solution.simulate(None, HALF, paths=50, seed=0)
    close(paths.cost, np.where(paths.types[:, 0] == 0, 1, 0.25))


def test_a_stopped_path_stays_put():
    paths = examples.capture().solve().simulate([0, 0], HALF, paths=2000, seed=0, dynamics="scheme")
    caught = paths.end < 1
    assert caught.any()
    assert (paths.cost[caught] == 1).all()
    after = paths.t[:-1] >= paths.end[:, None]
    assert not np.diff(paths.x, axis=1)[after].any()
    assert not paths.u[after].any()


@unresolved
@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"switching": np.zeros((3, 3))}, r"must be 2×2.*\(3, 3\)"),
        ({"switching": [[-1, 1], [-2, 2]]}, r"switching\[1, 0\] is -2"),
        (
            {"switching": [[0.9, 0.1], [0.2, 0.8]]},
            "row 0 of switching sums to 1.*transition matrix",
        ),
        ({"informed_stop": [1]}, "has 1 where terminal has 2"),
        (
            {"informed_stop": [1, lambda x: x[0]]},
            r"terminal\[1\] = 0.0 is above informed_stop\[1\] = -1.0 at t = 1.0, x = \[-1.0\]",
        ),
        (
            {"informed_stop": [1, 1], "maximize": True},
            r"terminal\[0\] = 0.0 is below informed_stop\[0\] = 1.0",
        ),
        (
            {"informed_stop": [0.6, 9], "uninformed_stop": [lambda t: 1 - t, 0]},
            r"uninformed_stop\[0\] = .* is above informed_stop\[0\] = 0.6 at t = 0",
        ),
        ({"uninformed_stop": [np.nan, 0]}, r"uninformed_stop\[0\] is NaN"),
        ({"exit": (lambda x: x[0], [0, 0])}, "must give True or False"),
        ({"exit": (True, [0, np.inf])}, r"exit payoffs\[1\] is inf"),
    ],
)
def test_bad_extensions(parts, words):
    with pytest.raises(ValueError, match=words):
        stepwise(vg.Equation(horizon=1, terminal=[0, 0], **parts), LINE, beliefs=2, steps=4)


def test_obstacles_that_cross_by_rounding_are_equal():
    equation = vg.Equation(
        horizon=1, hamiltonian=-1, terminal=[1], informed_stop=[1 - 3e-13], uninformed_stop=[1]
    )
    close(stepwise(equation, beliefs=1, steps=2).simulate(None, [1], paths=2).cost, 1)
