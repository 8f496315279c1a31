"""The time to a given error, for a solver that has several methods to choose from."""

import numpy as np

from measure import best


def race(methods, error, goal):
    """The (seconds, error) of the quickest method as it is refined, and its job at the goal.

    A method takes a level, from 0, and returns a job. The quickest so far is always refined, until
    it has reached the goal at one level and at the next.
    """
    curves = {method: [(0.0, np.inf)] for method in methods}
    while True:
        method, curve = min(curves.items(), key=lambda item: item[1][-1][0])
        if len(curve) > 2 and max(curve[-2][1], curve[-1][1]) <= goal:
            return np.array(curve[1:-1]), method(len(curve) - 3)
        job = method(len(curve) - 1)
        found = np.nan_to_num(error(job()), nan=np.inf)  # which also compiles it
        curve.append((best(job, repeats=2)[0], found))


def extrapolated(solve, order):
    """solve(2) is twice as fine as solve(1). With order 0, it is taken as it is."""
    fine = solve(2)
    return fine + (fine - solve(1)) / (2**order - 1) if order else fine


def draw(found, path, columns=4):
    """`found` has, for each case, its goal and each side's curve."""
    from matplotlib.figure import Figure

    rows = -(-len(found) // columns)
    figure = Figure(figsize=(11, 0.6 + 3.2 * rows), layout="constrained")
    for k, (name, (goal, curves)) in enumerate(found.items()):
        ax = figure.add_subplot(rows, columns, k + 1)
        for label, curve in curves.items():
            ax.loglog(*np.transpose(curve), ".-", label=label)
        ax.axhline(goal, color="0.6", linestyle=":")
        ax.set(title=name, xlabel="seconds", ylabel="" if k % columns else "largest error")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2, frameon=False, fontsize=8
        )
    figure.savefig(path, dpi=90)
