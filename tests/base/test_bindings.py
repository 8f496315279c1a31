"""A failed check in the bindings says which array is wrong, and how."""

import numpy as np
import pytest

from vexgame._base.native import core

LINE = core.grid([core.Axis(lower=0, upper=1, cells=4, boundary=core.Boundary.clamp)])
NODES = core.Nodes(points=[[0], [1], [2]], total=2, rounding=0)
BELIEFS = core.Beliefs(nodes=NODES, by_type=np.zeros((2, 3)))


def stages(**changes):
    given = {"beliefs": BELIEFS, "switching": None, "convexify": True, "sign": 1}
    return core.Stages(**given | {"next": np.zeros((5, 3))} | changes)


def step(**parts):
    later, block = core.Slice(values=np.zeros((5, 3))), core.Block(rows=5, **parts)
    kernel = core.Kernel.random_walk
    return core.step(kernel, t=0, later=later, blocks=[block], stages=[stages()], threads=1)


def game(cost):
    sizes = {"u_count": 1, "v_count": 1, "beliefs": 3}
    return core.StageGame(**sizes, drift=[], costs=[cost], cost_sign=1, mixed=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: LINE.weights(np.zeros((3, 2))),
            "points must have the shape (any, 1), but has (3, 2)",
        ),
        (lambda: stages(next=np.zeros(3)), "next must have the shape (any, 3), but has (3)"),
        (
            lambda: stages(floor=np.zeros((4, 1, 2))),
            "floor must have the shape (5, 1, 2), but has (4, 1, 2)",
        ),
        (
            lambda: game(np.zeros((5, 1, 1, 2))),
            "costs must have the shape (any, 1, 1, 3), but has (5, 1, 1, 2)",
        ),
        (lambda: step(nodes=np.arange(1, 6)), "nodes must come with a motion"),
        (lambda: LINE.neighbours([5], offsets=[[1]]), "nodes must hold indices that are in range"),
        (lambda: NODES.lower(np.zeros((3, 2)).T, threads=1), "values must be contiguous"),
        (step, "was not given stencils"),
    ],
)
def test_the_message(call, message):
    with pytest.raises(RuntimeError) as caught:
        call()
    assert message in str(caught.value)


def test_options_are_named_and_are_not_numbers():
    with pytest.raises(TypeError):
        core.Axis(0, 1, 4, core.Boundary.clamp)
    with pytest.raises(TypeError):
        core.Axis(lower=0, upper=1, cells=4, boundary=0)
