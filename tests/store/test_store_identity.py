"""A store answers only for the problem that it holds, and every format keeps opening."""

import numpy as np
import pytest
from hypothesis import given

import vexgame as vg
from helpers import ROOT, contents, generators, identical, opaque, stepwise, unresolved

pytestmark = unresolved
DATA = ROOT / "tests" / "data"
GRID = vg.Grid([(0, 1), (0, 1)], 40)
SIZE = {"beliefs": vg.BeliefMesh.uniform(2, 30), "steps": 30}
CONTROLS = np.linspace(-1, 1, 5)


def spike(rng):
    """A function that is 1e-6 at one step, node, belief and pair of controls, and 0 elsewhere."""
    place = {
        "t": rng.integers(30) / 30,
        "x": rng.integers(1, 36, 2) / 40,
        "p": [rng.integers(31) / 30],
        "u": [rng.choice(CONTROLS)],
        "v": [rng.choice(CONTROLS)],
    }

    def at(**arguments):
        hit = abs(arguments.pop("t", place["t"]) - place["t"]) < 1e-9
        for name, value in arguments.items():
            for component, wanted in zip(value, place[name], strict=False):
                hit = hit & (abs(component - wanted) < 1e-9)
        return 1e-6 * hit

    return at


def edge(x):
    return x[0] > 0.9


#: By the name in the message: the kind of problem, and its parts given a spike.
CHANGES = [
    ("hamiltonian", vg.Equation, lambda s: {"hamiltonian": lambda t, x, p: 1 + s(t=t, x=x, p=p)}),
    ("hamiltonian", vg.Equation, lambda s: {"hamiltonian": lambda x, p: 1 + s(x=x, p=p)}),
    ("hamiltonian", vg.Equation, lambda s: {"hamiltonian": lambda t: 1 + s(t=t)}),
    ("hamiltonian", vg.Equation, lambda s: {"hamiltonian": lambda x, z, p: z[0] + s(x=x, p=p)}),
    ("hamiltonian", vg.Equation, lambda s: {"hamiltonian": lambda t, z: z[0] + s(t=t)}),
    ("sigma", vg.Equation, lambda s: {"sigma": lambda t, x: [0.5, 0.5 + s(t=t, x=x)]}),
    ("terminal", vg.Equation, lambda s: {"terminal": [0, lambda x: 1 + s(x=x)]}),
    ("informed_stop", vg.Equation, lambda s: {"informed_stop": [2, lambda t, x: 2 + s(t=t, x=x)]}),
    ("uninformed_stop", vg.Equation, lambda s: {"uninformed_stop": [lambda x: s(x=x) - 1, -1]}),
    (
        "exit region",
        vg.Equation,
        lambda s: {"exit": (lambda t, x: edge(x) | (s(t=t, x=x) > 0), [0, 0])},
    ),
    ("exit payoffs", vg.Equation, lambda s: {"exit": (edge, [0, lambda t: 1 + s(t=t)])}),
    ("drift", vg.Game, lambda s: {"drift": lambda t, x, u, v: [u[0], s(t=t, x=x, u=u, v=v)]}),
    ("running_cost", vg.Game, lambda s: {"running_cost": [1, lambda t, x, u: s(t=t, x=x, u=u)]}),
    ("running_cost", vg.Game, lambda s: {"running_cost": lambda p, u, v: 1 + s(p=p, u=u, v=v)}),
]


