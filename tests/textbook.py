"""Random textbook problems with exact values, at the sizes that people use.

Each kind takes a random generator and returns a `Case`. None names a method, a step or a boundary,
unless that is part of the model.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

import vexgame as vg
from helpers import kuhn_mesh

KINDS = {}


class Case(NamedTuple):
    problem: object
    space: object
    x: object
    exact: float
    p: object = None

    def error(self, **options):
        """Relative, at t = 0."""
        solution = vg.solve(self.problem, self.space, **options)
        return abs(solution.value(0, self.x, self.p) / self.exact - 1)


def kind(make):
    KINDS[make.__name__] = make
    return make


def line(rng, lower, upper, **more):
    return vg.Grid([(lower, upper)], int(rng.integers(50, 201)), **more)


def plane(rng, *bounds):
    return vg.Grid(bounds, int(rng.integers(30, 51)))


def black_scholes(spot, strike, rate, volatility, horizon):
    """A call."""
    spread = volatility * math.sqrt(horizon)
    d = (math.log(spot / strike) + rate * horizon) / spread + spread / 2
    return spot * norm.cdf(d) - strike * math.exp(-rate * horizon) * norm.cdf(d - spread)


def market(rng):
    """A rate, a volatility and a horizon; and the arguments of a price with those."""
    r, s, horizon = rng.uniform([0.01, 0.15, 0.5], [0.08, 0.5, 2])
    price = {"drift": lambda x: r * x[0], "sigma": lambda x: s * x[0]}
    return (r, s, horizon), {"horizon": horizon, "discount": r, **price}


@kind
def call(rng):
    (figures, price), spot = market(rng), rng.uniform(90, 120)
    game = vg.Game(**price, terminal=lambda x: np.maximum(x[0] - 100, 0))
    return Case(game, line(rng, 0, rng.uniform(180, 300)), spot, black_scholes(spot, 100, *figures))


@kind
def call_on_the_log_price(rng):
    ((r, s, horizon), _), x = market(rng), rng.uniform(-0.1, 0.2)
    game = vg.Game(
        horizon=horizon,
        discount=r,
        drift=r - s**2 / 2,
        sigma=s,
        terminal=lambda x: np.maximum(np.exp(x[0]) - 1, 0),
    )
    return Case(game, line(rng, -1, 1), x, black_scholes(math.exp(x), 1, r, s, horizon))


@kind
def american_put(rng):
    """Against a binomial tree."""
    ((r, s, horizon), price), spot, steps = market(rng), rng.uniform(85, 110), 4000

    def put(x):
        return np.maximum(100 - x[0], 0)

    move, growth = s * math.sqrt(horizon / steps), math.exp(r * horizon / steps)
    up = (growth - math.exp(-move)) / (2 * math.sinh(move))
    paid = put([spot * np.exp(move * np.arange(-steps, steps + 1))])
    values = paid[::2]
    for n in range(1, steps + 1):
        values = np.maximum((up * values[1:] + (1 - up) * values[:-1]) / growth, paid[n:-n:2])
    game = vg.Game(**price, terminal=put, uninformed_stop=put)
    return Case(game, line(rng, 0, rng.uniform(180, 300)), spot, values[0])


@kind
def barrier_call(rng):
    """Down and out, by the method of images."""
    (figures, price), spot, barrier = market(rng), rng.uniform(100, 125), rng.uniform(70, 92)
    power = 2 * figures[0] / figures[1] ** 2 - 1
    image = (barrier / spot) ** power * black_scholes(barrier**2 / spot, 100, *figures)
    game = vg.Game(
        **price, terminal=lambda x: np.maximum(x[0] - 100, 0), exit=(lambda x: x[0] <= barrier, 0)
    )
    return Case(game, line(rng, 50, 250), spot, black_scholes(spot, 100, *figures) - image)


@kind
def exchange_option(rng):
    """Margrabe's, on two correlated log prices."""
    a, b, rho = rng.uniform([0.2, 0.2, -0.8], [0.4, 0.4, 0.6])
    game = vg.Game(
        horizon=1,
        drift=[-(a**2) / 2, -(b**2) / 2],
        sigma=[[a, 0], [rho * b, math.sqrt(1 - rho**2) * b]],
        terminal=lambda x: np.maximum(np.exp(x[0]) - np.exp(x[1]), 0),
    )
    exact = black_scholes(math.exp(0.1), 1, 0, math.sqrt(a**2 + b**2 - 2 * rho * a * b), 1)
    return Case(game, plane(rng, (-1, 1), (-1, 1)), [0.1, 0], exact)


