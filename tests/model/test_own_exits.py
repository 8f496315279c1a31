"""An exit region per type."""

import math
import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, opaque, orders

LINE, BELIEFS = vg.Grid([(-3, 3)], 60), np.array([[1, 0], HALF, [0, 1]])
LEFT, RIGHT = (lambda x: x[0] <= -1.03), (lambda x: x[0] >= 1.96)
TIMES = [1.03, 1.96]


def errand(**changes):
    """Each type pays the time until it is at its goal."""
    game = vg.Game(
        horizon=3,
        drift=lambda u: u[0],
        running_cost=1,
        terminal=[0, 0],
        exit=([LEFT, RIGHT], [0, 0]),
        u=vg.Box([(-1, 1)]),
    )
    return game.replace(**changes)


def watch(sign=1):
    """Player 2 bets on the type, and a Brownian motion ends type 0's game at x = -1.03.

    It bets on type 0, which is the likelier, until the game goes on past that point. So at `LIKELY`
    the flow is 1/2 before, and 1/4 after.
    """
    return vg.Game(
        horizon=math.inf,
        discount=0.5,
        sigma=1,
        running_cost=[lambda v: sign * v[0], lambda v: -sign * v[0]],
        terminal=[0, 0],
        exit=([LEFT, False], [lambda x: sign * (x[0] + 3.03), 0]),
        v=[-1, 1],
        maximize=sign < 0,
    )


LIKELY = [0.75, 0.25]
WATCHED = 1 + (0.75 * 2 + 0.5 - 1) * math.exp(-1.03)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"horizon": math.inf},
        {"walls": lambda x: x[0] < -2},
        {"constraint": lambda x: x[0] > -2},
        {"news": [0, 0.1]},
        {"terminal": [lambda p: p[0], 0]},
        {"exit": ([opaque(LEFT), RIGHT], [0, opaque(lambda x: 0 * x[0])])},
    ],
    ids=lambda changes: "".join(changes),
)
def test_the_edges_are_found_between_the_nodes(changes):
    solution = vg.solve(errand(**changes), LINE, beliefs=4)
    close(solution.value(0, 0, BELIEFS), BELIEFS @ TIMES, 1e-3)
    until = 3 if "horizon" in changes else None
    paths = solution.simulate(0, HALF, paths=6, seed=1, until=until)
    types = paths.types[:, 0]
    close(paths.cost, np.take(TIMES, types), 1e-6)
    close(paths.x[:, -1, 0], np.take([-1.03, 1.96], types), 1e-6)
    close(paths.posterior, np.eye(2)[types])


def test_on_a_mesh():
    close(vg.solve(errand(), kuhn_mesh(LINE), beliefs=2).value(0, 0, HALF), np.mean(TIMES), 1e-3)


@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_not_ending_tells_the_opponent(sign):
    solution = vg.solve(watch(sign), vg.Grid([(-3, 3)], 30), beliefs=4)
    close(sign * solution.value(0, 0, LIKELY), WATCHED, 2e-3)
    close(sign * solution.value(0, -2, LIKELY), 0.75 * 1.03 + 0.25 * 2, 1e-4)
    close(np.sort(solution.split(0, -2, LIKELY).weights), [0.25, 0.75])


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "order"), [(None, 1.6), ("semi-lagrangian", 1.3)])
def test_with_noise_the_error_falls_quickly(scheme, order):
    solutions = (
        vg.solve(watch(), vg.Grid([(-3, 3)], cells), beliefs=4, scheme=scheme) for cells in (14, 56)
    )
    assert orders([abs(each.value(0, 0, LIKELY) - WATCHED) for each in solutions])[0] > 2 * order


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"opponent": "optimal"}, {"opponent": "optimal", "delayed": True}], ids=str
)
def test_play_with_noise(options):
    solution = vg.solve(watch(), vg.Grid([(-3, 3)], 30), beliefs=4)
    paths = solution.simulate(0, LIKELY, paths=3000, seed=0, until=2, dt=0.02, **options)
    close(paths.cost.mean(), WATCHED, 0.08)
    types, has_ended = paths.types[:, 0], paths.end < 2
    assert not types[has_ended].any()
    close(paths.x[has_ended, -1, 0], -1.03, 1e-6)
    close(has_ended[types == 0].mean(), math.erfc(1.03 / 2), 0.03)
    has_passed = (paths.x[:, :-2, 0] < -1.3).any(axis=1)
    assert (paths.v[has_passed, -1, 0] == -1).all()


