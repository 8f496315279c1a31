"""Each entry of the table of refusals is met by a real call, and either half of it works alone.

What the table leaves out, though it may look like one of its entries, is right.
"""

import math
import runpy

import numpy as np
import pytest
from scipy.special import ndtr

import vexgame as vg
from helpers import HALF, ROOT, close, identical, kuhn_mesh, orders, unresolved
from vexgame._base.combinations import REFUSALS, Feature

pytestmark = [unresolved, pytest.mark.usefixtures("emulated_gpu")]
DIFFERENCES = "finite-difference"
PROBLEM = {"horizon": 0.5, "sigma": 0.5, "terminal": [0, 1], "u": [-1, 1]}
SOLVE = {"space", "scheme", "integrator", "steps", "time_step", "tol", "controls", "convexify"}
SOLVE |= {"comm", "store", "noise", "device", "precision"}
ENDLESS, BOX = {"horizon": math.inf, "discount": 1}, {"u": vg.Box([(-1, 1)])}
JUMPS = {"jumps": [(1, None)]}


def line(boundary):
    return vg.Grid([(-1, 1)], 6, boundary)


def bounds(solution):
    return solution.bounds(0, HALF)


def policy(solution):
    return solution.policy(HALF, true_type=0)


def split(solution):
    return solution.split(0, 0, HALF)


def defence(solution):
    return solution.uninformed_policy(HALF)


def controls(solution):
    return solution.controls(0, 0, HALF)


def simulate(**options):
    return lambda solution: solution.simulate(
        0, HALF, paths=2, seed=0, until=None if solution.residual is None else 0.1, **options
    )