@kind
def option_to_invest(rng):
    r, s, x = rng.uniform([0.03, 0.1, 0.8], [0.1, 0.3, 1.2])
    power = 0.5 + math.sqrt(0.25 + 2 * r / s**2)
    threshold = power / (power - 1)
    game = vg.Game(
        horizon=math.inf,
        discount=r,
        sigma=lambda x: s * x[0],
        terminal=0,
        informed_stop=lambda x: x[0] - 1,
        maximize=True,
    )
    return Case(game, line(rng, 0, 4), x, (threshold - 1) * (x / threshold) ** power)


@kind
def leland_equity(rng):
    r, payout, s, coupon = rng.uniform([0.04, 0.015, 0.15, 2], [0.08, 0.035, 0.3, 3.5])
    game = vg.Game(
        horizon=math.inf,
        discount=r,
        drift=lambda x: (r - payout) * x[0],
        sigma=lambda x: s * x[0],
        running_cost=lambda x: payout * x[0] - coupon,
        terminal=0,
        informed_stop=0,
        maximize=True,
    )
    trend, debt = r - payout - s**2 / 2, coupon / r
    power = (trend + math.sqrt(trend**2 + 2 * r * s**2)) / s**2
    default = debt * power / (1 + power)
    exact = 100 - debt + (debt - default) * (100 / default) ** -power
    return Case(game, line(rng, 0, 300), 100, exact)


def reverting(rng):
    pull, s, horizon, x = rng.uniform([0.5, 0.3, 0.5, -0.8], [3, 1, 3, 0.8])
    game = vg.Game(
        horizon=horizon, drift=lambda x: -pull * x[0], sigma=s, terminal=lambda x: x[0] ** 2
    )
    kept = math.exp(-2 * pull * horizon)
    return game, x, x**2 * kept + s**2 * (1 - kept) / (2 * pull)


@kind
def mean_reversion(rng):
    game, x, exact = reverting(rng)
    return Case(game, line(rng, -1, 1), x, exact)


@kind
def mean_reversion_on_a_mesh(rng):
    game, x, exact = reverting(rng)
    return Case(game, kuhn_mesh(line(rng, -4, 4)), x, exact)


@kind
def regulator(rng):
    price, s, horizon, x = rng.uniform([0.2, 0, 0.5, 0.5], [2, 0.6, 2, 1.5])
    game = vg.Game(
        horizon=horizon,
        drift=lambda u: u[0],
        sigma=s,
        running_cost=lambda u: price * u[0] ** 2,
        terminal=lambda x: x[0] ** 2,
        u=vg.Box([(-50, 50)]),
    )
    stretch = 1 + horizon / price
    return Case(game, line(rng, -2, 2), x, x**2 / stretch + s**2 * price * math.log(stretch))


@kind
def endless_regulator(rng):
    r, s, trend, x = rng.uniform([0.02, 0.1, -0.5, 0.3], [0.5, 0.6, 0.5, 1.2])
    game = vg.Game(
        horizon=math.inf,
        discount=r,
        drift=lambda x, u: trend * x[0] + u[0],
        sigma=s,
        running_cost=lambda x, u: x[0] ** 2 + u[0] ** 2,
        terminal=0,
        u=vg.Box([(-30, 30)]),
    )
    gain = trend - r / 2 + math.sqrt((trend - r / 2) ** 2 + 1)
    return Case(game, line(rng, -2, 2), x, gain * (x**2 + s**2 / r))


@kind
def quartic_effort(rng):
    """No closed form has this cost. The best control is steady."""
    horizon, x = rng.uniform([0.5, 0.7], [2, 1.5])
    game = vg.Game(
        horizon=horizon,
        drift=lambda u: u[0],
        running_cost=lambda u: u[0] ** 4,
        terminal=lambda x: x[0] ** 2,
        u=vg.Box([(-3, 3)]),
    )
    u = brentq(lambda u: 2 * u**3 + x + horizon * u, -3, 3)
    return Case(game, line(rng, -2, 2), x, horizon * u**4 + (x + horizon * u) ** 2)


