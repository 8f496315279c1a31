"""Time against error: cubic and extrapolated, beside the paper's linear scheme in Numba.

The error is the largest at 21 points. Each method's time is that of its first resolution, in a
sequence, that reaches 1e-5. The linear scheme gets the best of several ratios of Δx to τ.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import vexgame as vg
from baselines import cole_hopf_step, line_step, march
from measure import CORES, Row, best, faster
from vexgame import examples

#: The rules of `estimate` were tuned on seeds below 1,000. Move this on if they are tuned on it.
FIRST_SEED = 20_000
GOAL, BELIEFS, HALF = 1e-5, 8, [0.5, 0.5]
#: Each example, its points and time, and its σ if that is constant.
CASES = {
    "Cole–Hopf": (examples.cole_hopf(), np.linspace(-1, 1, 21), 0, 0.7),
    "free boundary": (examples.free_boundary(), np.linspace(-1, 1, 21), 0, 0.9),
    "manufactured, t = ½": (examples.manufactured(), np.linspace(0, 1, 21), 0.5, None),
    "manufactured, t = 0": (examples.manufactured(), np.linspace(0, 1, 21), 0, None),
}


def linear(name, steps, x):
    """The Numba baseline's value at the nodes x, at the case's time and the middle belief."""
    tau, spacing, q = 1 / steps, x[1] - x[0], np.linspace(0, 1, BELIEFS + 1)
    start = CASES[name][2]
    if name == "Cole–Hopf":
        terminal, length = (
            np.outer(np.cos(x), q) + np.outer(np.sin(2 * x) / 2, 1 - q),
            0.7 * np.sqrt(tau),
        )

        def step(n, later, now, parts):
            cole_hopf_step(later, now, length / spacing, length, tau, parts)

    elif name == "free boundary":
        h, shift = np.outer(x, 2 * q * (1 - q)), np.full(len(x), 0.9 * np.sqrt(tau) / spacing)
        terminal = 0 * h

        def step(n, later, now, parts):
            line_step(later, now, shift, h, tau, parts)

    else:
        sigma, terminal = 0.5 * x * (1 - x), -np.cos(np.pi * x)[:, None]
        shift, first, second = (
            sigma * np.sqrt(tau) / spacing,
            -np.pi * terminal,
            -(np.pi**2) / 2 * sigma[:, None] ** 2 * terminal,
        )

        def step(n, later, now, parts):
            angle = np.pi * (start + n * tau)
            line_step(
                later,
                now,
                shift,
                first * np.sin(angle) + second * np.cos(angle),
                tau,
                parts,
            )

    values = march(terminal, round(steps * (1 - start)), CORES if terminal.size > 3000 else 1, step)
    return values[:, values.shape[1] // 2]


def climb(attempt, exact, limit=3.0):
    """(seconds, error) as the steps grow, until the goal or the limit of time is reached."""
    curve = []
    for steps in 4 * np.unique(np.round(2 ** np.arange(0, 17, 0.5))).astype(int):
        found = []
        seconds = best(
            lambda found=found, steps=steps: found.append(attempt(int(steps))),
            repeats=1 if curve and curve[-1][0] > 0.2 else 3,
        )[0]
        points, values = found[0]
        curve.append((seconds, abs(values - exact(points)).max()))
        if curve[-1][1] <= GOAL or seconds > limit:
            break
    return np.array(curve)


def curves(name):
    example, points, t, sigma = CASES[name]
    (lower, upper), p = example.space.axes[0][[0, -1]], HALF if sigma else [1.0]

    def exact(x):
        return example.exact(t, [x], p)

    def cubic(steps, density, order):
        grid = vg.Grid([(lower, upper)], round(density * np.sqrt(steps)), interpolation="cubic")

        def value(n):
            return vg.solve(example.problem, grid, beliefs=BELIEFS, steps=n, keep=[t]).value(
                t, points, p
            )

        fine = value(steps)
        return points, fine + (fine - value(steps // 2)) / (2**order - 1) if order else fine

    def unaligned(steps, ratio):
        x = np.linspace(lower, upper, 2 + int(ratio * (upper - lower) * steps))
        return points, np.interp(points, x, linear(name, steps, x))

    def aligned(steps):
        spacing = sigma / np.sqrt(steps)
        x = spacing * np.arange(round(lower / spacing), round(upper / spacing) + 1)
        near = abs(x) <= 1
        return x[near], linear(name, steps, x)[near]

    unaligned(4, 1)  # compile
    result = {
        "vexgame, cubic": min(
            (
                climb(partial(cubic, density=c, order=order), exact, 0.3)
                for c in (10, 20, 40)
                for order in (0, 1, 2)
            ),
            key=time_to_goal,
        ),
        "linear, Numba": min(
            (
                climb(lambda n, r=r: unaligned(n, r), exact)
                for r in ((0.02, 0.06, 0.2, 0.6) if sigma else (0.06, 0.2, 0.6, 2, 6, 20))
            ),
            key=time_to_goal,
        ),
    }
    if sigma:
        result["linear, Numba, Δx = σ√τ"] = climb(aligned, exact)
    return result


def time_to_goal(curve):
    """Where the goal was not reached, assume the linear scheme's best: time ∝ 1 / error²."""
    seconds, error = curve[-1]
    return seconds * max(1, error / GOAL) ** 2


def draw(found, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for ax, (name, lines) in zip(
        figure.subplots(1, len(found), sharey=True), found.items(), strict=True
    ):
        for label, curve in lines.items():
            ax.loglog(*curve.T, ".-", label=label)
        ax.axhline(GOAL, color="0.6", linestyle=":")
        ax.set(title=name, xlabel="seconds")
    figure.axes[0].set_ylabel("largest error")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=90)


def honesty():
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    from estimate_cases import KINDS, attempt

    seeds = range(FIRST_SEED, FIRST_SEED + 24)
    found, errors = zip(*(attempt(kind, seed) for kind in KINDS for seed in seeds), strict=True)
    ratios = np.array([estimate.error for estimate in found]) / np.maximum(errors, 1e-100)
    covered, median = (ratios >= 1).mean(), np.median(ratios)
    converged = np.mean([estimate.converged for estimate in found])
    name = f"`estimate` on {len(found)} random problems: true error within `.error`"
    yield Row(name, f"{covered:.1%}", "", "", "≥ 99%", covered >= 0.99)
    yield Row(
        "the same, largest true error over `.error`", f"{1 / ratios.min():.2g}", "", "", "", None
    )
    yield Row(
        "the same, median `.error` over true error", f"{median:.2g}", "", "", "≤ 20", median <= 20
    )
    name = "the same, reached `tol` within the default 60 s"
    yield Row(name, f"{converged:.1%}", "", "", "≥ 90%", converged >= 0.9)


def run(picture=None):
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", vg.AccuracyWarning
        )  # the first resolutions are far too coarse
        found = {name: curves(name) for name in CASES}
        if picture:
            draw(found, picture)
        for name, lines in found.items():
            ours, theirs = lines["vexgame, cubic"], lines["linear, Numba"]
            label = "linear, Numba" + (", projected" if theirs[-1, 1] > GOAL else "")
            yield faster(f"error 1e-5, {name}", time_to_goal(ours), time_to_goal(theirs), label, 30)
        yield from honesty()
