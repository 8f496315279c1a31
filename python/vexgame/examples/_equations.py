"""Examples that are given by their Hamiltonian."""

from typing import Any

import numpy as np

from .. import Equation, Grid
from ._example import Example


def paper() -> Example:
    """The experiment of Baňas, Ferrari and Randrianasolo, with g = 0."""
    equation = Equation(
        horizon=0.5,
        sigma=lambda x: 0.5 * x[0] * (1 - x[0]),
        hamiltonian=lambda x, p: (
            np.sin(2 * np.pi * p[0]) * np.cos(5 * np.pi * x[0])
            - np.cos(5 * np.pi * p[0]) * np.sin(3 * np.pi * x[0])
        ),
        terminal=[0.0, 0.0],
    )
    return Example(
        problem=equation,
        space=Grid([(0, 1)], 100),
        beliefs=100,
        steps=25,
        x=[0.5],
        p=[0.5, 0.5],
        scheme="random-walk",
    )


def cardaliaguet_rainer(first: float = 4.0, last: float = 2.5) -> Example:
    """No state: the belief moves between two curves that drift apart.

    H = -|2p₀ - 1| + α(t)|p|, where α falls from `first` to `last`, which is above 2.
    """

    def alpha(t: Any) -> Any:
        return first + (last - first) * t

    def hamiltonian(t: Any, p: Any) -> Any:
        return -abs(2 * p[0] - 1) + alpha(t) * np.hypot(p[0], p[1])

    def exact(t: float, x: Any, p: Any) -> Any:
        from scipy.integrate import quad_vec

        def envelope(s: float) -> Any:
            between = abs(p[0] - 0.5) < 1 / np.sqrt(2 * alpha(s) ** 2 - 4)
            return np.where(between, np.sqrt(alpha(s) ** 2 / 2 - 1), hamiltonian(s, p))

        return quad_vec(envelope, t, 1, epsabs=1e-10, epsrel=0, norm="max")[0]

    equation = Equation(horizon=1.0, hamiltonian=hamiltonian, terminal=[0.0, 0.0])
    return Example(problem=equation, beliefs=400, steps=50, p=[0.5, 0.5], exact=exact)


def cole_hopf(sigma: float = 0.7, reveal: bool = True) -> Example:
    """H = -z²/2, where all is revealed at once; or H = +z²/2, where nothing ever is."""
    terminal: list[Any] = [lambda x: np.cos(x[0]), lambda x: np.sin(2 * x[0]) / 2]
    sign = -1 if reveal else 1

    def exact(t: float, x: Any, p: Any) -> Any:
        points, weights = np.polynomial.hermite_e.hermegauss(120)
        ends = [np.asarray(x[0])[..., None] + sigma * np.sqrt(1 - t) * points]

        def certain(payoff: Any) -> Any:
            return (
                sign * sigma**2 * np.log(np.exp(sign * payoff / sigma**2) @ weights / weights.sum())
            )

        if reveal:
            return sum(p[i] * certain(g(ends)) for i, g in enumerate(terminal))
        return certain(sum(np.asarray(p[i])[..., None] * g(ends) for i, g in enumerate(terminal)))

    equation = Equation(
        horizon=1.0, sigma=sigma, hamiltonian=lambda z: sign * z[0] ** 2 / 2, terminal=terminal
    )
    grid = Grid([(-np.pi, np.pi)], 128, "periodic")
    return Example(
        problem=equation, space=grid, beliefs=20, steps=20, x=[0.3], p=[0.5, 0.5], exact=exact
    )


def free_boundary(types: int = 2, sigma: float = 0.9) -> Example:
    """H = x (1 - |p|²): all is revealed when x first reaches 0.6388 σ √(T - t)."""

    def exact(t: float, x: Any, p: Any) -> Any:
        from scipy.stats import norm

        def k(y: Any) -> Any:
            return (y**2 + 2) * norm.pdf(y) + (y**3 + 3 * y) * norm.cdf(y)

        c, s = 0.6388332158, max(1 - t, 1e-100)
        y = np.minimum(x[0] / (sigma * np.sqrt(s)), c)
        return (1 - np.sum(np.square(p), axis=0)) * sigma * s**1.5 * (y - c * k(y) / k(c))

    equation = Equation(
        horizon=1.0,
        sigma=sigma,
        hamiltonian=lambda x, p: x[0] * (1 - np.sum(p**2, axis=0)),
        terminal=[0.0] * types,
    )
    grid = Grid([(-3, 2)], 80)
    return Example(
        problem=equation,
        space=grid,
        beliefs=12,
        steps=40,
        x=[0.0],
        p=[1 / types] * types,
        exact=exact,
    )


def manufactured() -> Example:
    """One type, with H made to give V = cos(πx) cos(πt). The problem is Randrianasolo's."""

    def sigma(x: Any) -> Any:
        return 0.5 * x[0] * (1 - x[0])

    def hamiltonian(t: float, x: Any) -> Any:
        return (
            np.pi
            * np.cos(np.pi * x[0])
            * (np.sin(np.pi * t) + np.pi / 2 * sigma(x) ** 2 * np.cos(np.pi * t))
        )

    equation = Equation(
        horizon=1.0,
        sigma=sigma,
        hamiltonian=hamiltonian,
        terminal=[lambda x: -np.cos(np.pi * x[0])],
    )
    return Example(
        problem=equation,
        space=Grid([(0, 1)], 50),
        beliefs=1,
        steps=20,
        x=[0.3],
        p=[1.0],
        exact=lambda t, x, p: np.cos(np.pi * x[0]) * np.cos(np.pi * t),
    )