def leaving(rng):
    a, s, b = rng.uniform([0.6, 0.4, 0.1], [0.95, 1, 1])
    x, k = rng.uniform(-a, a) / 2, 2 * b / s**2
    game = vg.Game(
        horizon=math.inf,
        drift=b,
        sigma=s,
        running_cost=1,
        terminal=0,
        exit=(lambda x: abs(x[0]) >= a, 0),
    )
    upward = math.expm1(-k * (x + a)) / math.expm1(-2 * k * a)
    return game, x, (2 * a * upward - x - a) / b


@kind
def exit_time(rng):
    game, x, exact = leaving(rng)
    return Case(game, line(rng, -1, 1), x, exact)


@kind
def exit_time_on_a_mesh(rng):
    game, x, exact = leaving(rng)
    return Case(game, kuhn_mesh(line(rng, -1, 1)), x, exact)


@kind
def exit_time_on_triangles(rng):
    radius, s, x = rng.uniform([0.7, 0.4, 0], [0.95, 1, 0.4])
    game = vg.Game(
        horizon=math.inf,
        sigma=s,
        running_cost=1,
        terminal=0,
        exit=(lambda x: np.hypot(x[0], x[1]) >= radius, 0),
    )
    mesh = kuhn_mesh(plane(rng, (-1, 1), (-1, 1)))
    return Case(game, mesh, [x, 0], (radius**2 - x**2) / (2 * s**2))


@kind
def heat_on_triangles(rng):
    width, a, b, c = rng.uniform([0.4, 0.2, -0.3, 0], [0.7, 0.5, 0.3, 0.4])
    sigma = np.array([[a, 0], [b, c]])
    equation = vg.Equation(
        horizon=1, sigma=sigma, terminal=lambda x: np.exp(-(x[0] ** 2 + x[1] ** 2) / (2 * width**2))
    )
    exact = width**2 / math.sqrt(np.linalg.det(width**2 * np.eye(2) + sigma @ sigma.T))
    return Case(equation, kuhn_mesh(plane(rng, (-2, 2), (-2, 2))), [0, 0], exact)


@kind
def survival(rng):
    a, s, b, horizon = rng.uniform([0.2, 0.3, -0.3, 0.5], [0.8, 1, 0.3, 2])
    game = vg.Game(horizon=horizon, drift=b, sigma=s, terminal=1, exit=(lambda x: x[0] >= a, 0))
    spread = s * math.sqrt(horizon)
    mirrored = math.exp(2 * a * b / s**2) * norm.cdf((-a - b * horizon) / spread)
    return Case(game, line(rng, -1, 1), 0, norm.cdf((a - b * horizon) / spread) - mirrored)


@kind
def least_time_to_a_disc(rng):
    radius, speed, angle, far = rng.uniform([0.1, 0.5, 0, 0.7], [0.3, 2, 7, 0.95])
    game = vg.Game(
        horizon=math.inf,
        drift=lambda u: [u[0], u[1]],
        u=vg.Ball([0, 0], speed),
        running_cost=1,
        terminal=0,
        exit=(lambda x: np.hypot(x[0], x[1]) <= radius, 0),
    )
    x = [far * math.cos(angle), far * math.sin(angle)]
    return Case(game, plane(rng, (-1, 1), (-1, 1)), x, (far - radius) / speed)


@kind
def chase(rng):
    """In the plane, relative to the faster pursuer."""
    fast, slow, angle, far = rng.uniform([0.8, 0.2, 0, 1.3], [1.2, 0.6, 7, 1.9])
    game = vg.Game(
        horizon=0.7,
        drift=lambda u, v: [v[0] - u[0], v[1] - u[1]],
        u=vg.Ball([0, 0], fast),
        v=vg.Ball([0, 0], slow),
        terminal=lambda x: np.hypot(x[0], x[1]),
    )
    x = [far * math.cos(angle), far * math.sin(angle)]
    return Case(game, plane(rng, (-2, 2), (-2, 2)), x, far - 0.7 * (fast - slow))


