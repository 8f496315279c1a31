"""Two players on a kink: neither counts on the other to hold its control beyond a period."""

import numpy as np
import pytest

import random_games
import vexgame as vg
from helpers import HALF, close, unresolved

pytestmark = unresolved

UNIT, LISTED = vg.Box([(-1, 1)]), [-1, 0, 1]
FAST = {"paths": 1, "seed": 0, "dt": 0.01}
#: The kink is on a node, or within a cell where V is read as flat.
either_grid = pytest.mark.parametrize("cells", [60, 61])
either_set = pytest.mark.parametrize("controls", [UNIT, LISTED], ids=["box", "list"])


def duel(cells, controls, speeds=(0.5, 1), scheme=None, **changes):
    """The faster player flees, so |x| grows by the difference of the speeds."""
    parts = {
        "drift": lambda u, v: speeds[0] * u[0] + speeds[1] * v[0],
        "terminal": [lambda x: abs(x[0])],
    }
    game = vg.Game(horizon=1, u=controls, v=controls, **parts | changes)
    sizes = {"scheme": scheme} if scheme else {}
    return vg.solve(game, vg.Grid([(-3, 3)], cells), **sizes)


@either_grid
@either_set
@pytest.mark.parametrize("scheme", ["finite-difference", "semi-lagrangian"])
def test_player_2_flees(cells, controls, scheme):
    solution = duel(cells, controls, scheme=scheme)
    assert solution.controls(0, 0.01, dt=0.01).v == 1
    for opponent in ({}, {"opponent": "optimal"}, {"opponent": "optimal", "delayed": True}):
        close(solution.simulate(0.01, **FAST, **opponent).cost, 0.51, 0.015)


@either_set
def test_the_controls_beside_a_kink(controls):
    found = duel(60, controls).controls(0, [[-0.03], [-0.01], [0.01], [0.03]])
    close(found.u[:, 0], [1, 1, -1, -1])
    close(found.v[:, 0], [-1, -1, 1, 1])


@either_grid
@pytest.mark.parametrize(
    "changes", [{"speeds": (1, 0.5)}, {"maximize": True}, {"speeds": (1, 0.5), "mixed": True}]
)
def test_either_player_flees_from_a_peak(cells, changes):
    solution = duel(cells, LISTED, terminal=[lambda x: -abs(x[0])], **changes)
    close(solution.simulate(0.01, **FAST).cost, -0.51, 0.015)


@either_grid
def test_player_2_flees_in_mixed_play_and_from_a_hidden_type(cells):
    close(duel(cells, LISTED, mixed=True).simulate(0.01, **FAST).cost, 0.51, 0.015)
    hidden = duel(cells, LISTED, terminal=[lambda x: abs(x[0]), lambda x: 2 * abs(x[0])])
    for opponent in ("posterior", "optimal"):
        close(hidden.simulate(0.01, HALF, true_type=0, opponent=opponent, **FAST).cost, 0.51, 0.015)


@pytest.mark.parametrize(("speeds", "sign"), [((0.9, 1), 1), ((1, 0.9), -1)])
def test_a_narrow_lead_gets_out_of_a_flat_cell(speeds, sign):
    """In a look it gains a tenth of a cell. Within that cell, the slower player may rest."""
    solution = duel(61, LISTED, speeds, terminal=[lambda x: sign * abs(x[0])])
    assert 0.1 <= sign * solution.simulate(0.01, **FAST).cost[0] <= 0.11 + 0.05


@either_set
def test_a_faster_pursuer_holds_the_kink(controls):
    solution = duel(60, controls, (1, 0.5), running_cost=lambda x: abs(x[0]))
    close(solution.simulate(0.01, **FAST).cost, 0, 0.02)


@pytest.mark.parametrize("cells", [30, 31])
def test_player_2_flees_in_a_plane(cells):
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [0.5 * u[0] + v[0], 0.5 * u[1] + v[1]],
        terminal=[lambda x: np.hypot(x[0], x[1])],
        u=vg.Ball([0, 0], 1),
        v=vg.Ball([0, 0], 1),
    )
    solution = vg.solve(game, vg.Grid([(-2, 2)] * 2, cells))
    close(solution.simulate([0, 0], **FAST).cost, 0.5, 0.025)


@either_grid
@pytest.mark.parametrize("opponent", ["posterior", "optimal"])
def test_player_2_answers_a_rule(cells, opponent):
    """It flees from one that chases, and where it matters who sees whom, it uses what it sees."""
    play = {"opponent": opponent, **FAST}
    chased = duel(cells, UNIT).simulate(0.01, informed=lambda x: -np.sign(x[0]), **play)
    close(chased.cost, 0.51, 1e-6)
    seeing = duel(cells, [-1, 1], drift=lambda u, v: u[0] * v[0], mixed=False)
    for informed in (None, lambda t: np.sign(np.sin(100 * t + 0.5))):
        close(seeing.simulate(0.01, informed=informed, **play).cost, 1.01, 0.025)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_true_play_of_a_random_duel_costs_its_value(seed):
    case = random_games.duel(seed)
    assert random_games.meets_target(case, random_games.gap(case, paths=1))