def test_three_types_are_ruled_out_in_turn():
    """The state runs at the speed 1, and player 2 earns the chance of the likeliest type."""
    game = vg.Game(
        horizon=2,
        drift=1,
        running_cost=[lambda v, i=i: v[0] == i for i in range(3)],
        terminal=[0, 0, 0],
        exit=([lambda x: abs(x[0] - 0.7) <= 0.17, lambda x: x[0] >= 1.26, False], [1, 2, 0]),
        v=[0, 1, 2],
    )
    p = [1 / 2, 1 / 3, 1 / 6]
    exact = (0.53 + 1) / 2 + (0.73 + 2) / 3 + 0.74 / 6
    solution = vg.solve(game, vg.Grid([(0, 2)], 80), beliefs=6)
    close(solution.value(0, 0, p), exact, 0.015)
    paths = solution.simulate(0, p, true_type=2, dt=0.1)
    close(paths.p[0, [5, 7, 14]], [p, [0, 2 / 3, 1 / 3], [0, 0, 1]], 1e-9)
    found = solution.bounds(0, p)
    assert found.gap < 0.01
    close(found.upper, exact, 0.015)


def test_types_that_pool_do_not_slow_down_before_one_of_them_ends():
    game = errand(
        exit=([lambda x: x[0] >= 1.03, RIGHT], [0, 0]),
        running_cost=[lambda v: 1 + v[0], lambda v: 1 - v[0]],
        terminal=[9, 9],
        v=[-0.5, 0.5],
    )
    paths = vg.solve(game, LINE, beliefs=2).simulate(0, HALF, paths=6, seed=1)
    close(paths.end, np.take(TIMES, paths.types[:, 0]), 1e-6)
    close(paths.p[:, 4], np.tile(HALF, (6, 1)))


def test_the_first_exit_that_holds_for_a_type_counts():
    goals, crash = ([LEFT, RIGHT], [0, 0]), (lambda x: abs(x[0]) >= 1.96, [7, 9])
    first, second = (
        vg.solve(errand(exit=exits, terminal=[20, 20]), LINE, beliefs=2)
        for exits in ([goals, crash], [crash, goals])
    )
    close(first.value(0, [[0], [2.5], [-2.5]], HALF), [np.mean(TIMES), 3.5, 4.5], 1e-3)
    close(second.value(0, [[0], [2.5]], HALF), [np.mean(TIMES) + 4.5, 8], 1e-3)
    close(second.simulate(0, HALF, true_type=1).cost, 10.96, 1e-6)


@pytest.mark.slow
def test_goals_speeds_and_a_crash_in_the_plane():
    def disc(a, b):
        return lambda x: np.hypot(x[0] - a, x[1] - b) <= 0.13

    game = errand(
        drift=lambda u: u,
        terminal=[5, 5],
        exit=[
            (lambda x: (abs(x[0] - 0.7) < 0.1) & (abs(x[1]) < 0.5), [20, 20]),
            ([disc(1.5, 0), disc(-1, 1)], [0, 0]),
        ],
        u=[vg.Ball([0, 0], 1), vg.Ball([0, 0], 2)],
    )
    exact = [math.hypot(0.6, 0.5) + 0.2 + math.hypot(0.7, 0.5) - 0.13, (math.sqrt(2) - 0.13) / 2]
    solution = vg.solve(game, vg.Grid([(-2, 2)] * 2, 40, "clamp"), beliefs=2)
    close(solution.value(0, [0, 0], np.eye(2)), exact, 0.06)
    paths = solution.simulate([0, 0], HALF, paths=4, seed=1)
    close(paths.cost, np.take(exact, paths.types[:, 0]), 0.06)
    legend = vg.plot.contour(solution, p=HALF).axes.get_legend().get_texts()
    assert {"exit", "exit of type 0", "exit of type 1"} <= {text.get_text() for text in legend}


def test_one_region_for_each_is_one_for_all():
    each, shared = (
        vg.solve(errand(sigma=1, exit=(region, [0, 1])), LINE, beliefs=2)
        for region in ([LEFT, lambda x: x[0] <= -1.03], LEFT)
    )
    identical(each.values, shared.values)


def test_deadlines():
    deadlines = [lambda t: t >= 0.31, lambda t: t >= 0.7]
    game = vg.Game(horizon=1, running_cost=1, terminal=[5, 5], exit=(deadlines, [0, 1]))
    solution = vg.solve(game, beliefs=2)
    close(solution.value(0, None, BELIEFS), BELIEFS @ [0.31, 1.7], 1e-9)
    close(solution.simulate(None, HALF, true_type=0).cost, 0.31, 1e-9)
    close(solution.bounds(None, HALF).lower, 1.005, 1e-9)


