"""The examples at sizes that suit the schemes which take the user's own steps, solved by those."""

import dataclasses
import functools

import vexgame as vg
from helpers import stepwise

SQUARE = vg.Grid([(-1, 1)] * 2, 80)
SIZES = {
    "beeps": {"beliefs": 400, "steps": 1200},
    "beeps_forever": {"beliefs": 1000},
    "cancellable_put": {"steps": 400},
    "capture": {"space": vg.Grid([(-2, 2)] * 2, 80), "beliefs": 20},
    "cardaliaguet_rainer": {"steps": 200},
    "cole_hopf": {"space": vg.Grid([(-5, 5)], 200, interpolation="cubic"), "steps": 200},
    "double_integrator": {"integrator": "rk4"},
    "free_boundary": {"space": vg.Grid([(-5, 3)], 200, interpolation="cubic"), "steps": 200},
    "free_boundary_forever": {"beliefs": 20},
    "hexner": {"space": vg.Grid([(-3, 3)] * 2, 60)},
    "manufactured": {"space": vg.Grid([(0, 1)], 400), "steps": 100},
    "markov_persuasion": {"beliefs": 400, "steps": 1200},
    "minimum_time": {"space": SQUARE, "steps": 40, "integrator": "rk4"},
    "public_news": {"beliefs": 3200},
    "reach_avoid": {"space": SQUARE, "integrator": "rk4"},
}


class Example(vg.examples.Example):
    def solve(self, *, cells=None, **options):
        space = self.space
        if cells is not None:
            space = vg.Grid(**space._record.arguments() | {"cells": cells})
        own = {"beliefs": self.beliefs, "steps": self.steps, "time_step": self.time_step}
        if "scheme" not in options:
            own["integrator"] = self.integrator
        return stepwise(self.problem, space, **own | options)


def __getattr__(name):
    make = getattr(vg.examples, name)

    @functools.wraps(make)
    def stepped(*arguments, **options):
        example = Example(**vars(make(*arguments, **options)))
        if name == "free_boundary_forever":  # its box depends on the discount
            grid = vg.Grid([example.space.axes[0][[0, -1]]], 200, "extrapolate")
            example = dataclasses.replace(example, space=grid)
        return dataclasses.replace(example, **SIZES.get(name, {}))

    return stepped
