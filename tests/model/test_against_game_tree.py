"""Control sets and exit regions by type, against a linear program that knows of no belief."""

from dataclasses import replace

import numpy as np
import pytest

from game_tree import Tree
from helpers import close, unresolved

pytestmark = unresolved
TERMINAL = [lambda x: 0.5 * abs(x - 1), lambda x: 0.7 * abs(x + 1), lambda x: 2 - 0.3 * x]
REGIONS, AT_EXIT = [(1.6, 2.4), (-9, -2.5), (1.7, 3.2)], [1.9, 1.2, 1.6]
RANGES = [(-1, 1), (-1, 2), (0, 2)]


def tree(types, sets, exits, **changes):
    ranges = RANGES[:types] if sets else [(-1, 2)] * types
    return Tree(3, ranges, REGIONS[: types * exits], AT_EXIT[:types], TERMINAL[:types], **changes)


TREES = {
    f"{types}-{name}-{way}": tree(types, *kinds, **changes)
    for types in (2, 3)
    for name, kinds in {"sets": (1, 0), "exits": (0, 1), "both": (1, 1)}.items()
    for way, changes in {
        "plain": {},
        "noisy": {"noisy": True},
        "moves": {"on_the_way": True},
    }.items()
}
TREES["disjoint"] = replace(tree(2, 1, 0), ranges=[(-1, 0), (1, 2)])
TREES["pushed"] = replace(tree(2, 0, 1), ranges=[(0, 0)] * 2, v=(-1, 0, 1, 2), on_the_way=True)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
@pytest.mark.parametrize("game", TREES.values(), ids=TREES)
def test_the_value_and_its_bounds(game, sign):
    types = len(game.ranges)
    cells = 240 if types == 2 else 60
    solution = game.solved(cells, sign)
    for start, prior in ((0, [0.5, 0.25, 0.25]), (1, [0.25, 0.5, 0.25])):
        prior = np.divide(prior[:types], sum(prior[:types]))
        exact, found = sign * game.value(start, prior), solution.bounds(start, prior)
        close(solution.value(0, start, prior), exact, 0.75 / cells)
        assert found.lower - 1e-8 <= exact <= found.upper + 1e-8
        assert found.gap < 2 / cells


@pytest.mark.parametrize("name", [name for name in TREES if name != "disjoint"])
def test_the_secret_is_worth_something_in_them(name):
    game = TREES[name]
    known = np.eye(len(game.ranges))
    assert game.value(0, known.mean(axis=0)) < np.mean([game.value(0, p) for p in known]) - 0.5


@pytest.mark.slow
@pytest.mark.parametrize("opponent", ["posterior", "optimal"])
@pytest.mark.parametrize("name", ["2-both-noisy", "3-both-moves", "3-both-plain", "pushed"])
def test_play_on_the_chain_pays_the_value(name, opponent):
    game = TREES[name]
    prior = np.full(len(game.ranges), 1 / len(game.ranges))
    paths = game.solved(60).simulate(
        0, prior, paths=20_000, seed=0, dynamics="scheme", opponent=opponent
    )
    close(paths.cost.mean(), game.value(0, prior), 0.02 + 3 * paths.cost.std() / 20_000**0.5)
    types, running = paths.types[:, 0], paths.t[:-1] < paths.end[:, None]
    lower, upper = np.array(game.ranges)[types].T[..., None]
    assert ((lower <= paths.u[..., 0]) & (paths.u[..., 0] <= upper))[running].all()
    lower, upper = np.array(game.regions)[types].T
    last = paths.x[:, -1, 0]
    assert ((lower <= last) & (last <= upper))[paths.end < game.steps].all()
    close(paths.posterior.mean(axis=0), prior, 0.03)
