"""A control set per type."""

import math
import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, opaque
from vexgame._model.controls.quadratic import has_closed_form
from vexgame._solution import model_of

LINE, BELIEFS = vg.Grid([(-3, 3)], 30), np.array([[1, 0], HALF, [0, 1]])
SLOW, FAST = vg.Box([(-0.3, 0.3)]), vg.Box([(-3, 3)])


def raid():
    """The fast attacker keeps to the slow pace until it can only just reach the far goal."""

    def paid(x):
        return np.minimum(
            4 * abs(x[0] - 1) - abs(x[1] - 1), 4 * abs(x[0] - 1.5) - abs(x[1] - 1.5) - 1
        )

    return vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0], v[0]],
        terminal=[paid, paid],
        u=[vg.Box([(0, 1)]), vg.Box([(0, 2)])],
        v=vg.Box([(-0.25, 0.25)]),
    )


def field(*cells):
    return vg.Grid([(0, 2), (1, 1.5)], cells)


def raid_error(solution):
    fast = np.linspace(0, 1, 5)
    exact = -fast - 1 / 8 + abs(2 * fast - 1) / 8
    return abs(solution.value(0, [0, 1.25], np.column_stack([1 - fast, fast])) - exact).max()


def approach(u, **changes):
    """Held for the whole time, u costs u² + (u - 2)²."""
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=lambda u: u[0] ** 2,
        terminal=[lambda x: (x[0] - 2) ** 2] * len(u),
        u=u,
    )
    return game.replace(**changes)


def test_the_raid_is_exact_where_moves_end_on_nodes():
    solution = vg.solve(raid(), field(40, 40), beliefs=4, steps=20, integrator="euler", controls=3)
    assert raid_error(solution) < 1e-12
    fast = solution.simulate([0, 1.25], HALF, true_type=1, dynamics="scheme", seed=0)
    close(fast.u[0, :, 0], np.repeat([1, 2], 10))
    close(fast.p[0, 1:, 1], np.repeat([0.5, 1], 10))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_the_raid_converges_where_they_end_between_nodes(scheme):
    """The start is on a kink of the slope 4, which is smeared over half a cell."""
    sizes = (10, 3), (42, 10), (170, 26)  # so that the far goal is no node
    errors = [
        raid_error(vg.solve(raid(), field(*cells), beliefs=4, keep=[0], scheme=scheme))
        for cells in sizes
    ]
    assert errors[2] < 0.06
    assert errors[2] < errors[1] / 2 < errors[0] / 4


@pytest.fixture(scope="module")
def raided():
    return vg.solve(raid(), field(48, 12), beliefs=4, steps=20)


#: From there, the value is -21/32.
START = [0.125, 1.25]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"opponent": "optimal"}, {"opponent": "optimal", "delayed": True}], ids=str
)
def test_each_type_reaches_its_goal_within_its_set(raided, options):
    plays = [raided.simulate(START, HALF, true_type=i, paths=20, seed=0, **options) for i in (0, 1)]
    for paths, top, goal in zip(plays, (1, 2), (1, 1.5), strict=True):
        assert paths.u.min() >= 0
        assert paths.u.max() == top
        close(paths.x[:, -1, 0], goal, 0.03)
    close(np.mean([paths.cost for paths in plays]), -21 / 32, 0.07)


@pytest.mark.parametrize("options", [{}, {"delayed": True}, {"opponent": "posterior"}], ids=str)
def test_a_speed_that_only_one_type_has_gives_it_away(raided, options):
    paths = raided.simulate(START, HALF, true_type=1, informed=1.375, seed=0, **options)
    close(paths.v[0, int("delayed" in options) :], 0.25)


