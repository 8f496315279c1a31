"""Ways for player 1 to attack in Hexner's game, and what they then pay."""

import numpy as np
from scipy.optimize import minimize

R1, R2 = 0.25, 1.0


def gain(r, s):
    return 1 / (1 + np.maximum(s, 0) / r)


def simulated_value(sigma, dt, delayed):
    """Of the game with controls that are held for dt, and targets ±1 that are equally likely."""
    s = np.linspace(1, 0, round(1 / dt) + 1)
    revealing = (gain(R1, s) - gain(R2, s - dt * delayed)).min()
    return revealing + sigma**2 * dt * (gain(R1, s) - gain(R2, s))[1:].sum()


def aiming(aim, targets=(-1, 1)):
    """Steers as if aim(t, target) were the target."""
    return lambda t, x, true_type: (aim(t, targets[true_type]) - x[0]) / (R1 + 1 - t)


def scheduled(shares):
    """Aims at those multiples of the target, each for an equal time."""
    return aiming(lambda t, target: target * shares[int(t * len(shares) + 1e-9)])


def noisy(seed):
    rng, plan = np.random.default_rng(seed), scheduled([0, 1])
    return lambda t, x, true_type: plan(t, x, true_type) + 0.3 * rng.normal(size=x[0].shape)


SUITE = {
    "equilibrium": scheduled([0, 1]),
    "reveal at once": scheduled([1]),
    "never reveal": scheduled([0]),
    "feint": scheduled([-1, 0, 1, 1]),
    "small late feint": scheduled([0, 0, 0, 0, -0.2, 1, 1, 1, 1, 1]),
    "zigzag": scheduled([0.3, -0.3] * 5 + [1] * 10),
    "random": noisy(0),
}


def mean_cost(
    solution, sigma, attacker, dt, delayed, paths, seed=0, opponent="optimal", targets=(-1, 1)
):
    """And its standard error. The noise's share of each cost, whose mean is 0, is taken out."""
    means, variances, prior = [], [], np.full(len(targets), 1 / len(targets))
    for kind, target in enumerate(targets):
        played = solution.simulate(
            [0, 0], prior, paths=paths, seed=seed + kind, true_type=kind, informed=attacker,
            opponent=opponent, dynamics="true", dt=dt, delayed=delayed,
        )  # fmt: skip
        aims = played.x[:, :-1] + dt * np.dstack([played.u, played.v])
        shocks, left = played.x[:, 1:] - aims, 1 - played.t[1:, None]
        weights = gain(np.array([R1, R2]), left) * [1, -1]
        luck = weights * (2 * (aims - target) * shocks + shocks**2 - sigma**2 * dt)
        cost = played.cost - luck.sum(axis=(1, 2))
        means.append(cost.mean())
        variances.append(cost.var() / paths)
    return np.mean(means), np.sqrt(np.sum(variances)) / len(targets)


def optimised(solution, sigma, dt, delayed, paths, trials):
    """The best schedule that a search from the equilibrium finds against the defender."""

    def cost(shares):
        return mean_cost(
            solution, sigma, scheduled([*shares, 1, 1, 1, 1]), dt, delayed, paths, seed=99
        )[0]

    start = np.array([0.0, 0, 0, 0, 0, 1])
    simplex = np.vstack([start, start - 0.2 * np.eye(6)])
    found = minimize(
        cost, start, method="Nelder-Mead", options={"maxfev": trials, "initial_simplex": simplex}
    )
    return scheduled([*found.x, 1, 1, 1, 1])
