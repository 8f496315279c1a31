"""Small problems that between them reach every line of the GPU's kernels."""

import numpy as np
from scipy.special import erf, erfc

import vexgame as vg
from helpers import opaque

CASES = {}


def case(make):
    """It returns a problem, a grid, and options for `solve`."""
    CASES[make.__name__] = make
    return make


def bumps(*centres):
    return [lambda x, c=c: np.sin(x[0] - c) + 0.3 * np.cos(2 * c * x[-1] + x[0]) for c in centres]


def square(dim, cells, boundary=None):
    return vg.Grid([(-1, 1.2)] * dim, cells, boundary)


@case
def air3d():
    def distance(x):
        return np.hypot(x[0], x[1]) - 5

    game = vg.Game(
        horizon=0.5,
        drift=lambda x, u, v: [
            -5 + 5 * np.cos(x[2]) + v[0] * x[1],
            5 * np.sin(x[2]) - v[0] * x[0],
            u[0] - v[0],
        ],
        u=vg.Box([(-1, 1)]),
        v=vg.Box([(-0.9, 0.8)]),
        terminal=[distance],
        informed_stop=[distance],
    )
    rules = ["extrapolate", "extrapolate", "periodic"]
    return game, vg.Grid([(-6, 20), (-10, 11), (0.1, 0.1 + 2 * np.pi)], (12, 10, 9), rules), {}


def hexner(pairs, targets=(-1, 1), **more):
    def terminal(a):
        return lambda x: sum((x[k] - a) ** 2 - (x[pairs + k] - a) ** 2 for k in range(pairs))

    return vg.Game(
        horizon=1,
        drift=lambda u, v: [*u, *v],
        running_cost=lambda u, v: sum(u**2) / 4 - sum(v**2),
        terminal=[terminal(a) for a in targets],
        u=vg.Box([(-12, 12)] * pairs),
        v=vg.Box([(-3, 3)] * pairs),
        **more,
    )


@case
def four_axes():
    return hexner(2), square(4, 4, "extrapolate"), {"beliefs": 4}


@case
def six_axes():
    rules = ["extrapolate", "reflect", "clamp", "extrapolate", "periodic", "extrapolate"]
    return hexner(3, sigma=0.2), square(6, (2, 2, 1, 1, 2, 3), rules), {"beliefs": 2}


@case
def open_edges():
    return hexner(1, sigma=0.5, discount=0.3), square(2, 6), {"beliefs": 3}


@case
def three_types():
    return hexner(1, (-1, 0.2, 1)), square(2, 6, "extrapolate"), {"beliefs": 3}


@case
def unordered_beliefs():
    first = np.array([0.3, 1, 0.8, 0, 0.55])
    beliefs = vg.BeliefMesh(np.column_stack([first, 1 - first]))
    return hexner(1), square(2, 6, "extrapolate"), {"beliefs": beliefs}


@case
def no_envelope():
    return hexner(1), square(2, 6, "extrapolate"), {"beliefs": 4, "convexify": False}


@case
def balls_and_prices_that_name_everything():
    game = vg.Game(
        horizon=0.6,
        drift=lambda t, x, u, v: [
            u[0] * (1 + t) + v[0] * x[1] + 0.3,
            u[1] + 0.2 * u[0] - x[0] ** 3,
        ],
        running_cost=[
            lambda t, x, u, v: u[0] ** 2 + u[1] ** 2 + np.sin(t * x[0] * x[1]) * v[0],
            lambda p, u: u[0] ** 2 + u[1] ** 2 + np.cos(5 * p[0]) + 0.3 * u[1],
        ],
        u=vg.Ball([0.1, 0], 1.5),
        v=vg.Box([(-0.5, 0.7)]),
        terminal=bumps(0.2, 1),
    )
    return game, square(2, 9, ["reflect", "clamp"]), {"beliefs": 6}


@case
def a_crease_under_unequal_speeds():
    game = vg.Game(
        horizon=2,
        drift=lambda u: u,
        running_cost=lambda x: abs(x[0] - 0.03) + (x[1] + 0.1) ** 2,
        u=vg.Box([(-1, 0.5), (-0.7, 1)]),
        terminal=0,
    )
    return game, square(2, (17, 8), ["open", "clamp"]), {}


@case
def notches():
    game = vg.Game(
        horizon=0.6,
        drift=lambda x, u: u[0] + 0.2 * x[0],
        running_cost=lambda u: -(u[0] ** 2),
        u=np.linspace(-1, 1, 7),
        terminal=bumps(0.2, 1),
        sigma=0.3,
        maximize=True,
    )
    return game, square(1, 30), {"beliefs": 40}


