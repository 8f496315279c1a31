"""Games of motion: Air3D along its flows beside hj_reachability, and the true simulator."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np

import vexgame as vg
from measure import Row, alone, best, costs, faster

HALF = [0.5, 0.5]


def air3d():
    """Each side's quickest settings that reach a mean error where |V| < 1, on the same nodes."""
    import high_order
    import reachability

    grid = high_order.air3d_grid(1)
    nodes = high_order.solve(vg.Equation(horizon=1, terminal=[0]), grid, 1).x
    exact = high_order.solve(high_order.air3d_game(vg.Box([(-1, 1)])), high_order.air3d_grid(2), 1)
    reference = exact.value(0, nodes, [1])

    def ours(interpolation, steps):
        """Long steps need a pursuer that can also go straight on."""
        space = high_order.air3d_grid(1, interpolation)
        game = high_order.air3d_game([-1, 0, 1] if interpolation == "cubic" else [-1, 1], [-1, 1])
        return vg.solve(game, space, beliefs=1, steps=steps, integrator="rk4", keep=[0]).values[
            0, :, 0
        ]

    sides = [
        {
            f"{steps} {kind} steps": partial(ours, kind, steps)
            for kind in ("linear", "cubic")
            for steps in range(7, 15)
        },
        {
            f"{accuracy}, CFL {cfl}": reachability.air3d(accuracy, cfl)
            for accuracy in ("low", "medium", "high", "very_high")
            for cfl in (0.75, 1.0)
        },
    ]
    tried = []
    for jobs in sides:
        tried.append([])
        for name, job in jobs.items():
            found = []
            (time,) = best(lambda job=job, found=found: found.append(job()), repeats=1)
            tried[-1].append(
                (time, abs(found[0] - reference)[abs(reference) < 1].mean(), name, job)
            )
    for goal in (0.03, 0.01):
        (_, _, own, job), (_, _, other, rival) = (
            min(t for t in side if t[1] <= goal) for side in tried
        )
        yield faster(
            f"Air3D to {goal}: {own}", *best(job, rival, repeats=2), f"hj_reachability: {other}"
        )


def run():
    with subprocess.Popen([sys.executable, __file__], stdout=subprocess.PIPE) as process:
        yield from (Row(*json.loads(line)) for line in process.stdout)
    if process.returncode:
        raise RuntimeError("the benchmark failed")

    example, found = vg.examples.double_integrator(controls=41), []
    grid = vg.Grid([(-1, 1), (-2.5, 2.5)] * 2, 12, "extrapolate", "cubic")
    job = partial(vg.solve, example.problem, grid, beliefs=2, steps=10, integrator="rk4")
    (time,) = best(lambda: found.append(job()), repeats=1)
    error = abs(found[0].value(0, example.x, HALF) + 0.330606)
    yield alone(f"double integrators, 13⁴ nodes, 41² controls: error {error:.4f}", time)

    example = vg.examples.double_integrator()
    found = vg.estimate(example.problem, example.space, x=example.x, p=HALF, tol=1e-2)
    yield alone(f"`estimate` on `examples.double_integrator`: ± {found.error:.3f}", found.seconds)

    example = vg.examples.hexner()
    solution = example.solve()
    job = partial(solution.simulate, example.x, HALF, paths=10_000, seed=0, dynamics="true")
    yield alone("10,000 true paths of Hexner's game", best(job)[0])

    def play(source):
        policy = source.policy(HALF, true_type=1, seed=0)
        for t in source.t[:-1]:
            policy.act(t, [0.1, 0.2])

    with tempfile.TemporaryDirectory() as folder:
        solution.save(folder)
        times = best(
            partial(play, vg.load(folder, example.problem)), partial(play, solution), repeats=5
        )
    yield costs("`policy.act` on a stored solution", *np.divide(times, example.steps), "in memory")


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX counts the cores
    warnings.simplefilter("ignore", vg.AccuracyWarning)
    for row in air3d():
        print(json.dumps(row), flush=True)