#: Ways to give a call each feature: arguments of the problem and of `solve`, and what to `ask`.
WITH = {
    Feature.EQUATION: [{"kind": vg.Equation}],
    Feature.FINITE: [{}],
    Feature.ENDLESS: [ENDLESS],
    Feature.NO_END: [{"discount": 0}],
    Feature.UNDISCOUNTED: [{"horizon": math.inf, "exit": (lambda x: x[0] > 0.5, [0, 1])}],
    Feature.CONTINUOUS: [BOX, {"v": vg.Ball([0], 1)}],
    Feature.LISTED: [{}],
    Feature.MIXED: [{"mixed": True}],
    Feature.MIXED_ENDLESS: [ENDLESS | {"mixed": True}],
    Feature.MOVING_BELIEF_ENDLESS: [
        ENDLESS | {"news": [0, 1]},
        ENDLESS | {"switching": [[-1, 1], [1, -1]]},
    ],
    Feature.WALLS: [{"walls": False}],
    Feature.BARRED: [
        {"constraint": lambda x: x[0] > -2},
        {"running_cost": lambda u: np.where(u[0] > 0, np.inf, 0)},
    ],
    Feature.DATES: [{"dates": [0.0]}],
    Feature.TYPE_DRIFT: [{"type_drift": [0, 0.1]}, {"terminal": [0], "type_drift": [0.1]}],
    Feature.TELLING_DRIFT: [{"type_drift": [0, 0.1]}],
    Feature.RATES: [JUMPS, {"discount": lambda t: t}],
    Feature.STEERED: [{"sigma": lambda u: 2 + u[0]}, {"jumps": [(1, lambda u: u[0])]}],
    Feature.GRID_RATES: [JUMPS | {"mixed": True}],
    Feature.MIXED_RATES: [JUMPS | {"mixed": True}],
    Feature.NAMES_SLOPE: [{"kind": vg.Equation, "hamiltonian": lambda z: z[0]}],
    Feature.FIXED_STEPS: [
        {"integrator": "euler"},
        {"scheme": "random-walk"},
        {"scheme": "semi-lagrangian", "noise": "binomial"},
    ],
    Feature.CHAIN: [{"ask": bounds}, {"ask": simulate(dynamics="scheme")}],
    Feature.DISTRIBUTION: [{"ask": lambda solution: solution.distribution(0.2, 0, HALF)}],
    Feature.LONG_RUN: [{"ask": lambda solution: solution.distribution(math.inf, 0, HALF)}],
    Feature.NAMES_TIME: [{"sigma": lambda t: 1 + t}],
    Feature.NAMES_STATE: [
        {"running_cost": lambda x: x[0]},
        {"kind": vg.Equation, "hamiltonian": lambda z: z[0]},
    ],
    Feature.NAMES_BELIEF: [
        {"running_cost": lambda p: p[0]},
        {"terminal": [0, lambda p: p[0]]},
        {"exit": (lambda p: p[0] > 0.9, [0, 1])},
    ],
    Feature.EXIT_OF_BOTH: [
        {"exit": (lambda x, p: x[0] > p[0], [0, 1])},
        {"exit": (lambda x: x[0] > 0.5, [0, lambda p: p[0]])},
    ],
    Feature.EXIT_NAMES_BELIEF: [{"exit": (lambda p: p[0] > 0.9, [0, 1])}],
    Feature.OWN_EXITS: [{"exit": ([lambda x: x[0] > 0.5, False], [0, 1])}],
    Feature.OWN_SETS: [{"u": [vg.Box([(0, 1)]), vg.Box([(0, 2)])]}],
    Feature.BRAKING: [
        {
            "sigma": 0,
            "drift": lambda u: -u[0],
            "running_cost": lambda u: -np.log(u[0]),
            "constraint": lambda x: x[0] >= -1,
            "u": vg.Box([(0, 1)]),
        }
    ],
    Feature.NO_SPACE: [{"space": None}],
    Feature.MESH: [{"space": kuhn_mesh(line("clamp"))}],
    Feature.OPEN: [{"space": line("open")}],
    Feature.DIFFERENCES: [{"scheme": DIFFERENCES}],
    Feature.SLOPES: [{"scheme": DIFFERENCES}, {"scheme": "random-walk"}],
    Feature.RK4: [{"integrator": "rk4"}],
    Feature.STEPS: [{"steps": 2}],
    Feature.TIME_STEP: [{"time_step": 0.1}],
    Feature.TOL: [{"tol": 1e-3}],
    Feature.SAMPLE: [{"controls": 3}],
    Feature.NO_ENVELOPE: [{"convexify": False}],
    Feature.COMM: [{"comm": True, "store": True}],
    Feature.NO_STORE: [{"store": None}],
    Feature.CPU: [{"device": "cpu"}],
    Feature.CUDA: [{"device": "cuda"}],
    Feature.SINGLE: [{"precision": "single", "device": "cuda"}],
    Feature.OTHER_SCHEME: [{"scheme": "semi-lagrangian"}, {"integrator": "euler"}],
    Feature.CONTROLS: [
        {"ask": ask} for ask in (controls, policy, defence, bounds, simulate(informed=0))
    ],
    Feature.SPLITS: [{"ask": ask} for ask in (split, defence, bounds)],
    Feature.DEFENCE: [{"ask": ask} for ask in (defence, bounds, simulate(opponent="optimal"))],
    Feature.BOUNDS: [{"ask": bounds}],
    Feature.UNTIL: [{"ask": lambda solution: solution.simulate(0, HALF, paths=2, until=0.1)}],
}
#: The way to be without those that a call has by default.
WITHOUT = {Feature.FINITE: ENDLESS, Feature.LISTED: BOX, Feature.NO_STORE: {"store": True}}
EACH_ENTRY = pytest.mark.parametrize(
    "entry", REFUSALS, ids=lambda entry: f"{entry.first.name}-{entry.second.name}"
)


def call(arguments, folder):
    parts = PROBLEM | arguments
    kind, ask = parts.pop("kind", vg.Game), parts.pop("ask", repr)
    options = {"space": line("clamp")} | {name: parts.pop(name) for name in SOLVE & set(parts)}
    if kind is vg.Equation:
        del parts["u"]
    if options.get("store"):
        options["store"] = folder
    if "comm" in options:
        options["comm"] = pytest.importorskip("mpi4py.MPI").COMM_SELF
    solution = vg.solve(kind(**parts), beliefs=2, **options)
    ask(solution)
    return solution


def joined(first, second):
    """The second's arguments prevail, but two exits both count."""
    exits = [each["exit"] for each in (first, second) if "exit" in each]
    return first | second | ({"exit": exits} if exits else {})


@EACH_ENTRY
def test_it_is_refused_with_its_reason_and_its_remedy(entry, tmp_path):
    for first in WITH[entry.first]:
        for second in WITH[entry.second]:
            with pytest.raises(ValueError, match="does not go with") as caught:
                call(joined(first, second), tmp_path)
            assert str(caught.value).endswith(f": {entry.reason}. {entry.remedy}.")


