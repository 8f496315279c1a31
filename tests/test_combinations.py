"""Mixtures of the features are refused as the table says, or else agree with plain NumPy, and work
from the solve to the store.

A mixture is a set of words, and the rules and the census read nothing else.
"""

import functools
import itertools
import math
import pickle
import random
import re

import numpy as np
import pytest

import plain_differences
import plain_learning
import vexgame as vg
from helpers import close, identical, kuhn_mesh, opaque, stepwise, unresolved, wave
from oracles import qhull
from plain_scheme import Box
from vexgame._base.combinations import REFUSALS, Feature
from vexgame._model.payable import value_spread
from vexgame._solution import model_of

SCHEMES = WALK, CONTROL, DIFFERENCES = "random-walk", "semi-lagrangian", "finite-difference"
#: One word is drawn from each, with these odds. None stands for the default.
CHOICES = [
    {"Game": 3, "Equation": 1},
    {"1 type": 1, "2 types": 3, "3 types": 2},
    {"line": 2, "plane": 1},
    {"linear": 2, "cubic": 2, "mesh": 1},
    {None: 6, WALK: 2, CONTROL: 1, DIFFERENCES: 2},
    {"terminal of x": 2, "terminal of p": 1, "terminal of x and p": 1},
    {None: 7, "exit in x": 2, "exit in p": 1, "exit in x and p": 1, "exit in x for p": 1},
    *({None: 2, word: 1} for word in ("endless", "maximize", "switching")),
    *({None: 2, word: 1} for word in ("informed_stop", "uninformed_stop")),
    *({None: 3, word: 1} for word in ("news", "type_drift")),
    *({None: 4, word: 1} for word in ("rk4", "trinomial")),
]
GRID_CHOICES = [{"clamp": 1, "reflect": 1, "periodic": 1}]
GAME_CHOICES = [{None: 2, "Box": 1}, {None: 4, "mixed": 1}, {None: 4, "walls": 1}]

#: What the words are in the table of refusals. A scheme's name stands for asking for it.
FEATURES = {
    "Equation": {Feature.EQUATION},
    "mesh": {Feature.MESH},
    "walls": {Feature.WALLS},
    "mixed": {Feature.MIXED},
    "Box": {Feature.CONTINUOUS},
    "rk4": {Feature.RK4},
    "type_drift": {Feature.TYPE_DRIFT},
    "exit in x and p": {Feature.EXIT_OF_BOTH},
    "exit in x for p": {Feature.EXIT_OF_BOTH},
    WALK: {Feature.SLOPES},
    DIFFERENCES: {Feature.SLOPES, Feature.DIFFERENCES},
}
TOL, SIGMA, RATE = 1e-4, 0.5, 2.0


def refusals(words):
    features = set().union(*(FEATURES.get(word, ()) for word in words))
    if "type_drift" in words and "1 type" not in words:
        features.add(Feature.TELLING_DRIFT)
    return [re.escape(entry.reason) for entry in REFUSALS if set(entry[:2]) <= features]


def scheme_of(words):
    for scheme in words & set(SCHEMES):
        return scheme
    if "Equation" in words:
        return WALK
    plain = not words & {"news", "type_drift", "mesh", "walls", "rk4"}
    return DIFFERENCES if "Box" in words and plain else CONTROL


def has_oracle(words):
    """Plain NumPy looks for no edge between the nodes, and for no control between the samples. Its
    finite differences take a few equal steps, with no switching or news between them.
    """
    edge = any(word.startswith("exit in x") for word in words)
    if scheme_of(words) == DIFFERENCES:
        return not words & {"exit in x", "endless", "switching", "news", "type_drift", "Box"}
    if scheme_of(words) == CONTROL and words & {"Box", "Equation"}:
        return False
    return not ("rk4" in words and (edge or "walls" in words))


def draw(seed):
    """The offset is one at which every word is compared five times or more."""
    rng = random.Random(103_000 + seed)

    def pick(choices):
        urns = [[word for word, odds in each.items() for _ in range(odds)] for each in choices]
        return {urn[int(rng.random() * len(urn))] for urn in urns} - {None}

    words = pick(CHOICES)
    return words | pick(GRID_CHOICES * ("mesh" not in words) + GAME_CHOICES * ("Game" in words))