@case
def netted_players():
    game = vg.Game(
        horizon=0.4,
        drift=lambda x, u, v: [(1 + x[1]) * u[0] + v[0], v[1] - u[1] * (x[1] + 1)],
        u=vg.Ball([0, 0], 1),
        v=vg.Ball([0, 0], 0.77),
        terminal=bumps(0.7),
    )
    return game, square(2, 12, "clamp"), {}


def steering(wrapped):
    return vg.Game(
        horizon=0.5,
        drift=wrapped(lambda x, u, v: [np.cos(u[0] + x[1]) + 0.3 * v[0], np.sin(u[0]) + v[0] ** 3]),
        running_cost=[
            wrapped(lambda x, u, v: (u[0] + v[0]) * x[0]),
            wrapped(lambda p, u: p[0] * u[0]),
        ],
        u=[0.1, 1.3, 2.9, 4.4],
        v=[-0.9, 0.2, 1],
        terminal=bumps(0.2, 1),
    )


@case
def listed_controls():
    return steering(lambda function: function), square(2, 8, "extrapolate"), {"beliefs": 4}


@case
def opaque_listed_controls():
    return steering(opaque), square(2, 8, ["periodic", "clamp"]), {"beliefs": 4}


@case
def opaque_closed_form():
    game = vg.Game(
        horizon=0.5,
        drift=opaque(lambda x, u: [u[0] * (2 + np.sin(x[0] * x[1])), x[0]]),
        running_cost=opaque(lambda x, p, u: u[0] ** 2 + x[1] * np.sin(4 * p[0])),
        sigma=opaque(lambda x: [0.3 + 0.1 * x[1], 0]),
        u=vg.Box([(-1, 1)]),
        terminal=bumps(0.2, 1),
        uninformed_stop=[opaque(lambda x: x[0] * 0 - 1.3), -2],
    )
    return game, square(2, 8, "extrapolate"), {"beliefs": 4}


@case
def traced_hamiltonian():
    equation = vg.Equation(
        horizon=0.5,
        hamiltonian=lambda t, x, z, p: (
            -(z[0] ** 2) / 2 + np.hypot(z[0], z[1]) * t + x[0] * p[0] * p[1]
        ),
        terminal=bumps(0.2, 1),
        sigma=lambda t, x: [0.2 + 0.1 * t, 0.1 * x[0]],
    )
    return equation, square(2, 9, ["extrapolate", "reflect"]), {"beliefs": 5}


@case
def sampled_hamiltonian():
    equation = vg.Equation(
        horizon=0.3,
        hamiltonian=lambda x, z: np.sin(z[0] * z[1]) * z[0] / 4 + np.cos(z[1] + x[0]),
        terminal=[lambda x: abs(x[0] - 0.13) + np.sin(2 * x[1])],
        maximize=True,
    )
    return equation, square(2, 10, ["clamp", "extrapolate"]), {}


@case
def drift_without_a_hamiltonian():
    equation = vg.Equation(
        horizon=0.5, type_drift=[lambda x: 1 - x[0]], sigma=0.3, terminal=bumps(0.4), discount=-0.2
    )
    return equation, square(1, 20, "extrapolate"), {}


@case
def many_stages():
    equation = vg.Equation(
        horizon=1,
        hamiltonian=opaque(lambda x, p: np.sin(x[0] + 6 * p[0])),
        sigma=1,
        terminal=bumps(0.2, 1),
    )
    return equation, square(1, 60), {"beliefs": 9}


CORRELATED = [[0.5, 0, 0], [0.45, 0.15, 0], [0, 0, 0.3]]


@case
def oblique_noise_in_corners():
    game = vg.Game(
        horizon=0.3, drift=lambda x: [-x[0], 0.4, x[1]], sigma=CORRELATED, terminal=bumps(0.2, 1)
    )
    return game, square(3, (9, 5, 4), ["extrapolate", "extrapolate", "periodic"]), {"beliefs": 2}


@case
def oblique_noise_in_the_padding():
    equation = vg.Equation(
        horizon=0.3, sigma=lambda t: [[0.5, 0], [0.3 - t, 0.2]], terminal=bumps(0.4)
    )
    return equation, square(2, 8, ["open", "periodic"]), {}


def disc(x, centre=0.1):
    return np.hypot(x[0] - centre, x[1]) <= 0.43


@case
def exit_between_the_nodes():
    game = vg.Game(
        horizon=0.5,
        drift=lambda u: u,
        running_cost=1,
        u=vg.Ball([0, 0], 1),
        sigma=[0.3, 0],
        terminal=bumps(0.2, 1),
        exit=(lambda x: disc(x) | (x[0] > 0.71), [lambda x: x[1], 0.2]),
    )
    return game, square(2, 13, ["open", "extrapolate"]), {"beliefs": 3}


