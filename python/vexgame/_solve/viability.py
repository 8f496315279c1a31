"""V may be infinite only beside what is forbidden.

Any chance of the penalty makes it so, and a scheme gives some chance to every node downstream. Only
on a line without noise or a horizon is that chance sure to be real.
"""

import itertools

import numpy as np

from .._base.arrays import Bools, Floats, blocks
from .._base.errors import show
from .._model.forbidden import INFINITE
from .._model.model import Model
from .._model.tempo import tempo
from .frame import Frame


def require_viable(frame: Frame, t: float) -> None:
    """For the V of time t in the frame's later slice."""
    model = frame.model
    if not model.problem.barred:
        return
    is_dead = (abs(frame.slices.later) >= INFINITE).all(axis=1)
    is_alive = (~is_dead & model.space.in_window(frame.inputs.nodes)).any()
    if _deaths_are_real(model) and any(frame.ranks.allgather(bool(is_alive))):
        return
    dead = np.flatnonzero(is_dead)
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
            raise ValueError(_refusal(model, x[np.argmax(model.batches.in_window(x))]))


def _is_noisy(model: Model) -> bool:
    return bool(tempo(model).variances.any())


def _deaths_are_real(model: Model) -> bool:
    return model.dim == 1 and model.problem.endless and not _is_noisy(model)


def _refusal(model: Model, x: Floats) -> str:
    barred = " or ".join(model.problem.barred)
    if _deaths_are_real(model):
        return (
            f"no control avoids {barred} for ever, from x = {show(x)} or from any other node, so V "
            "is infinite. Allow a control that halts the state, as 0 in Box([(0, 1)]) may even if "
            "its cost is infinite, or write it as an exit with a finite penalty."
        )
    cause = "noise may cross it, or " if _is_noisy(model) else ""
    return (
        f"on this {model.space.kind}, no control surely avoids {barred} from x = {show(x)}, which "
        f"is over a cell from it: {cause}the controls cannot halt the state at its edge. V would "
        "be infinite there, however small the chance. Write it as an exit with a finite penalty, "
        "or for a barrier that reflects, as walls."
    )


def _is_forbidden(model: Model, t: float, x: Floats) -> Bools:
    """Where the game ends, or one of the players has no control."""
    arguments = model.batches.arguments(t, x)
    barred = np.ones((len(x), 1, 1, 1), bool)
    for cost in model.dynamics.costs(arguments):
        barred = barred & (abs(cost) >= INFINITE)
    return np.asarray(model.ends.exited(t, x) | barred.all(axis=(1, 2)).any(axis=1))