def sought(wanted, count):
    draws = map(draw, itertools.count(66))
    found = (words for words in draws if wanted in words and not refusals(words))
    return itertools.islice(filter(has_oracle, found), count)


#: Few draws with these words have an oracle, so more of them are sought out.
RARE = {DIFFERENCES: 8, "Box": 5, "rk4": 3, "walls": 2, "exit in x": 2, "exit in x for p": 1}
DRAWS = [*map(draw, range(66)), *itertools.chain(*itertools.starmap(sought, RARE.items()))]


def first(words, names):
    return next((name for name in names if name in words), None)


def with_all(names, function):
    """The function of all those arguments, given one that names some of them or a constant."""
    if not callable(function):
        return lambda *_: function
    used = function.__code__.co_varnames[: function.__code__.co_argcount]
    used = [names.index(name) for name in used if name in names]
    return lambda *arguments: function(*(arguments[k] for k in used))


def mixed_value(table):
    """For two columns. The maximiser's best mixture is pure, or makes two rows equal."""
    start, rise = table[:, 0], table[:, 1] - table[:, 0]
    shares = [0, 1] + [
        ((start[j] - start[i]) / np.where(rise[i] == rise[j], 1, rise[i] - rise[j])).clip(0, 1)
        for i, j in itertools.combinations(range(len(table)), 2)
    ]
    return np.max([(start + share * rise).min(axis=0) for share in shares], axis=0)


