"""The economist's and the quant's examples under default options: their errors and their orders."""

import math

import numpy as np
import pytest

from vexgame import examples

BELIEFS = np.column_stack([np.linspace(1, 0, 11), np.linspace(0, 1, 11)])


def error(example, states, t=0.0, **size):
    """The largest relative one, at some states or else over the beliefs."""
    solution = example.solve(threads=1, **size)
    if states is None:
        found, right = solution.value(t, None, BELIEFS[1:]), example.exact(t, None, BELIEFS[1:].T)
    else:
        found = solution.value(t, np.reshape(states, (-1, 1)))
        right = example.exact(t, [np.array(states, float)], [1.0])
    return abs(found / right - 1).max()


def order(coarse, fine):
    """Of errors on sizes that differ fourfold."""
    return math.log(coarse / fine, 4)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("saver", -40 / 3),
        ("mine", 7 / 8),
        ("ramsey", -14.69368),
        ("merton_portfolio", -math.exp(-0.0425)),
        ("merton_call", 13.68868),
        ("bolton_harris", 9 / 16),
        ("keller_rady_cripps", 9 / 16),
        ("good_news", 23 / 24),
        ("leland", 47.5752),
        ("dixit_pindyck", 0.25),
        ("regulator", math.sqrt(5) - 1),
        ("right_of_way", 1.5),
    ],
)
def test_the_exact_value_is_the_textbooks(name, value):
    example = getattr(examples, name)()
    assert example.exact(0, example.x, example.p) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "changes", "states", "t", "most"),
    [
        ("saver", {}, [5, 10, 20], 0, 1e-8),
        ("saver", {"income": 2, "rate": 0.1}, [5, 10, 20], 0, 1e-8),
        ("mine", {}, [1, 1.5], 0, 3e-3),
        ("mine", {"horizon": 2}, [0.5, 1.5], 1, 0.02),
        ("ramsey", {}, [1, 2, 4.804, 9], 0, 1e-4),
        ("ramsey", {"share": 0.4, "depreciation": 0.1, "discount": 0.03}, [2, 5, 9], 0, 1e-4),
        ("merton_portfolio", {}, [-1, 0, 1], 0, 1e-6),
        ("merton_portfolio", {"aversion": 0.5}, [-1, 0, 1], 0.5, 1e-5),
        ("merton_call", {}, [0, 0.3], 0, 2e-4),
        ("merton_call", {"intensity": 2, "mean": 0.05, "spread": 0.1}, [0, 0.3], 0.5, 5e-4),
        ("bolton_harris", {}, None, 0, 1e-6),
        ("bolton_harris", {"strength": 2, "discount": 0.5, "safe": 0.7}, None, 0, 1e-5),
        ("keller_rady_cripps", {}, None, 0, 5e-4),
        ("keller_rady_cripps", {"rate": 2, "discount": 0.5, "safe": 0.7}, None, 0, 5e-4),
        ("good_news", {}, None, 0, 5e-4),
        ("good_news", {"rate": 2, "discount": 0.5}, None, 0, 5e-4),
        ("leland", {}, [80, 100, 200], 0, 5e-4),
        ("leland", {"coupon": 4, "payout": 0.04, "volatility": 0.3}, [80, 100, 200], 0, 5e-4),
        ("dixit_pindyck", {}, [1, 1.6, 3], 0, 1e-9),
        ("dixit_pindyck", {"payout": 0.03}, [1, 1.6, 3], 0, 5e-4),
        ("regulator", {}, [0, 1, 3], 0, 1e-6),
        ("regulator", {"sigma": 0.5, "discount": 0.2}, [0, 1, 3], 0, 1e-6),
        ("right_of_way", {}, [0, 0.5, 1], 0, 1e-6),
        ("right_of_way", {"yielding": 2}, [0, 0.5, 1], 0, 1e-6),
    ],
)
def test_the_error_as_it_comes(name, changes, states, t, most):
    assert error(getattr(examples, name)(**changes), states, t) < most