def problem(kind, parts):
    controls = {"u": CONTROLS, "v": CONTROLS} if kind is vg.Game else {}
    return kind(**{"horizon": 1, "sigma": 0.5, "terminal": [0, 1], **controls, **parts})


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind", "parts"), CHANGES)
def test_a_change_at_any_one_point_is_noticed(tmp_path, name, kind, parts):
    def solve(changed):
        return stepwise(changed, GRID, **SIZE, keep=[0], store=tmp_path)

    def flat(**arguments):
        return 0 * spike(np.random.default_rng(0))(**arguments)

    first = solve(problem(kind, parts(flat)))
    before = contents(tmp_path)
    for seed in range(4):
        changed = problem(kind, parts(spike(np.random.default_rng(seed))))
        for call in (solve, lambda changed: vg.load(tmp_path, changed)):
            with pytest.raises(ValueError, match=f"differ in {name}"):
                call(changed)
    identical(solve(problem(kind, parts(flat))).values, first.values)
    assert contents(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("place", [0.3, 1.2], ids=["in the box", "in the padding"])
@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
@pytest.mark.parametrize(
    ("name", "kind", "parts"),
    [
        ("hamiltonian", vg.Equation, lambda s: {"hamiltonian": lambda x, z: z[0] + s(x)}),
        ("sigma", vg.Equation, lambda s: {"sigma": lambda x: 0.5 + s(x)}),
        ("terminal", vg.Equation, lambda s: {"terminal": [0, lambda x: np.exp(9 * x[0]) + s(x)]}),
        ("drift", vg.Game, lambda s: {"drift": lambda t, x, u: u[0] + t * s(x)}),
        ("running_cost", vg.Game, lambda s: {"running_cost": lambda x, u: u[0] + s(x)}),
    ],
)
def test_a_change_is_noticed_beside_an_open_edge(tmp_path, name, kind, parts, scheme, place):
    def solve(size):
        changed = problem(kind, parts(lambda x: size * (abs(x[0] - place) < 0.04)))
        return vg.solve(changed, vg.Grid([(0, 1)], 20), beliefs=2, scheme=scheme, store=tmp_path)

    identical(solve(0).values, solve(0).values)
    with pytest.raises(ValueError, match=f"differ in {name}"):
        solve(1e-4)


@pytest.mark.slow
@given(generators)
def test_rounding_is_no_change(tmp_path_factory, rng):
    """Another machine's sine may differ in its last bits."""
    folder, rate = tmp_path_factory.mktemp("run"), rng.uniform(1, 30)

    def solve(ulps):
        def hamiltonian(t, x, p):
            return np.sin(rate * x[0] * p[0] + t) * (1 + ulps * 2.0**-52 * np.cos(99 * x[0]))

        equation = vg.Equation(horizon=1, hamiltonian=opaque(hamiltonian), terminal=[0, 0])
        return vg.solve(equation, vg.Grid([(0, 1)], 9), beliefs=5, steps=2, store=folder)

    identical(solve(0).values, solve(4).values)


@pytest.mark.parametrize("steps", [1, 40])
def test_finite_differences_notice_a_change_just_before_the_horizon(tmp_path, steps):
    def solve(bonus):
        game = vg.Game(
            horizon=1, terminal=[0], running_cost=opaque(lambda t: 1 + bonus * (t > 0.99))
        )
        return vg.solve(game, beliefs=1, steps=steps, scheme="finite-difference", store=tmp_path)

    identical(solve(0).values, solve(0).values)
    with pytest.raises(ValueError, match="differ in running_cost at the horizon"):
        solve(100)


def test_an_unfinished_store_is_compared_over_the_steps_that_it_has(tmp_path):
    def solve(flow, **options):
        equation = vg.Equation(horizon=1, hamiltonian=flow, terminal=[0])
        return vg.solve(equation, beliefs=1, steps=10, **options)

    with pytest.raises(ZeroDivisionError):
        solve(lambda t: 1 / (t > 0.25), store=tmp_path)
    with pytest.raises(ValueError, match="differ in hamiltonian"):
        solve(lambda t: 1.0 + (t == 0.5), store=tmp_path)

    def mended(t):
        return 1.0 + (t < 0.25)

    identical(solve(mended, store=tmp_path).values, solve(mended).values)


def test_save_never_replaces_other_numbers(tmp_path):
    def solve(fee):
        equation = vg.Equation(horizon=1, hamiltonian=lambda t: fee * (t == 0.37), terminal=[0])
        return vg.solve(equation, beliefs=1, steps=100)

    solve(1.0).save(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="differ in hamiltonian"):
        solve(2.0).save(tmp_path)
    solve(1.0).save(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("penalty", "dtype"), [(1e10, np.float32), (1e18, float), (1e300, float)])
def test_a_penalty_does_not_hide_a_change_in_large_payoffs(tmp_path, penalty, dtype):
    def solve(money):
        terminal = [lambda x: (money + penalty * (x[0] > 1.9)).astype(dtype)]
        equation = vg.Equation(horizon=1, terminal=terminal)
        vg.solve(equation, vg.Grid([(-2, 2)], 40), beliefs=1, steps=1, store=tmp_path)

    solve(2000)
    with pytest.raises(ValueError, match="differ in terminal"):
        solve(2010)
