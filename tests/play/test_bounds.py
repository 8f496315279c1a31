"""The certificate: against a linear program over all histories, and against play."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import expm

import sequence_form
import stepped as examples
import vexgame as vg
from helpers import HALF, close, generators, identical, kuhn_mesh, stepwise, unresolved

NODES = np.linspace(0, 1, 4)
EXTENSIONS = (
    "plain",
    "maximize",
    "discount",
    "switching",
    "stops",
    "exit",
    "walls",
    "mixed",
    "mesh",
    "all",
)


class Small:
    """A random game of two steps on four nodes, with two controls each."""

    def __init__(self, rng, types, extension):
        def has(name):
            return extension == name or (
                extension == "all" and name != "mesh" and rng.random() < 0.7
            )

        self.drift, self.cost = rng.uniform(-0.6, 0.6, (2, 2)), rng.normal(size=(types, 2, 2))
        self.final, self.types = rng.normal(size=(types, 4)) / 2, types
        self.sign, self.rate = -1 if has("maximize") else 1, 0.8 * has("discount")
        self.rates = rng.random((types, types)) * has("switching")
        self.rates -= np.diag(self.rates.sum(axis=1))
        self.margins = rng.random((2, types, 4)) / 2 * [[[1]], [[-1]]] if has("stops") else None
        self.exit, self.walls, self.mixed = (
            rng.normal(size=types) if has("exit") else None,
            has("walls"),
            has("mixed"),
        )
        grid = vg.Grid([(0, 1)], 3)
        self.space = kuhn_mesh(grid) if has("mesh") else grid

    def game(self):
        def pair(table):
            return lambda u, v: table[u[0].astype(int), v[0].astype(int)]

        def by_node(rows):
            return [lambda x, row=row: self.sign * np.interp(x[0], NODES, row) for row in rows]

        stops = {}
        if self.margins is not None:
            stops = dict(
                zip(
                    ("informed_stop", "uninformed_stop"),
                    map(by_node, self.final + self.margins),
                    strict=True,
                )
            )
        return vg.Game(
            horizon=1,
            drift=pair(self.drift),
            sigma=0.2,
            running_cost=[pair(self.sign * table) for table in self.cost],
            terminal=by_node(self.final),
            u=[0, 1],
            v=[0, 1],
            maximize=self.sign < 0,
            discount=self.rate,
            switching=self.rates,
            mixed=self.mixed,
            exit=None if self.exit is None else (lambda x: x[0] < 0.1, self.sign * self.exit),
            walls=(lambda x: x[0] > 0.7) if self.walls else None,
            **stops,
        )

    def value(self, prior):
        places = NODES.clip(max=0.7 if self.walls else 1)  # a node in the wall stands for its face

        def at(table, node):
            return np.apply_along_axis(lambda row: np.interp(places[node], NODES, row), -1, table)

        def step(node, u, v):
            ends = places[node] + self.drift[u, v] / 2 + 0.2 * np.array([-1, 1]) / 2**0.5
            ends = ends.clip(0, places[3])
            return self.cost[:, u, v] / 2, [np.interp(ends, NODES, hat).mean() for hat in np.eye(4)]

        return self.sign * sequence_form.value(
            2,
            1,
            prior,
            step,
            lambda node: at(self.final, node),
            counts=(2, 2),
            mixed=self.mixed,
            discount=np.exp(-self.rate / 2),
            transition=expm(self.rates / 2),
            stops=lambda node: (
                (None, None) if self.margins is None else at(self.final + self.margins, node)
            ),
            exits=lambda node: self.exit if node == 0 else None,
        )


@unresolved
@pytest.mark.parametrize("types", [2, 3])
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_they_hold_the_sequence_forms_value(extension, types):
    for seed in range(3):
        rng = np.random.default_rng([seed, types, EXTENSIONS.index(extension)])
        small, prior = Small(rng, types, extension), rng.dirichlet(np.full(types, 3))
        exact, cells = small.value(prior), {2: 64, 3: 18}[types]
        found = stepwise(small.game(), small.space, beliefs=cells, steps=2).bounds(NODES[1], prior)
        assert found.lower - 1e-7 <= exact <= found.upper + 1e-7
        assert abs((found.lower if small.sign > 0 else found.upper) - exact) < 1 / cells
        assert small.mixed or found.gap < 1.5 / cells


@pytest.mark.slow
@unresolved
@settings(max_examples=40)
@given(generators)
def test_lower_is_below_upper_everywhere(rng):
    types = int(rng.integers(1, 5))
    small, integrator = (
        Small(rng, types, "all" if types > 1 else "stops"),
        str(rng.choice(["euler", "rk4"])),
    )
    solution = stepwise(
        small.game(),
        vg.Grid([(0, 1)], 7),
        beliefs=int(rng.integers(1, 5)),
        steps=4,
        integrator=integrator,
    )
    x, p = rng.random((30, 1, 1)), np.vstack([solution.p, rng.dirichlet(np.ones(types), 9)])
    found = solution.bounds(np.vstack([solution.x[:, None], x]), p)
    assert found.gap.shape == (38, len(p))
    assert (found.lower <= found.upper).all()
    assert types > 1 or small.mixed or found.gap.max() < 1e-12


@unresolved
@pytest.mark.parametrize("extension", ["switching", "stops", "mixed", "all"])
def test_the_defender_keeps_its_guarantee_against_any_player_1(extension):
    small = Small(np.random.default_rng(5), 2, extension)
    solution = stepwise(small.game(), small.space, beliefs=8, steps=3)
    found = solution.bounds(0.4, [0.4, 0.6])
    sure = found.lower if small.sign > 0 else -found.upper
    for informed in (
        None,
        0,
        1,
        lambda true_type: true_type,
        lambda t, x, true_type: (x[0] > t) ^ true_type,
    ):
        paths = solution.simulate(
            0.4,
            [0.4, 0.6],
            paths=4000,
            seed=0,
            informed=informed,
            opponent="optimal",
            dynamics="scheme",
        )
        assert small.sign * paths.cost.mean() > sure - 4 * paths.cost.std() / 4000**0.5


@unresolved
@pytest.mark.parametrize(("rounds", "value"), [(1, 0.5), (2, 0.25), (4, 0.1875)])
def test_zamirs_repeated_game(rounds, value):
    tables = np.array([[[3, -1], [-3, 1]], [[2, -2], [-2, 2]]])
    costs = [lambda u, v, a=a: a[u[0].astype(int), v[0].astype(int)] for a in tables]
    game = vg.Game(
        horizon=1,
        running_cost=costs,
        terminal=[0, 0],
        u=[0, 1],
        v=[0, 1],
        mixed=True,
        maximize=True,
    )
    found = stepwise(game, beliefs=32, steps=rounds).bounds(None, HALF)
    close([found.lower, found.upper], [0, value], 1e-6)


@pytest.mark.slow
def test_the_gap_of_hexners_game_falls_with_the_beliefs():
    example = examples.hexner()
    found = [example.solve(cells=30, beliefs=cells).bounds(example.x, HALF) for cells in (4, 8, 16)]
    assert 0 < found[2].gap < min(3e-3, found[1].gap / 2, found[0].gap / 4)
    assert "the grid's game" in repr(found[2])
    assert "estimate" in repr(found[2])


@unresolved
def test_threads_stores_and_the_bar_change_nothing(tmp_path, capsys):
    example, size = examples.hexner(controls=7), {"cells": 20, "steps": 4, "beliefs": 6}
    solution = example.solve(**size)
    stored = example.solve(store=tmp_path, **size).bounds(
        solution.x, HALF, threads=3, progress=True
    )
    assert "bounding" in capsys.readouterr().err
    identical(solution.bounds(solution.x, HALF, threads=1).lower, stored.lower)


@unresolved
def test_what_cannot_be_certified_is_refused():
    game, grid = examples.hexner(controls=3).problem, vg.Grid([(-1, 1)] * 2, 4)
    by_belief = vg.Game(horizon=1, terminal=[0, 0], running_cost=lambda p: p[0])
    for problem, space, options, message in (
        (game, grid, {"convexify": False}, "needs the envelope"),
        (by_belief, grid, {}, "running_cost names p"),
        (vg.Equation(horizon=1, terminal=[0, 0]), grid, {}, "needs a Game"),
    ):
        with pytest.raises(ValueError, match=message):
            stepwise(problem, space, beliefs=2, steps=2, **options).bounds([0, 0], HALF)


def tabled(costs, **more):
    entries = [lambda u, v, a=a: a[u[0].astype(int), v[0].astype(int)] for a in costs]
    return vg.Game(
        horizon=1, running_cost=entries, terminal=[0] * len(costs), u=[0, 1, 2], v=[0, 1, 2], **more
    )


@unresolved
@pytest.mark.parametrize("penalty", [1e8, 1e9, 1e12])
def test_a_huge_penalty_hides_nothing_in_mixed_play(penalty):
    def solve(size):
        costs = np.random.default_rng(1).normal(size=(2, 3, 3))
        costs[0, 0] = size
        return stepwise(tabled(costs, mixed=True), beliefs=6, steps=4)

    solution = solve(penalty)
    sure = solution.bounds(None, HALF).lower
    close(sure, solve(100).bounds(None, HALF).lower, 2e-3)
    for plan in ([1, 0], [1, 1], [1, 2], [2, 0], [2, 1], [2, 2]):
        paths = solution.simulate(
            None,
            HALF,
            paths=1000,
            seed=0,
            opponent="optimal",
            informed=lambda true_type, plan=plan: plan[true_type],
        )
        assert paths.cost.mean() > sure - 4 * paths.cost.std() / 1000**0.5


@unresolved
@pytest.mark.parametrize("seed", range(4))
def test_the_unit_of_the_payoffs_changes_nothing(seed):
    costs, prior = np.random.default_rng(seed).normal(size=(3, 3, 3)), [0.2, 0.3, 0.5]
    usual, huge = (
        stepwise(tabled(costs * unit), beliefs=6, steps=4).bounds(None, prior)
        for unit in (1, 2.0**40)
    )
    close(huge.lower / 2.0**40, usual.lower, 1e-9)


def test_a_control_off_the_set_warns_in_mixed_play():
    solution = stepwise(tabled(np.ones((2, 3, 3)), mixed=True), beliefs=2, steps=2)
    with pytest.warns(vg.AccuracyWarning, match="counts as the nearest"):
        solution.uninformed_policy(HALF).act(0, None, 0.4)