class Mixture:
    """Its data are the minimiser's if `sign` is 1, and their negatives if it is -1."""

    US, VS = (-1, 0, 1), (0, 0.25, 0.5)

    def __init__(self, words, seed=0):
        self.words, self.seed, self.scheme = words, seed, scheme_of(words)
        self.types = 1 if "1 type" in words else 2 if "2 types" in words else 3
        self.dim, self.cells = (2, 3) if "plane" in words else (1, 5)
        #: Finite differences bound the speeds of a traced H, and probe those of an opaque one.
        self.traced = seed % 2 == 0
        self.sign = -1 if "maximize" in words else 1
        self.boundary = first(words, ("reflect", "periodic")) or "clamp"
        self.noise = first(words, ["trinomial"]) or "binomial"
        # Finite differences would cut longer or fewer steps into ones of their own choice.
        short = self.scheme == DIFFERENCES and has_oracle(words)
        self.steps, self.tau = (8, 0.02) if short else (3, 0.2)
        self.horizon = math.inf if "endless" in words else self.steps * self.tau
        self.vs = self.VS if "Box" in words else self.VS[::2]
        self.f = wave(np.random.default_rng([1, seed]), 0.4)
        self.layout = [(-1, 1)] * self.dim, [self.cells] * self.dim, [self.boundary] * self.dim
        self.grid = vg.Grid(*self.layout, "cubic" if "cubic" in words else "linear")

    def parts(self, sign):
        """What both kinds of problem take."""
        rng, each = np.random.default_rng([2, self.seed]), range(self.types)
        waves, rates = [wave(rng, 0.4) for _ in each], rng.uniform(0, 2, (self.types, self.types))

        def per_type(*kinds):
            return [kinds[rng.integers(len(kinds))](i) for i in each]

        prizes = [sign * (0.2 - i / 7) for i in each]
        shares = [lambda p, i=i: sign * (p[0] / 3 - i / 7) for i in each]
        known = {
            "terminal of x": [lambda x, g=g: sign * g(x) for g in waves],
            "terminal of p": [lambda p, g=g: sign * g(3 * p) for g in waves],
            "terminal of x and p": [lambda x, p, g=g: sign * g(x, 3 * p) for g in waves],
            "exit in x": (lambda x: x[0] > 0.7, prizes),
            "exit in p": (lambda p: p[0] > 0.8, shares),
            "exit in x and p": (lambda x, p: x[0] + p[0] > 1.3, prizes),
            "exit in x for p": (lambda x: x[0] > 0.7, shares),
            "news": per_type(lambda i: i / 2, lambda i: lambda x: (i + 1) * x[0] / 3),
            "type_drift": [[i / 5] * self.dim for i in each],
            "switching": rates - np.diag(rates.sum(axis=1)),
            "informed_stop": per_type(
                lambda i: sign * (0.4 + i / 50), lambda i: lambda p: sign * (0.4 + p[i] / 9)
            ),
            "uninformed_stop": per_type(
                lambda i: -sign * (0.4 + i / 50),
                lambda i: lambda x, p: -sign * (0.4 + p[i] * x[0] ** 2 / 9),
            ),
        }
        return {word.split()[0]: part for word, part in known.items() if word in self.words}

    def hamiltonian(self, x, z, p):
        return 8 * self.f(x, z / 9, 3 * p)

    def drift(self, x, u, v):
        """Even with a type's own, it leads into the box."""
        return [(u - v) / (2 + a) - x[a] for a in range(self.dim)]

    def cost(self, x, u, v, p):
        """A mixed game has no saddle point. Any other has a closed form."""
        coupled = 4 * u * (v - 0.25) if "mixed" in self.words else 0
        return 8 * self.f(x / 4, 3 * p) + (u**2 - (v - 0.2) ** 2) / 4 + coupled

    def problem(self):
        words, sign = self.words, self.sign
        shared = {"horizon": self.horizon, "discount": RATE, "sigma": SIGMA, "maximize": sign < 0}
        shared |= self.parts(sign)
        if "Equation" in words:

            def given(x, z, p):
                return sign * self.hamiltonian(x, sign * z, p)

            return vg.Equation(hamiltonian=given if self.traced else opaque(given), **shared)
        return vg.Game(
            drift=lambda x, u, v: self.drift(x, u[0], v[0]),
            running_cost=lambda x, u, v, p: sign * self.cost(x, u[0], v[0], p),
            u=vg.Box([(-1, 1)]) if "Box" in words else self.US,
            v=vg.Box([(0, 0.5)]) if "Box" in words else self.vs,
            mixed="mixed" in words,
            walls=(lambda x: abs(x[0]) < 0.1) if "walls" in words else None,
            **shared,
        )

    def solve(self, problem):
        words = self.words
        return stepwise(
            problem,
            kuhn_mesh(self.grid) if "mesh" in words else self.grid,
            beliefs=4,
            scheme=first(words, SCHEMES) or self.scheme,
            integrator=first(words, ["rk4"]) or "euler",
            noise=self.noise,
            controls=3 if "Box" in words else None,
            **(
                {"time_step": self.tau, "tol": TOL} if "endless" in words else {"steps": self.steps}
            ),
        )

    def min_max(self, paid):
        table = np.array([[paid(u, v) for v in self.vs] for u in self.US])
        return mixed_value(table) if "mixed" in self.words else table.max(axis=1).min(axis=0)

    def plain_hamiltonian(self, x, z, p):
        if "Equation" in self.words:
            return self.hamiltonian(x, z, p)

        def paid(u, v):
            moves = zip(self.drift(x, u, v), z, strict=True)
            return sum(b * slope for b, slope in moves) + self.cost(x, u, v, p)

        if "Box" not in self.words:
            return self.min_max(paid)
        pull = sum(z[a] / (2 + a) for a in range(self.dim))
        return paid((-2 * pull).clip(-1, 1), (0.2 - 2 * pull).clip(0, 0.5))

    def plain_upwind(self, x, behind, ahead, p):
        def paid(u, v):
            moves = zip(self.drift(x, u, v), behind, ahead, strict=True)
            flux = sum(b * np.where(b > 0, forth, back) for b, back, forth in moves)
            return flux + self.cost(x, u, v, p)

        return self.min_max(paid)

    def plain_lax_friedrichs(self, x, behind, ahead, p):
        """H is a sine. Between the slopes, its cosine moves no further than its angle does."""
        rng = np.random.default_rng([1, self.seed])
        rates, phase = rng.normal(size=24) * 2, rng.uniform(0, 7)
        mean, pulls = (behind + ahead) / 2, rates[self.dim : 2 * self.dim] / 9
        angle = phase + sum(r * c for r, c in zip(rates, [*x, *mean / 9, *3 * p], strict=False))
        width = np.tensordot(abs(pulls), abs(ahead - behind), 1) / 2
        steepest = 8 * 0.4 * np.minimum(1, abs(np.cos(angle)) + width)
        jump = np.tensordot(abs(pulls), ahead - behind, 1)
        return self.hamiltonian(x, mean, p) + steepest * jump / 2

    def plain_stage(self, p, t, x, tau, paid, z):
        weight = (1 - np.exp(-RATE * tau)) / RATE if "endless" in self.words else tau
        common = (self.types - 1) / 10 * ("type_drift" in self.words)
        if "Equation" in self.words:
            return paid(0) + weight * self.plain_hamiltonian(x, z, p)
        if self.scheme == WALK:  # a game's H holds all of the drift
            h = self.plain_hamiltonian(x, z, p) + common * z.sum(axis=0)
            return paid(-tau * common) + weight * h

        def straight(u, v):
            return paid(tau * np.array(self.drift(x, u, v))) + weight * self.cost(x, u, v, p)

        def flowing(u, v):
            """The drift is linear, and Gauss's rule adds up the cost."""
            speed = np.array(self.drift(x, u, v)) + common
            roots, shares = np.polynomial.legendre.leggauss(5)
            times = tau * (1 + roots[:, None]) / 2
            way = x[:, None, None] + speed[:, None, None] * (1 - np.exp(-times))
            cost = tau / 2 * shares @ (np.exp(-RATE * times) * self.cost(way, u, v, p))
            return paid(speed * (1 - np.exp(-tau)) - tau * common) + cost

        return self.min_max(flowing if "rk4" in self.words else straight)

    def blocked(self, x, end):
        """The wall cuts the middle cells. Its images beyond the edges are 2 further on."""
        gap = 1 / self.cells
        lower, upper = (gap, 2 - gap) if x[0] > 0 else (gap - 2, -gap)
        return np.array([min(max(end[0], lower), upper), *end[1:]])

    def plain_parts(self):
        parts = self.parts(1)
        parts["terminal"] = [with_all("xp", g) for g in parts["terminal"]]
        for name in parts.keys() & {"informed_stop", "uninformed_stop"}:
            parts[name] = [with_all("txp", payoff) for payoff in parts[name]]
        if "exit" in parts:
            region, prizes = parts["exit"]
            parts["exit"] = with_all("txp", region), [with_all("txp", e) for e in prizes]
        for name in parts.keys() & {"news", "type_drift"}:
            drifts = [with_all("tx", m) for m in parts[name]]
            parts[name] = [lambda t, x, m=m: np.ravel(m(t, x)) for m in drifts]
        return parts

    def compare_steps(self, values, points):
        parts, walls = self.plain_parts(), "walls" in self.words
        terminal = parts.pop("terminal")
        # Every cell is so near the wall that cubics give way to lines.
        box = Box(*self.layout, cubic="cubic" in self.words and not walls)
        step = functools.partial(
            plain_learning.step,
            box,
            points,
            self.noise,
            sigma=lambda t, x: SIGMA * np.eye(self.dim),
            stage=functools.partial(self.plain_stage, points.T),
            discount=RATE,
            **parts | ({"blocked": self.blocked} if walls else {}),
        )
        error = 2e-5 if "rk4" in self.words else 1e-10
        if "endless" in self.words:
            close(values[0], step(0, self.tau, values[0]), TOL + error)
            return
        close(
            values[-1], plain_learning.last(box, points, self.horizon, terminal, parts.get("exit"))
        )
        for n in range(self.steps):
            close(values[n], step(n * self.tau, self.tau, values[n + 1]), error)

    def compare_differences(self, values, points, spread):
        parts = self.plain_parts()

        def stopped(x, p, y):
            for name, better in (("uninformed_stop", np.maximum), ("informed_stop", np.minimum)):
                if name in parts:
                    y = better(y, plain_learning.mean(parts[name], points, 0, x))
            return plain_learning.ended(points, parts.get("exit"), 0, x, y)

        box = Box(*self.layout)
        last = plain_learning.last(box, points, self.horizon, parts["terminal"], parts.get("exit"))
        flux = self.plain_lax_friedrichs if self.traced else None
        plain = plain_differences.solve(
            self.grid,
            self.layout[2],
            points,
            self.horizon,
            self.steps,
            lambda x, p: last.reshape(*box.shape, -1),
            lambda t, x, z, p: self.plain_hamiltonian(x, z, p),
            lambda x: SIGMA * np.eye(self.dim),
            RATE,
            stopped,
            (spread, None),
            flux if "Equation" in self.words else self.plain_upwind,
        )
        close(values[0], plain, 1e-10)


