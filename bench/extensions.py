"""What each extension adds to the paper's game, on one thread."""

import numpy as np

import vexgame as vg
from measure import WALK, best, costs
from two_types import paper_h, paper_sigma


def run():
    for types, size in (
        (2, {"cells": 1024, "beliefs": 1024, "steps": 192}),
        (3, {"cells": 200, "beliefs": 40, "steps": 20}),
    ):

        def job(types=types, size=size, **extension):
            equation = vg.Equation(
                horizon=0.5,
                sigma=paper_sigma,
                hamiltonian=paper_h,
                terminal=[0] * types,
                **extension,
            )
            grid = vg.Grid([(0, 1)], size["cells"], "clamp")
            return lambda: vg.solve(
                equation,
                grid,
                beliefs=size["beliefs"],
                steps=size["steps"],
                keep=[0],
                threads=1,
                **WALK,
            )

        stops = {
            "informed_stop": [0.1, 0.15, 0.2][:types],
            "uninformed_stop": [lambda x: -0.3 - x[0] / 10] * types,
        }
        plain, stopping, switching = best(
            job(),
            job(discount=0.5, **stops),
            job(switching=np.ones((types, types)) - types * np.eye(types)),
            repeats=7,
        )
        yield costs(
            f"I = {types}, discounting and two obstacles that bind", stopping, plain, "without"
        )
        yield costs(f"I = {types}, switching", switching, plain, "without")