def test_regions_that_move():
    game = errand(exit=([lambda t, x: x[0] <= t - 1, lambda t, x: x[0] >= 3 - t], [0, 0]))
    close(vg.solve(game, LINE, beliefs=2).value(0, 0, BELIEFS), [0.5, 1, 1.5], 5e-3)


def test_a_stop_beside_them():
    solution = vg.solve(
        errand(informed_stop=[1.2, 1.2], exit=([LEFT, RIGHT], [0, 2])), LINE, beliefs=2
    )
    close(solution.value(0, [[0], [2.5]], [0, 1]), [1.2, 2], 1e-9)


def test_a_search_by_someone_who_does_not_know_the_type():
    """It is best to try the nearer goal first."""
    game = errand(horizon=5, terminal=[9, 9])
    solution = vg.solve(game, vg.Grid([(-3, 3)], 120), beliefs=2, convexify=False)
    close(solution.value(0, 0, HALF), 1.03 + 2.99 / 2, 0.1)


def test_a_policy_stops_in_its_own_region_and_learns_in_anothers():
    solution = vg.solve(errand(exit=([lambda x: x[0] >= 1.03, RIGHT], [0, 0])), LINE, beliefs=2)
    for own in (0, 1):
        policy = solution.policy(HALF, true_type=own)
        policy.act(0, 1.02)
        assert not policy.stopping
        close(policy.belief, HALF)
        policy.act(0.01, 1.04)
        assert policy.stopping == (own == 0)
        close(policy.belief, np.eye(2)[own])


def test_mixed_play():
    game = errand(drift=lambda u, v: u[0] + v[0], u=[-1, 0, 1], v=[-0.1, 0.1], mixed=True)
    found = vg.solve(game, vg.Grid([(-3, 3)], 30), beliefs=2).bounds(0, HALF)
    close(found.upper, np.mean(TIMES) / 0.9, 5e-3)
    assert 0 <= found.gap < 0.03


def test_the_distribution_stays_where_each_type_has_ended():
    solution = vg.solve(errand(horizon=4), LINE, beliefs=2)
    mass = solution.distribution(3.9, 0, HALF)
    close(solution.x[:, 0] @ mass @ solution.p, [-1.1 / 2, 2 / 2], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "p", "exact"), [(errand(), HALF, np.mean(TIMES)), (watch(), LIKELY, WATCHED)]
)
def test_estimate(game, p, exact):
    found = vg.estimate(game, vg.Grid([(-3, 3)], 30), t=0, x=0, p=p, tol=3e-2)
    assert abs(found.value - exact) <= found.error <= 3e-2


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda function: function, opaque], ids=["traced", "opaque"])
def test_a_store_keeps_them(wrap, tmp_path):
    def game(edge):
        goals = [wrap(lambda x: x[0] <= edge), RIGHT], [0, lambda t: t / 10]
        return errand(exit=[goals, (lambda x: x[0] <= -2.5, [9, 9])])

    vg.solve(game(-1.03), LINE, beliefs=2, store=tmp_path)
    again = vg.load(tmp_path, problem=game(-1.03) if wrap is opaque else None)
    again = again if wrap is opaque else pickle.loads(pickle.dumps(again))
    close([again.simulate(0, HALF, true_type=i).cost[0] for i in (0, 1)], [1.03, 2.156], 1e-6)
    for edge in (-1.5, -1.06):
        with pytest.raises(ValueError, match="differ in"):
            vg.load(tmp_path, problem=game(edge))


def test_they_come_back_as_they_were_given():
    game = errand().replace(sigma=1)
    assert game.exit == ([LEFT, RIGHT], [0, 0])
    assert "([x[0] <= -1.03, x[0] >= 1.96], [0, 0])" in repr(pickle.loads(pickle.dumps(game)))


@pytest.mark.parametrize(
    ("regions", "words"),
    [
        ([LEFT], "exit region must have one entry per type, but has 1"),
        ([LEFT, lambda x: x[0]], r"exit region\[1\] must give True or False"),
        ([LEFT, lambda x: abs(x[0] - 0.55) < 1e-3], "An exit that holds no node"),
    ],
)
def test_mistakes(regions, words):
    with pytest.raises(ValueError, match=words):
        vg.solve(errand(exit=(regions, [0, 0])), LINE)