def check_play_stores_and_pickles(mixture, problem, solution, folder):
    rng = np.random.default_rng(mixture.seed)
    x, p = solution.x[len(solution.x) // 2], rng.dirichlet(np.ones(problem.types))
    t = solution.t[-1]
    for time in {0, t}:
        split = solution.split(time, x, p)
        close(split.weights @ split.posteriors, p, 1e-9)
        mean = split.weights @ solution.value(time, x, split.posteriors)
        close(mean, solution.value(time, x, p), 1e-9)
    identical(pickle.loads(pickle.dumps(solution)).split(time, x, p).weights, split.weights)
    solution.save(folder)
    stored = vg.load(folder, problem)
    identical(stored.values[:], solution.values)
    play = {"paths": 8, "seed": 0, "until": 0.6 if "endless" in mixture.words else None}
    for dynamics in ("scheme", "true"):
        paths, again = (s.simulate(x, p, dynamics=dynamics, **play) for s in (solution, stored))
        identical(paths.cost, again.cost)
        assert abs(paths.cost).max() < 10
        close(paths.posterior.sum(axis=1), 1)
    assert (paths.u is None) == ("Equation" in mixture.words)
    if paths.u is not None:
        policy = solution.policy(p, true_type=0, seed=0)
        for k in range(4):
            news = 0.1 if k and "news" in mixture.words else None
            assert abs(policy.act(0.65 * mixture.tau * k, x + k / 50, news)) <= 1
        close(policy.belief.sum(), 1)


@unresolved
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(DRAWS)))
def test_a_mixture_of_features(seed, tmp_path):
    words = DRAWS[seed]
    print(sorted(words))  # shown if it fails
    mixture = Mixture(words, seed)
    if messages := refusals(words):
        with pytest.raises(ValueError, match="|".join(messages)):
            mixture.solve(mixture.problem())
        return
    problem = mixture.problem()
    solution = mixture.solve(problem)
    assert re.search("|".join(SCHEMES), repr(solution))[0] == mixture.scheme
    values = mixture.sign * solution.values
    close(values[0], [qhull(row, solution.p) for row in values[0]], 1e-10)
    if has_oracle(words) and mixture.scheme == DIFFERENCES:
        mixture.compare_differences(values, solution.p, value_spread(model_of(solution)))
    elif has_oracle(words):
        mixture.compare_steps(values, solution.p)
    check_play_stores_and_pickles(mixture, problem, solution, tmp_path)