@EACH_ENTRY
def test_either_half_works_without_the_other(entry, tmp_path):
    for kept, dropped in (entry[:2], entry[1::-1]):
        solution = call(WITH[kept][0] | WITHOUT.get(dropped, {}), tmp_path)
        assert np.isfinite(solution.values[0]).all()


def test_every_feature_is_in_the_table():
    assert {feature for entry in REFUSALS for feature in entry[:2]} == set(Feature)


def test_the_reference_has_the_table():
    script = runpy.run_path(str(ROOT / "docs" / "combinations.py"))
    page = script["PAGE"].read_text()
    assert script["table"]() in page
    assert script["updated"](page) == page, "run python docs/combinations.py"


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_finite_differences_carry_an_equation_along_the_drift_of_its_only_type(boundary):
    """For dX = 2t dt + σ dB and H = cz, sin x moves by 1 + c and fades by exp(-σ²/2)."""
    equation = vg.Equation(
        horizon=1,
        sigma=0.4,
        type_drift=lambda t: 2 * t,
        hamiltonian=(lambda z: z[0] / 2) if boundary == "periodic" else 0,
        terminal=lambda x: np.sin(x[0]),
    )
    errors = []
    for cells in (40, 80, 160):
        solution = vg.solve(equation, vg.Grid([(0, 2 * np.pi)], cells, boundary), steps=2)
        assert solution.method == DIFFERENCES
        exact = np.sin(solution.x[:, 0] + 1 + (boundary == "periodic") / 2) * np.exp(-0.08)
        errors.append(abs(solution.values[0, :, 0] - exact).max())
    assert errors[-1] < 5e-5
    if boundary == "periodic":  # an open edge has an error of its own, which does not fall
        assert orders(errors).min() > 1.7


def test_the_same_without_a_horizon():
    """rV = V' + ½σ²V'' + cos x."""
    equation = vg.Equation(
        horizon=math.inf,
        discount=1,
        sigma=0.4,
        type_drift=1,
        hamiltonian=lambda x: np.cos(x[0]),
        terminal=0,
    )
    solution = vg.solve(equation, vg.Grid([(0, 2 * np.pi)], 80, "periodic"))
    exact = (np.exp(1j * solution.x[:, 0]) / (1.08 - 1j)).real
    close(solution.values[0, :, 0], exact, 1e-4)


@pytest.mark.parametrize("region", [lambda x: x[0] >= 1, lambda x, p: x[0] >= 1 + 0 * p[0]])
def test_finite_differences_take_an_exit_of_the_state_and_the_belief(region):
    """It pays p₀² in all, which is convex. The reflection principle gives the chance of that."""
    share = [lambda p: p[0], 0]
    equation = vg.Equation(horizon=1, sigma=1, terminal=[0, 0], exit=(region, share))
    solution = vg.solve(equation, vg.Grid([(-4, 2)], 120, "clamp"), beliefs=4, scheme=DIFFERENCES)
    chance = 2 * ndtr(solution.x - 1).clip(0, 0.5)
    close(solution.values[0], chance * solution.p[:, 0] ** 2, 1e-3)
    identical(solution.informed_stops[0, :, 2], solution.x[:, 0] >= 1)
    paths = solution.simulate(0.0, HALF, paths=4000, seed=0, dt=1e-3)
    close(paths.cost.mean(), 2 * ndtr(-1) / 4, 0.01)


def test_bounds_on_a_cubic_grid_hold_the_linear_chains_value():
    """With one type that is plain dynamic programming."""
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=lambda u: u[0] ** 2,
        terminal=lambda x: np.sin(3 * x[0]),
        u=[-0.4, 0, 0.7],
    )
    grid = vg.Grid([(-1, 1)], 10, "clamp", "cubic")
    solution = vg.solve(game, grid, steps=4, integrator="euler", noise="binomial")
    x = solution.x[:, 0]
    value = np.sin(3 * x)
    for _ in range(4):
        value = np.min([u**2 / 4 + np.interp(x + u / 4, x, value) for u in (-0.4, 0, 0.7)], axis=0)
    found = solution.bounds(solution.x)
    close([found.lower, found.upper], [value, value])
    assert abs(solution.values[0, :, 0] - value).max() > 0.01