@pytest.mark.parametrize(
    ("name", "changes", "states", "size", "least"),
    [
        ("saver", {}, [0], 20, 0.9),  # only the node at the limit errs
        ("mine", {}, [1, 1.5], 40, 0.75),  # V bends without limit at the horizon
        ("ramsey", {}, [1, 2, 9], 20, 3),
        ("merton_portfolio", {}, [-1, 0, 1], 40, 1.9),
        ("merton_call", {}, [0, 0.3], 40, 1.5),
        ("right_of_way", {}, [0.5, 1], 10, 2),
        ("bolton_harris", {}, None, 30, 1.9),
        ("keller_rady_cripps", {}, None, 30, 0.9),
        ("good_news", {}, None, 30, 0.9),
    ],
)
def test_the_order(name, changes, states, size, least):
    example, key = getattr(examples, name)(**changes), "beliefs" if states is None else "cells"
    assert order(*(error(example, states, **{key: n}) for n in (size, 4 * size))) > least


@pytest.mark.parametrize(
    ("example", "states"),
    [(examples.leland, [60, 100, 200]), (lambda: examples.dixit_pindyck(payout=0.03), [1, 1.7, 2])],
)
def test_the_order_with_a_free_boundary(example, states):
    """The error depends on where that lies in its cell, so each is the worst of a few grids."""
    coarse, fine = (
        max(error(example(), states, cells=n * k) for k in (10, 11, 12)) for n in (10, 40)
    )
    assert order(coarse, fine) > 1.7


@pytest.mark.slow
def test_finer_cells_do_not_cut_off_lelands_far_payouts():
    """They grow nearly as fast as the discount, so those at 10¹³ still count."""
    assert error(examples.leland(), [100, 200, 500], cells=3200) < 2e-5


@pytest.mark.slow
def test_the_butterfly_against_an_implicit_scheme():
    example = examples.butterfly()
    right = example.exact(0, example.x, example.p)
    assert right == pytest.approx(2.2977, abs=1e-4)
    coarse, fine = (abs(example.solve(cells=n).value(0, 100) - right) for n in (40, 160))
    assert abs(example.solve().value(0, 100) - right) < 5e-4
    assert order(coarse, fine) > 1.8
    assert error(examples.butterfly((0.2, 0.4), 0.03), [90.3, 100, 111], 0.1) < 2e-3
    assert example.exact(0.25, [95.0], example.p) == 5


@pytest.mark.slow
def test_huggett_against_the_endogenous_grid_method():
    points = np.array([[x, income] for x in (0, 0.25, 0.5, 1) for income in (0, 1)])

    def missed(example, cells=None):
        found = example.solve(cells=cells).value(0, points)
        return abs(found / example.exact(0, points.T, example.p) - 1).max()

    example = examples.huggett()
    assert example.exact(0, example.x, example.p) == pytest.approx(-178.68, abs=0.005)
    assert missed(example) < 5e-5
    assert order(missed(example, [50, 1]), missed(example, [200, 1])) > 1
    assert missed(examples.huggett(interest=0.02, discount=0.1, limit=-0.3)) < 1e-4


@pytest.mark.slow
def test_huggetts_wealth_in_the_long_run():
    """The mean and the atom are the endogenous grid method's. The atom converges as a root."""
    example = examples.huggett()
    solution = example.solve()
    mass = solution.distribution(math.inf, example.x)[:, 0]
    wealth, high = mass @ solution.x
    assert high == pytest.approx(0.02 / (0.02 + 0.03), abs=1e-8)
    assert wealth == pytest.approx(0.220, abs=1e-3)
    assert mass[0] == pytest.approx(0.372, abs=0.014)
    flow = -1 / solution.controls(0, solution.x[mass > 0]).u[:, 0]
    assert mass @ solution.values[0, :, 0] == pytest.approx(mass[mass > 0] @ flow / 0.05, rel=2e-4)
