"""What the paper proves about the scheme, and what holds for the control scheme.

The equations here meet its conditions: H = c(x, p) + |z| / 2 with σ = 0.6 has a monotone step.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vexgame as vg
from helpers import close, generators, payoffs, stepwise, unresolved, wave

pytestmark = unresolved
types_ = st.integers(2, 4)


def solve(cost, terminal, steps=6, cells=24, beliefs=6, speed=0.5):
    equation = vg.Equation(
        horizon=0.5,
        sigma=0.6,
        hamiltonian=lambda x, z, p: cost(x, p) + speed * abs(z[0]),
        terminal=terminal,
    )
    return stepwise(equation, vg.Grid([(-1, 1)], cells), beliefs=beliefs, steps=steps)


def raised(rng, terminal):
    return [
        lambda x, g=g, bump=bump: g(x) + np.maximum(bump(3 * x), 0)
        for g in terminal
        for bump in [wave(rng)]
    ]


@pytest.mark.slow
@given(generators, types_)
def test_monotone_and_commutes_with_constants(rng, types):
    cost, terminal = wave(rng), payoffs(rng, types)
    low = solve(cost, terminal).values
    assert (solve(cost, raised(rng, terminal)).values >= low - 1e-13).all()
    close(solve(cost, [lambda x, g=g: g(x) + 3 for g in terminal]).values, low + 3)


@pytest.mark.slow
@given(generators, st.integers(1, 30))
def test_a_step_that_is_not_monotone_misses_by_at_most_tau_to_the_three_halves(rng, steps):
    """With a = Lip_z(H) / σ, each weight is at least (1 - a√τ) / 2. The data differ by 1."""
    cost, terminal, speed, tau = wave(rng), payoffs(rng, 2), 3.0, 0.5 / steps
    low, high = (
        solve(cost, g, steps, speed=speed).values[-2] for g in (terminal, raised(rng, terminal))
    )
    a = speed / 0.6
    assert (high - low).min() >= -max(0, a * tau**0.5 - 1) / 2 - 1e-13  # which is below a³ τ^(3/2)


@pytest.mark.slow
@given(generators, types_, st.integers(2, 30), st.integers(8, 60), st.integers(1, 8))
def test_bounded_lipschitz_and_hoelder_whatever_the_meshes(rng, types, steps, cells, beliefs):
    """The data have size 1, and slope at most 3 in x and 5 in p."""
    phases = rng.uniform(0, 7, types + 1)
    terminal = [lambda x, a=a: np.sin(3 * x[0] + a) for a in phases[1:]]
    solution = solve(
        lambda x, p: np.sin(3 * x[0] + 5 * p[0] + phases[0]), terminal, steps, cells, beliefs
    )
    v, s, tau = solution.values, 0.5 - solution.t, 0.5 / steps
    assert (abs(v).max(axis=(1, 2)) <= 1 + s + 1e-12).all()
    assert (abs(np.diff(v, axis=1)).max(axis=(1, 2)) * cells / 2 <= 3 * (1 + s) + 1e-10).all()
    distance = abs(solution.p[:, None] - solution.p).sum(axis=2)
    assert (abs(v[0, ::4, :, None] - v[0, ::4, None]) <= (1 + 5 * 0.5) * distance + 1e-12).all()
    # Over a time h the walk spreads by its own noise and by interpolation's, and H is at most 1 +
    # 4.5 / 2.
    h = abs(solution.t[:, None] - solution.t)
    spread = np.sqrt(h * (0.6**2 + (2 / cells) ** 2 / (4 * tau)))
    assert (abs(v[:, None] - v).max(axis=(2, 3)) <= 4.5 * spread + 3.25 * h + 1e-12).all()


def play(rng, types):
    drift, cost = wave(rng, 3), wave(rng)
    parts = {
        "terminal": payoffs(rng, types),
        "u": rng.normal(size=3),
        "v": rng.normal(size=3),
        "sigma": rng.choice([0, 0.5]),
    }
    parts["mixed"] = bool(rng.random() < 0.3)

    def values(convexify=True, **changes):
        game = vg.Game(
            horizon=1,
            drift=lambda x, u, v: drift(x, u, v),
            running_cost=lambda x, u, v, p: cost(x, u, v, 2 * p),
            **{**parts, **changes},
        )
        return stepwise(
            game, vg.Grid([(-1, 1)], 10), beliefs=4, steps=3, convexify=convexify
        ).values

    return parts, values


@pytest.mark.slow
@given(generators, types_)
def test_the_control_scheme_is_monotone_at_any_step(rng, types):
    parts, values = play(rng, types)
    assert (values(terminal=raised(rng, parts["terminal"])) >= values() - 1e-11).all()


@pytest.mark.slow
@given(generators, types_)
def test_more_controls_never_hurt(rng, types):
    parts, values = play(rng, types)
    assert (values(u=[*parts["u"], rng.normal()]) <= values() + 1e-11).all()
    assert (values(v=[*parts["v"], rng.normal()]) >= values() - 1e-11).all()


@pytest.mark.slow
@given(generators, types_)
def test_the_value_is_convex_and_information_never_hurts(rng, types):
    _, values = play(rng, types)
    convex = values()
    close(vg.lower_envelope(convex, vg.BeliefMesh.uniform(types, 4)), convex)
    assert (convex <= values(convexify=False) + 1e-11).all()
