"""V may be infinite only beside what is forbidden.

Any chance of the penalty makes it so, and a scheme gives some chance to every node downstream.
"""

import itertools

import numpy as np

from .._base.arrays import Bools, Floats, blocks
from .._base.errors import show
from .._model.forbidden import INFINITE
from .._model.model import Model
from .frame import Frame


def require_viable(frame: Frame, t: float) -> None:
    """For the V of time t in the frame's later slice."""
    model = frame.model
    if not model.problem.barred:
        return
    dead = np.flatnonzero((abs(frame.slices.later) >= INFINITE).all(axis=1))
    for rows in blocks(len(dead), model.dynamics.control_rows(True) // 4 + 1):
        nodes = frame.inputs.nodes[dead[rows]]
        x, cells = model.space.points(nodes), model.space.spacing(nodes)
        for offsets in sorted(
            itertools.product((0, -1, 1), repeat=model.dim), key=np.count_nonzero
        ):
            if len(x):
                far = ~_is_forbidden(model, t, x + 1.001 * np.multiply(offsets, cells))
                x, cells = x[far], np.broadcast_to(cells, x.shape)[far]
        if len(x):
            nearest = x[np.argmax(model.batches.in_window(x))]
            raise ValueError(
                f"no control avoids {' or '.join(model.problem.barred)} from x = {show(nearest)}, "
                "which is over a cell from it. Noise crosses it, or the controls cannot halt the "
                "state at its edge, and V would be infinite wherever that has any chance. Write it "
                "as an exit with a finite penalty, or for a barrier that reflects, as walls."
            )


def _is_forbidden(model: Model, t: float, x: Floats) -> Bools:
    """Where the game ends, or one of the players has no control."""
    arguments = model.batches.arguments(t, x)
    barred = np.ones((len(x), 1, 1, 1), bool)
    for cost in model.dynamics.costs(arguments):
        barred = barred & (abs(cost) >= INFINITE)
    return np.asarray(model.ends.exited(t, x) | barred.all(axis=(1, 2)).any(axis=1))