def test_the_policies_play_each_other(raided):
    attacker = raided.policy(HALF, true_type=1, seed=0)
    defender, x = raided.uninformed_policy(HALF, seed=0), np.array(START)
    for t in np.arange(20) / 20:
        u = attacker.act(t, x)
        v = defender.act(t, x, u)
        assert 0 <= u[0] <= 1 + (attacker.belief[1] == 1)
        x = x + np.array([u[0], v[0]]) / 20
    close(x[0], 1.5, 0.03)
    assert v[0] == 0.25


def test_a_type_cannot_be_made_to_play_outside_its_set(raided):
    with pytest.raises(ValueError, match=r"u = \[1.5\] to type 0 at t = 0.*outside its set u\[0\]"):
        raided.simulate(START, HALF, true_type=0, informed=1.5)


def test_the_bounds_are_close(raided):
    found = raided.bounds(START, HALF)
    assert 0 <= found.gap < 0.01
    close(found.upper, -21 / 32, 0.04)


@pytest.mark.parametrize(
    ("u", "best"),
    [
        ([SLOW, FAST], [0.3, 1]),
        ([vg.Box([(0.3, 0.3)]), vg.Box([(1.5, 3)])], [0.3, 1.5]),
        ([vg.Box([(-1, 0.5)]), vg.Box([(0, 3)])], [0.5, 1]),
        ([vg.Ball([0], 0.3), vg.Ball([0.5], 2)], [0.3, 1]),
    ],
    ids=["nested", "apart", "crossing", "balls"],
)
@pytest.mark.parametrize("way", ["traced", "opaque", "searched", "maximize", "moves"])
def test_a_quadratic_cost(u, best, way):
    changes = {
        "opaque": {"running_cost": opaque(lambda u: u[0] ** 2)},
        "searched": {"running_cost": lambda u: u[0] ** 2 + 1e-9 * u[0] ** 4},
        "maximize": {
            "maximize": True,
            "running_cost": lambda u: -(u[0] ** 2),
            "terminal": [lambda x: -((x[0] - 2) ** 2)] * 2,
        },
    }.get(way, {})
    grid = vg.Grid([(-3, 3)], 30, interpolation="cubic")
    scheme = "semi-lagrangian" if way == "moves" else None
    solution = vg.solve(approach(u, **changes), grid, beliefs=2, scheme=scheme)
    assert has_closed_form(model_of(solution)) == (way != "searched")
    costs = np.square(best) + np.square(np.subtract(best, 2))
    close(abs(solution.value(0, 0, BELIEFS)), BELIEFS @ costs, 3e-3)
    close(solution.controls(0, 0, np.eye(2)).u[:, 0], best, 5e-3)


def test_three_types_in_the_plane():
    radii = np.array([0.3, 2, 0.6])
    game = vg.Game(
        horizon=1,
        drift=lambda u: u,
        running_cost=lambda u: u[0] ** 2 + u[1] ** 2,
        terminal=[lambda x: (x[0] - 1.2) ** 2 + (x[1] - 1.6) ** 2] * 3,
        u=[vg.Ball([0, 0], radius) for radius in radii],
    )
    solution = vg.solve(game, vg.Grid([(-2, 2)] * 2, 12, "extrapolate"), beliefs=3)
    speeds, p = radii.clip(max=1), np.array([0.2, 0.5, 0.3])
    close(solution.value(0, [0, 0], p), p @ (speeds**2 + (speeds - 2) ** 2), 1e-3)
    beliefs = [[0, 1, 0], [0, 0.37, 0.63], [0.1, 0.9, 0]]
    close(solution.controls(0, [0, 0], beliefs).u, np.outer([1, 0.6, 0.3], [0.6, 0.8]), 2e-3)


def test_types_pool_in_the_corner_of_two_balls():
    """Player 2 gains by knowing the type, so both take the highest control that they share."""
    game = vg.Game(
        horizon=1,
        running_cost=[lambda u, v, way=way: way * v[0] - u[1] for way in (-1, 1)],
        terminal=[0, 0],
        u=[vg.Ball([-0.6, 0], 1), vg.Ball([0.6, 0], 1)],
        v=[-1, 1],
    )
    solution = vg.solve(game, beliefs=2)
    close(solution.value(0, None, BELIEFS), [0, -0.8, 0], 1e-4)
    close(solution.controls(0, None, HALF).u, [0, 0.8], 1e-4)