@kind
def front(rng):
    speed, horizon, x = rng.uniform([0.5, 0.3, 2.6], [1.2, 0.8, 3.6])
    equation = vg.Equation(
        horizon=horizon,
        hamiltonian=lambda z: speed * abs(z[0]),
        terminal=lambda x: 2 + np.cos(x[0]),
    )
    exact = 2 - math.cos(abs(x - math.pi) + speed * horizon)
    return Case(equation, line(rng, 0, 2 * math.pi, boundary="periodic"), x, exact)


@kind
def burgers(rng):
    """Hopf and Lax's formula for |x|."""
    horizon, x = rng.uniform([0.3, 0.5], [1.5, 1.8])
    equation = vg.Equation(
        horizon=horizon, hamiltonian=lambda z: -(z[0] ** 2) / 2, terminal=lambda x: abs(x[0])
    )
    return Case(
        equation, line(rng, -2, 2), x, x - horizon / 2 if x > horizon else x**2 / 2 / horizon
    )


@kind
def turning_bump(rng):
    angle, width, s = rng.uniform([1, 0.4, 0], [6, 0.7, 0.15])
    game = vg.Game(
        horizon=angle,
        drift=lambda x: [-x[1], x[0]],
        sigma=s,
        terminal=lambda x: np.exp(-((x[0] - 1) ** 2 + x[1] ** 2) / (2 * width**2)),
    )
    x = [math.cos(angle), -math.sin(angle)]
    return Case(game, plane(rng, (-2, 2), (-2, 2)), x, width**2 / (width**2 + s**2 * angle))


@kind
def hexner(rng):
    example = vg.examples.hexner(sigma=rng.uniform(0, 0.5))
    stated = example.problem._record
    game = vg.Game(
        horizon=1,
        drift=stated.drift.source,
        sigma=stated.sigma.source,
        running_cost=stated.costs[0].source,
        terminal=[g.source for g in stated.terminal],
        u=vg.Box([(-20, 20)]),
        v=vg.Box([(-8, 8)]),
    )
    x, q = rng.uniform(-0.3, 0.3, 2), rng.uniform(0.35, 0.65)
    return Case(game, plane(rng, (-2, 2), (-2, 2)), x, example.exact(0, x, [q, 1 - q]), [q, 1 - q])


@kind
def news(rng):
    """The payoff is convex, so nothing is revealed, and the log odds end up normal."""
    strength, q = rng.uniform([0.5, 0.2], [3, 0.8])
    game = vg.Game(horizon=1, news=[0, strength], terminal=[lambda p: (p[0] - 0.5) ** 2] * 2)
    exact = sum(
        share
        * norm(math.log(q / (1 - q)) + way * strength**2 / 2, strength).expect(
            lambda odds: np.tanh(odds / 2) ** 2 / 4
        )
        for share, way in ((q, 1), (1 - q, -1))
    )
    return Case(game, None, None, exact, [q, 1 - q])


@kind
def public_news(rng):
    example, q = vg.examples.public_news(*rng.uniform([0.5, 0.05], [2, 2])), rng.uniform(0.2, 0.8)
    return Case(example.problem, None, None, example.exact(0, None, [q, 1 - q]), [q, 1 - q])


@kind
def markov_persuasion(rng):
    example = vg.examples.markov_persuasion(*rng.uniform([0.2, 0.5], [2, 2]))
    return Case(example.problem, None, None, example.exact(0, None, example.p), example.p)


@kind
def hidden_trend(rng):
    """The state's moves show the type, whose payoff is linear in them."""
    s, trend, q = rng.uniform([0.4, 0.2, 0.3], [1, 0.8, 0.7])
    game = vg.Game(
        horizon=1,
        sigma=s,
        type_drift=[trend, -trend],
        terminal=[lambda x: x[0] ** 2, lambda x: 1 - x[0]],
    )
    exact = q * ((0.2 + trend) ** 2 + s**2) + (1 - q) * (0.8 + trend)
    return Case(game, line(rng, -2, 2), 0.2, exact, [q, 1 - q])