@unresolved
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_a_mixture_with_no_method_named(seed, tmp_path):
    words = DRAWS[seed] - {*SCHEMES, "rk4"}
    words -= {"walls", "mixed"} if refusals(words) else set()
    words -= (
        {"plane", "endless"} if {"Box", "type_drift"} <= words else set()
    )  # a search there takes a minute
    print(sorted(words))  # shown if it fails
    mixture = Mixture(words, seed)
    problem, grid = mixture.problem(), mixture.grid
    if mixture.boundary == "clamp":
        grid = vg.Grid(*mixture.layout[:2], interpolation="cubic" if "cubic" in words else "linear")
    time = {"time_step": mixture.tau} if "endless" in words else {"steps": mixture.steps}
    solution = vg.solve(problem, kuhn_mesh(grid) if "mesh" in words else grid, beliefs=4, **time)
    values = mixture.sign * solution.values
    close(values[0], [qhull(row, solution.p) for row in values[0]], 1e-10)
    assert abs(values).max() < 0.4 + 8 * 0.4 / RATE + 1  # a payoff, the wave and the controls
    check_play_stores_and_pickles(mixture, problem, solution, tmp_path)


def test_most_draws_are_solved_and_compared_and_they_hold_every_feature():
    solved = [words for words in DRAWS if not refusals(words)]
    compared = [words for words in solved if has_oracle(words)]
    assert (len(DRAWS), len(solved), len(compared)) == (87, 71, 64)
    for word in set().union(*CHOICES, *GRID_CHOICES, *GAME_CHOICES) - {None}:
        assert sum(word in words for words in compared) >= 5, word