def test_a_types_cost_is_read_only_in_its_set():
    costs = [lambda u: -np.sqrt(0.25 - u[0] ** 2), lambda u: u[0]]
    game = vg.Game(horizon=1, running_cost=costs, terminal=[0, 0], u=[SLOW, FAST])
    close(vg.solve(game, beliefs=2).value(0, None, HALF), -1.75, 1e-6)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_a_type_that_switches_has_the_set_of_what_it_is(scheme):
    game = approach(
        [vg.Box([(-1, 1)]), vg.Box([(-2, 2)])],
        running_cost=0,
        terminal=[lambda x: x[0]] * 2,
        switching=[[-1, 1], [1, -1]],
    )
    solution = vg.solve(game, LINE, beliefs=10, scheme=scheme)
    close(solution.value(0, 0, [1, 0]), -1.5 + (1 - math.exp(-2)) / 4, 0.01)
    paths = solution.simulate(0, HALF, paths=50, seed=0)
    identical(paths.u[..., 0], -1.0 - paths.types[:, :-1])


@pytest.mark.parametrize(
    "space", [vg.Grid([(-3, 3)], 60, "clamp"), kuhn_mesh(vg.Grid([(-3, 3)], 120))]
)
def test_no_horizon(space):
    game = approach(
        [vg.Box([(-1, 1)]), vg.Box([(-2, 2)])],
        horizon=math.inf,
        discount=1,
        running_cost=lambda x: (x[0] - 1) ** 2,
    )
    exact = BELIEFS @ [1 - 2 / math.e, 5 - 8 / math.sqrt(math.e)]
    close(vg.solve(game, space, beliefs=2).value(0, 0, BELIEFS), exact, 0.01)


@pytest.mark.slow
def test_estimate():
    found = vg.estimate(approach([SLOW, FAST]), LINE, t=0, x=0, p=HALF, tol=1e-2)
    assert abs(found.value - 2.49) <= found.error <= 1e-2


def test_a_store_and_a_pickle_keep_the_sets(tmp_path):
    game = approach([SLOW, vg.Ball([0], 3)])
    solution = vg.solve(game, LINE, beliefs=2, store=tmp_path)
    best = solution.controls(0, 0, np.eye(2)).u
    for again in (vg.load(tmp_path), pickle.loads(pickle.dumps(solution))):
        identical(again.controls(0, 0, np.eye(2)).u, best)
    vg.load(tmp_path, problem=pickle.loads(pickle.dumps(game)))
    with pytest.raises(ValueError, match=r"differ in u\[0\]'s set"):
        vg.load(tmp_path, problem=game.replace(u=[vg.Box([(-0.4, 0.4)]), vg.Ball([0], 3)]))


def test_they_come_back_as_they_were_given():
    game = approach([SLOW, vg.Ball([0], 3)]).replace(sigma=1)
    assert repr(game.u) == "[Box([(-0.3, 0.3)]), Ball([0.0], 3.0)]"
    assert repr(game.u) in repr(game)
    assert repr(approach([SLOW]).u) == repr(SLOW)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"u": [SLOW]}, "one set per type, but has 1 where terminal has 2"),
        ({"u": [SLOW, [1, 2]]}, "a Box or a Ball for each type.*infinite running cost"),
        ({"u": [SLOW, vg.Ball([0, 0], 1)]}, r"as many components each, but have \[1, 2\]"),
        ({"v": [SLOW, FAST]}, "only player 1 has a type"),
    ],
)
def test_mistakes(changes, words):
    with pytest.raises((TypeError, ValueError), match=words):
        approach([SLOW, FAST]).replace(**changes)
