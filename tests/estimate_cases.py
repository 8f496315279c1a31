"""Random problems with known values, at which to hold `estimate` to its word."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import norm

import vexgame as vg
from oracles import qhull
from vexgame import examples
from vexgame._base.wrapping import unwrap


class Case(NamedTuple):
    problem: Any
    space: Any
    x: Any
    p: Any
    right: float
    tolerances: tuple[float, ...]
    t: float = 0.0


def belief(rng, types=2):
    return rng.dirichlet(np.full(types, 3.0))


def line(rng, lower, upper):
    return vg.Grid([(lower, upper)], int(rng.choice([16, 32, 40, 50])))


def of_example(rng, example, x, tolerances=(1e-2, 1e-3, 1e-4)):
    t, p = float(rng.choice([0, rng.uniform(0, 0.7)])), belief(rng, example.problem.types)
    space = example.space and vg.Grid(**unwrap(example.space).arguments() | {"cells": 32})
    return Case(example.problem, space, x, p, float(example.exact(t, x, p)), tolerances, t)


def smooth(rng):
    match rng.integers(3):
        case 0:
            example = examples.cardaliaguet_rainer(rng.uniform(3, 5), rng.uniform(2.1, 2.9))
            return of_example(rng, example, None)
        case 1:
            example = examples.cole_hopf(rng.uniform(0.5, 1), bool(rng.integers(2)))
            return of_example(rng, example, [rng.uniform(-1, 1)])
    return of_example(rng, examples.manufactured(), [rng.uniform(0.05, 0.95)])


def free_boundary(rng):
    sigma, types = rng.uniform(0.5, 1), 2 + (rng.random() < 0.25)
    example = examples.free_boundary(types, sigma)
    case = of_example(rng, example, [0.0], (1e-2, 1e-3, 1e-4)[: 5 - types])
    edge = 0.6388332158 * sigma * np.sqrt(1 - case.t)
    x = [edge + rng.uniform(-0.1, 0.03) if rng.integers(2) else rng.uniform(-1, edge)]
    return case._replace(x=x, right=float(example.exact(case.t, x, case.p)))


def switching(rng):
    types, discount, horizon = rng.integers(2, 4), rng.uniform(0, 2), rng.uniform(0.5, 3)
    rates, flow, p = rng.uniform(0, 2, (types, types)), rng.normal(size=types), belief(rng, types)
    rates -= np.diag(rates.sum(axis=1))
    equation = vg.Equation(
        horizon=horizon,
        hamiltonian=lambda p: sum(share * rate for share, rate in zip(p, flow, strict=True)),
        terminal=[0] * types,
        discount=discount,
        switching=rates,
    )
    whole = np.block([[rates - discount * np.eye(types), flow[:, None]], [np.zeros(types + 1)]])
    return Case(equation, None, None, p, p @ expm(horizon * whole)[:-1, -1], (1e-3, 1e-5))


def threshold(rng):
    """A sender gains 1 while p[0] is at least a level, which may rise with time."""
    level, types = rng.uniform(0.15, 0.75), 2 + (rng.random() < 0.25)
    rise, p = 0.2 * (rng.random() < 0.25), belief(rng, types)
    equation = vg.Equation(
        horizon=1,
        hamiltonian=(lambda t, p: p[0] >= level + rise * t) if rise else lambda p: p[0] >= level,
        terminal=[0] * types,
        maximize=True,
    )
    right = quad(lambda t: min(1, p[0] / (level + rise * t)), 0, 1, epsabs=1e-12, limit=200)[0]
    tolerances = (3e-2,) if types > 2 else (1e-2, 1e-3)
    return Case(equation, None, None, p, right, tolerances)


def beeps(rng):
    rate, level = rng.uniform(0.3, 2), rng.uniform(0.2, 0.8)
    example, p = examples.beeps(rate, 1.0, level), belief(rng)
    return Case(example.problem, None, None, p, float(example.exact(0, None, p)), (3e-2, 1e-2))


def matrix_game(rng):
    matrices, p, q = rng.normal(size=(2, 2, 2)), belief(rng), np.linspace(0, 1, 200_001)
    game = vg.Game(
        horizon=1,
        running_cost=[lambda u, v, a=a: a[u[0].astype(int), v[0].astype(int)] for a in matrices],
        terminal=[0, 0],
        u=[0, 1],
        v=[0, 1],
        mixed=True,
    )
    # The value kinks where two entries of the mean matrix cross.
    first, second = matrices.reshape(2, 4)
    slope = (first - second)[:, None] - (first - second)
    crossings = (second - second[:, None]) / np.where(slope == 0, np.nan, slope)
    q = np.union1d(q, [p[0], *crossings[(crossings > 0) & (crossings < 1)]])
    a = q[:, None, None] * matrices[0] + (1 - q[:, None, None]) * matrices[1]
    upper, lower = a.max(axis=2).min(axis=1), a.min(axis=1).max(axis=1)
    spread = np.where(upper > lower, a[:, 0, 0] + a[:, 1, 1] - a[:, 0, 1] - a[:, 1, 0], 1)
    value = np.where(upper > lower, np.linalg.det(a) / spread, upper)
    right = qhull(value, np.column_stack([q, 1 - q]), p[None])[0]
    return Case(game, None, None, p, right, (1e-3, 1e-4))


def deadline(rng):
    """A flow, or the noise, that lasts only from one time to another."""
    end, discount = rng.uniform(0.05, 0.98), rng.uniform(0.1, 1) * rng.integers(2)
    start = end * rng.uniform(0, 0.9) * rng.integers(2)

    def during(t):
        return 1.0 * (start <= t < end)

    if rng.random() < 0.25:
        x = rng.uniform(-1, 1)
        equation = vg.Equation(horizon=1, sigma=during, terminal=[lambda x: np.cos(x[0])])
        right = np.exp(-(end - start) / 2) * np.cos(x)
        return Case(equation, line(rng, -7, 7), x, [1], right, (1e-2, 3e-3))
    equation = vg.Equation(horizon=1, hamiltonian=during, terminal=[0, 0], discount=discount)
    right = quad(lambda t: np.exp(-discount * t), start, end)[0]
    return Case(equation, None, None, belief(rng), right, (1e-2, 1e-3))


def barrier(rng):
    """The chance that a drifting walk reaches a level, or a put that is lost there."""
    sigma, drift, level = rng.uniform(0.2, 0.5), rng.uniform(-0.2, 0.2), rng.uniform(0.03, 0.5)
    strike, hit = rng.uniform(-0.2, 0.4), bool(rng.integers(2))

    def payoff(x):
        return 0 * x if hit else np.maximum(strike - x, 0)

    def density(x):
        image = np.exp(2 * drift * level / sigma**2) * norm.pdf(x, 2 * level + drift, sigma)
        return norm.pdf(x, drift, sigma) - image

    game = vg.Game(
        horizon=1,
        drift=drift,
        sigma=sigma,
        terminal=[lambda x: payoff(x[0])],
        exit=(lambda x: x[0] >= level, [1.0 * hit]),
    )
    right = (
        hit
        + quad(lambda x: (payoff(x) - hit) * density(x), -5, level if hit else min(strike, level))[
            0
        ]
    )
    space = line(rng, -5 * sigma - 0.2, level + rng.uniform(0, 0.5) * rng.integers(2))
    return Case(game, space, 0.0, [1], right, (0.1, 0.05) if hit else (0.03, 0.02))


def rough_payoff(rng):
    """A step, a kink or a narrow window, under noise."""
    sigma, strike, x = rng.uniform(0.3, 1), rng.uniform(-0.5, 0.5), rng.uniform(-0.5, 0.5)
    d, width = (x - strike) / sigma, rng.uniform(0.1, 0.4)
    payoff, right, tolerances = [
        (lambda x: x[0] > strike, norm.cdf(d), (0.1, 0.05)),
        (
            lambda x: np.maximum(x[0] - strike, 0),
            sigma * (d * norm.cdf(d) + norm.pdf(d)),
            (1e-2, 1e-3),
        ),
        (
            lambda x: abs(x[0] - strike) < width,
            norm.cdf(d + width / sigma) - norm.cdf(d - width / sigma),
            (0.1,),
        ),
        (
            lambda x: np.exp(-((8 * (x[0] - strike) / width) ** 2) / 2),
            width / 8 * np.sqrt(2 * np.pi) * norm.pdf(x, strike, np.hypot(sigma, width / 8)),
            (1e-2, 1e-3),
        ),
    ][rng.integers(4)]
    equation = vg.Equation(horizon=1, sigma=sigma, terminal=[payoff])
    return Case(equation, line(rng, -6 * sigma, 6 * sigma), x, [1], right, tolerances)


def american_put(rng):
    """Against a binomial tree of its own, averaged over two long runs."""
    sigma, rate, x = rng.uniform(0.15, 0.4), rng.uniform(0.02, 0.1), rng.uniform(-0.15, 0.15)

    def put(x):
        return np.maximum(1 - np.exp(x[0]), 0)

    def tree(steps):
        move, growth = sigma / np.sqrt(steps), np.exp(rate / steps)
        up = (growth - np.exp(-move)) / (2 * np.sinh(move))
        payoffs = put([x + move * np.arange(-steps, steps + 1)])
        value = payoffs[::2]
        for k in range(1, steps + 1):
            held = (up * value[1:] + (1 - up) * value[:-1]) / growth
            value = np.maximum(held, payoffs[k:-k:2])
        return value[0]

    game = vg.Game(
        horizon=1,
        drift=rate - sigma**2 / 2,
        sigma=sigma,
        discount=rate,
        terminal=[put],
        uninformed_stop=[put],
    )
    right = (tree(6000) + tree(6001)) / 2
    return Case(game, line(rng, -6 * sigma, 6 * sigma), x, [1], right, (3e-3, 1e-3))


def kink_without_noise(rng):
    """A kink that a drift carries, or that a walker makes for."""
    speed, target, steers = rng.uniform(0.3, 1.2), rng.uniform(-0.5, 0.5), rng.integers(2)
    x = target - speed + rng.choice([0.03, 0.5]) * rng.uniform(-1, 1)
    game = vg.Game(
        horizon=1,
        drift=lambda u: [speed * u[0]],
        u=[-1, 0, 1] if steers else [1],
        terminal=[lambda x: abs(x[0] - target)],
    )
    right = max(abs(x - target) - speed, 0) if steers else abs(x + speed - target)
    return Case(game, line(rng, -3, 3), x, [1], right, (2e-2, 5e-3))


def shortest_time(rng):
    """To a ball in one dimension, or to a square in two."""
    dim, radius, speed = 1 + (rng.random() < 0.2), rng.uniform(0.15, 0.4), rng.uniform(0.8, 1.3)
    x = rng.uniform(0.5, 1.4, dim) * rng.choice([-1, 1], dim)
    game = vg.Game(
        horizon=2,
        drift=lambda u: speed * u,
        u=np.stack(np.meshgrid(*[[-1, 0, 1]] * dim), axis=-1).reshape(-1, dim),
        running_cost=1,
        terminal=[0],
        exit=(lambda x: abs(x).max(axis=0) <= radius, [0]),
    )
    right = (abs(x).max() - radius) / speed
    return Case(
        game, vg.Grid([(-2, 2)] * dim, 32), x, [1], right, (0.2,) if dim > 1 else (0.05, 0.02)
    )


def on_a_mesh(rng):
    sigma, strike, x = rng.uniform(0.4, 0.8), rng.uniform(-0.5, 0.5), rng.uniform(-0.5, 0.5)
    nodes, d = np.linspace(-5, 5, 41) + rng.uniform(-0.08, 0.08, 41), (x - strike) / sigma
    payoff, right = [
        (lambda x: np.cos(x[0] - strike), np.exp(-(sigma**2) / 2) * np.cos(x - strike)),
        (lambda x: np.maximum(x[0] - strike, 0), sigma * (d * norm.cdf(d) + norm.pdf(d))),
    ][rng.integers(2)]
    mesh = vg.Mesh(nodes, np.column_stack([np.arange(40), np.arange(1, 41)]))
    equation = vg.Equation(horizon=1, sigma=sigma, terminal=[payoff])
    return Case(equation, mesh, x, [1], right, (1e-2, 3e-3))


KINDS = [
    smooth,
    free_boundary,
    switching,
    threshold,
    beeps,
    matrix_game,
    deadline,
    barrier,
    rough_payoff,
    american_put,
    kink_without_noise,
    shortest_time,
    on_a_mesh,
]


def attempt(kind, seed):
    """The estimate for one random case, at a tolerance that suits it, and its true error."""
    rng = np.random.default_rng([seed, *kind.__name__.encode()])
    case = kind(rng)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "estimate did not converge", vg.AccuracyWarning)
        found = vg.estimate(
            case.problem, case.space, x=case.x, p=case.p, t=case.t, tol=rng.choice(case.tolerances)
        )
    return found, abs(found.value - case.right)
