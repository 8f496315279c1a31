"""Cubic interpolation and convergence studies."""

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, kuhn_mesh, orders, stepwise, unresolved
from vexgame import examples
from vexgame._cli.paper import studies


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize("boundary", ["clamp", "reflect", "extrapolate"])
def test_cubic_interpolation_is_exact_for_a_cubic(dim, boundary):
    def cubic(x):
        return (2 + x[0]) ** 3 * (2 + x[-1] * (dim > 1)) ** 2 + x.sum(axis=0)

    game = vg.Game(horizon=1, drift=0.13, terminal=[cubic])
    solution = stepwise(game, vg.Grid([(0, 1)] * dim, 4, boundary, "cubic"), beliefs=1, steps=1)
    ends, x = solution.x + 0.13, np.random.default_rng(0).random((20, dim))
    ends = {"clamp": np.minimum(ends, 1), "reflect": 1 - abs(1 - ends), "extrapolate": ends}[
        boundary
    ]
    inside = (ends <= 1).all(axis=1)
    close(solution.values[0, inside, 0], cubic(ends[inside].T), 1e-11)
    close(solution.value(1, x, [1]), cubic(x.T), 1e-11)


@pytest.mark.parametrize("scheme", ["random-walk", "semi-lagrangian"])
def test_with_cubic_interpolation_cells_follow_the_root_of_the_steps(scheme):
    game = vg.Game(horizon=1, sigma=0.7, drift=0.4, terminal=[lambda x: np.sin(x[0])])

    def error(interpolation, k):
        grid = vg.Grid([(0, 2 * np.pi)], 12 * k, "periodic", interpolation)
        solution = stepwise(game, grid, beliefs=1, steps=4 * k**2, scheme=scheme, keep=[0])
        return abs(solution.values[0, :, 0] - np.exp(-0.245) * np.sin(solution.x[:, 0] + 0.4)).max()

    close(orders([error("cubic", k) for k in (2, 4, 8)]), 2, 0.2)
    assert error("linear", 8) > 50 * error("cubic", 8)


@unresolved
@pytest.mark.parametrize("scheme", ["random-walk", "semi-lagrangian"])
def test_cubic_interpolation_does_not_overshoot_at_jumps_and_kinks(scheme):
    game = vg.Game(
        horizon=1,
        sigma=0.13,
        terminal=[lambda x: abs(x[0]) < 0.3, lambda x: np.clip(4 * x[0], 0, 1)],
    )
    solution = vg.solve(
        game, vg.Grid([(-1, 1)], 20, interpolation="cubic"), beliefs=5, steps=30, scheme=scheme
    )
    assert -1e-12 < solution.values.min() <= solution.values.max() < 1 + 1e-12
    between = solution.value(1, np.linspace(-1, 1, 500)[:, None, None], np.eye(2))
    assert 0 <= between.min() <= between.max() <= 1
    assert not solution.revealing.any()


@pytest.mark.slow
def test_the_papers_three_studies():
    cells, beliefs, steps = studies().values()
    assert cells.order > 1
    close([beliefs.order, steps.order], [2, 1], 0.1)
    ends = [study.errors[[0, -1]] for study in (cells, beliefs, steps)]
    np.testing.assert_allclose(
        ends, [[2.4e-1, 4.1e-4], [4.8e-2, 3.2e-5], [2.4e-2, 9.6e-4]], rtol=0.03
    )


@pytest.mark.slow
def test_each_kind_of_reference():
    example = examples.cardaliaguet_rainer()

    def study(reference):
        return vg.convergence(
            example.problem,
            beliefs=200,
            steps=5,
            refine="steps",
            levels=3,
            reference=reference,
            at={"t": 0, "p": HALF},
            scheme="random-walk",
        )

    exact = study(example.exact)
    assert exact.levels.tolist() == [5, 10, 20]
    close(exact.orders, 1, 0.02)
    close(
        study(8).errors,
        study(example.solve(beliefs=200, steps=5 * 2**8, scheme="random-walk")).errors,
    )
    close(study(8).errors, exact.errors, 6e-4)
    assert (study(None).errors < exact.errors).all()
    assert str(exact).split()[:5] == ["steps", "error", "order", "seconds", "5"]
    ax = exact.plot().axes
    assert (ax.get_xscale(), ax.get_yscale(), len(ax.lines)) == ("log", "log", 3)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_refining_the_steps_shortens_the_solvers_own(scheme):
    game = vg.Game(
        horizon=2, drift=lambda x: np.sin(x[0]), sigma=0.5, terminal=lambda x: np.cos(x[0])
    )
    grid = vg.Grid([(0, 2 * np.pi)], 40, "periodic", "cubic")
    study = vg.convergence(game, grid, steps=1, refine="steps", levels=4, scheme=scheme)
    assert 1e-10 < study.errors[-1] < study.errors[0] / 4


@unresolved
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_refined_mesh_is_the_refined_grid(dim):
    equation = vg.Equation(
        horizon=0.1, sigma=0.5, terminal=[lambda x: np.sin(3 * x[0]) * np.cos(x[-1])]
    )
    grid = vg.Grid([(0, 1)] * dim, 2, "clamp")
    on_grid, on_mesh = (
        vg.convergence(
            equation, space, beliefs=1, steps=2, refine="all", levels=2, scheme="random-walk"
        )
        for space in (grid, kuhn_mesh(grid))
    )
    close(on_mesh.errors, on_grid.errors)


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        (vg.estimate, {"x": 0.5, "p": HALF, "tol": 0}, "tol must be positive"),
        (vg.estimate, {"x": 0.5, "p": HALF, "tol": 1e-15}, "beyond reach"),
        (vg.estimate, {"x": 2, "p": HALF, "tol": 0.1}, "outside the grid"),
        (vg.convergence, {"beliefs": 4, "steps": 4, "refine": "steps", "levels": 1}, "two levels"),
        (
            vg.convergence,
            {"beliefs": 4, "steps": 4, "refine": "steps", "levels": [8]},
            "two levels",
        ),
        (
            vg.convergence,
            {"beliefs": 4, "steps": 4, "refine": "time", "levels": 2},
            "refine must be one of",
        ),
        (
            vg.convergence,
            {"beliefs": 4, "steps": 4, "refine": "steps", "levels": [4, 8], "reference": 8},
            "finer than the last",
        ),
        (
            vg.convergence,
            {"beliefs": 4, "steps": 4, "refine": "steps", "levels": 2, "at": {"y": 0}},
            "keys 't', 'x' and 'p'",
        ),
        (vg.convergence, {"beliefs": 4, "steps": 4, "refine": "all", "levels": 16}, "needs about"),
    ],
)
def test_bad_requests(call, arguments, words):
    with pytest.raises(ValueError, match=words):
        call(examples.paper().problem, examples.paper().space, **arguments)
