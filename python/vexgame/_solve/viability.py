"""V may be infinite only beside what is forbidden.

Any chance of the penalty makes it so, and a scheme gives some chance to every node downstream. Only
on a line without noise or a horizon is that chance sure to be real.
"""

import itertools

import numpy as np

from .._base.arrays import ROUNDING, Bools, Floats, Ints, blocks
from .._base.errors import show
from .._model.constraints import BEYOND, DRIFT_ENDS
from .._model.forbidden import INFINITE
from .._model.model import Model
from .._model.tempo import tempo
from .frame import Frame

#: The share of a cell that ends before the next node, and before what rounds to that.
ALMOST = 1 - 2 * BEYOND


def require_viable(frame: Frame, t: float) -> None:
    """For the V of time t in the frame's later slice."""
    model = frame.model
    if not model.problem.barred:
        return
    dead = np.flatnonzero((abs(frame.slices.later) >= INFINITE).all(axis=1))
    if _is_certain(model) and _deaths_end(frame, dead):
        return
    for rows in blocks(len(dead), model.dynamics.control_rows(True) // 4 + 1):
        nodes = frame.inputs.nodes[dead[rows]]
        x, cells = model.space.points(nodes), model.space.spacing(nodes)
        for offsets in sorted(
            itertools.product((0, -1, 1), repeat=model.dim), key=np.count_nonzero
        ):
            if len(x):
                far = ~_is_forbidden(model, t, x + ALMOST * np.multiply(offsets, cells))
                x, cells = x[far], np.broadcast_to(cells, x.shape)[far]
        if len(x):
            raise ValueError(_refusal(model, x[np.argmax(model.batches.in_window(x))]))


def _is_noisy(model: Model) -> bool:
    return bool(tempo(model).variances.any())


def _is_certain(model: Model) -> bool:
    return model.dim == 1 and model.problem.endless and not _is_noisy(model)


def _speeds(model: Model, x: Floats) -> Floats:
    """On a line, under each pair of controls, (n, pairs). Those that are forbidden have NaN.

    Beside a continuous set's forbidden end, controls that are allowed come near any speed but 0.
    """
    arguments = model.batches.arguments(0.0, x)
    speeds = model.dynamics.drift(arguments)[0] + np.zeros((len(x), 1, 1, 1))
    speeds[abs(speeds) <= 16 * ROUNDING * abs(speeds).max()] = 0
    for cost in model.dynamics.costs(arguments):
        is_near = bool(model.problem.continuous) & (speeds != 0)
        speeds = np.where((abs(cost) < INFINITE) | is_near, speeds, np.nan)
    return np.asarray(speeds.reshape(len(x), -1))


def _deaths_end(frame: Frame, dead: Ints) -> bool:
    """At nodes where the state can halt, and not just since the discount wears the penalty down."""
    space = frame.model.space
    dead = np.concatenate(frame.ranks.allgather(frame.inputs.nodes[dead]))
    ends = []
    for way in (-1, 1) if len(dead) else ():
        beside = np.setdiff1d(space.nearest(space.points(dead) + way * space.spacing(dead)), dead)
        if len(beside):
            ends.append((way * _speeds(frame.model, space.points(beside)) >= 0).any(axis=1).all())
    return bool(ends) and all(ends)


def _refusal(model: Model, x: Floats) -> str:
    barred = " or ".join(
        f"leaving the region ({words})" if words.startswith("x[") else words
        for words in model.problem.barred
    )
    drift = model.dynamics.drift(model.batches.arguments(0.0, model.batches.some_states(64)))[0]
    if _is_certain(model) and ((drift < 0).all() or (drift > 0).all()):
        return (
            f"no control avoids {barred} for ever from x = {show(x)}, since none halts the "
            "state, so V is infinite. Allow one that does, such as 0 in Box([(0, 1)]), even if "
            "its cost is infinite; or write it as an exit with a finite penalty."
        )
    cause = "noise may cross it, or " if _is_noisy(model) else ""
    cause += "a jump may cross it, or " * any(jump.target for jump in model.problem.jumps)
    remedy = "Write it as an exit with a finite penalty, or for a barrier that reflects, as walls."
    if any(words.endswith(DRIFT_ENDS) for words in model.problem.barred):
        remedy = (
            "Say what happens there by an exit with a finite payoff. If the player may steer on "
            "past it, define the drift there, by np.maximum."
        )
    return (
        f"on this {model.space.kind}, no control surely avoids {barred} from x = {show(x)}, which "
        f"is over a cell from it: {cause}the controls cannot halt the state at its edge. V would "
        f"be infinite there, however small the chance. {remedy}"
    )


def _is_forbidden(model: Model, t: float, x: Floats) -> Bools:
    """Where the game ends, or one of the players has no control."""
    arguments = model.batches.arguments(t, x)
    barred: Bools = np.ones((len(x), 1, 1, 1), bool)
    for cost in model.dynamics.costs(arguments):
        barred = barred & (abs(cost) >= INFINITE)
    return np.asarray(model.ends.exited(t, x) | np.any(barred.all(axis=(1, 2)), axis=1))