@case
def moving_exit_with_oblique_noise():
    game = vg.Game(
        horizon=0.3,
        drift=[0.3, -0.2, 0],
        sigma=CORRELATED,
        terminal=bumps(0.4),
        exit=(lambda t, x: disc(x, t), [lambda t, x: t + x[2]]),
    )
    return game, square(3, (9, 8, 2), "reflect"), {}


def stopped(floor, ceiling):
    return vg.Game(
        horizon=0.5,
        drift=lambda u: u[0],
        u=vg.Box([(-1, 0.6)]),
        running_cost=[lambda x: 3 * x[0], lambda x: -2 * x[0]],
        sigma=0.2,
        terminal=[0, 0.1],
        uninformed_stop=floor,
        informed_stop=ceiling,
    )


@case
def moving_stops():
    floor = [lambda t, x: -0.2 - 0.1 * np.sin(t + x[0]), -np.inf]
    return stopped(floor, [0.3, lambda t: 0.2 + t / 4]), square(1, 20), {"beliefs": 5}


@case
def stops_that_name_the_belief():
    ceiling = [lambda x, p: 0.3 + 0.1 * np.sin(7 * p[0] + x[0]), 0.4]
    return stopped([-0.2, -0.1], ceiling), square(1, 20, "clamp"), {"beliefs": 5}


@case
def moving_ridge():
    def fence(t, x):
        return 0.1 - 40 * abs(x[0] - 0.03 - t / 3)

    game = vg.Game(
        horizon=0.5,
        drift=lambda u: u[0],
        u=vg.Box([(-1, 1)]),
        terminal=[lambda x: np.maximum(x[0], fence(0.5, x))],
        uninformed_stop=[fence],
    )
    return game, square(1, 20, "clamp"), {}


@case
def dates_and_a_threshold():
    game = vg.Game(
        horizon=1,
        drift=lambda t: np.where(t < 0.37, 0.5, -0.2),
        sigma=0.3,
        running_cost=lambda p: np.where(p[0] < 0.31, 1, 0),
        terminal=[lambda x: 1.0 * (x[0] > 0.03), 0.3],
        informed_stop=[lambda t: np.where(t == 0.61, 0.6, np.inf)] * 2,
        dates=[0.61],
    )
    return game, square(1, 20, "clamp"), {"beliefs": 5}


@case
def news_and_switching():
    game = hexner(1, news=[0, 1], switching=[[-1, 1], [0.5, -0.5]])
    return game, square(2, 5, "extrapolate"), {"beliefs": 6}


@case
def news_at_a_threshold():
    def h(x, p):
        return np.cos(x[0]) * (p[0] > 0.3)

    equation = vg.Equation(horizon=0.2, sigma=0.5, hamiltonian=h, terminal=[0, 1], news=[0, 1])
    return equation, square(1, 8, "reflect"), {"beliefs": 6}


@case
def news_at_a_threshold_of_three_types():
    def h(x, p):
        return np.cos(x[0]) * (p[0] > 0.3)

    parts = {"terminal": [0, 1, 0], "news": [0, 1, 2]}
    equation = vg.Equation(horizon=0.2, sigma=0.5, hamiltonian=h, **parts)
    return equation, square(1, 8, "reflect"), {"beliefs": 4}


@case
def every_operation():
    def h(x):
        a, b = x[0] * x[1] / 2, x[0] + x[1] + 3.01
        parts = [np.cbrt(a), np.exp(a), np.expm1(a), np.log(b), np.log1p(b), np.tan(a), b**a, b**-3]
        parts += [
            np.arcsin(a),
            np.arccos(a),
            np.arctan(a),
            np.sinh(a),
            np.cosh(a),
            np.tanh(a),
            a**5,
        ]
        parts += [
            np.arcsinh(a),
            erf(a),
            erfc(a),
            np.floor(b),
            np.rint(b),
            np.arctan2(a, b),
            -b % 0.7,
        ]
        return sum(parts) + np.sqrt(b) * np.where(
            (a < b / 9) | (a == b), np.minimum(a, b - 3), a / b
        )

    return vg.Equation(horizon=0.1, hamiltonian=h, terminal=[0]), square(2, 4, "clamp"), {}


@case
def more_numbers_than_an_argument_holds():
    def h(t, x):
        return sum(np.sin(k * t / 70 + 0.3) * np.cos(x[0] * x[1] + 1 / k) for k in range(1, 140))

    return vg.Equation(horizon=0.1, hamiltonian=h, terminal=[0]), square(2, 2, "clamp"), {}
