"""V may be infinite only beside what is forbidden.

Any chance of the penalty makes it so, and a scheme gives some chance to every node downstream. That
chance is sure to be real only without a horizon, and if the state moves surely along one axis at
most.
"""

import itertools

import numpy as np

from .._base.arrays import ROUNDING, Bools, Floats, Ints, blocks
from .._base.errors import show
from .._model.approach import variance_across
from .._model.constraints import BEYOND, DRIFT_ENDS
from .._model.forbidden import INFINITE
from .._model.model import Model
from .._model.rates.regimes import regime_axes
from .._model.tempo import tempo
from .._problem.function import layout, leaves
from .frame import Frame

#: The share of a cell that ends before the next node, and before what rounds to that.
ALMOST = 1 - 2 * BEYOND


def require_viable(frame: Frame, t: float) -> None:
    """For the V of time t in the frame's later slice."""
    model, values = frame.model, frame.slices.later
    if not model.problem.barred:
        return
    dead = np.flatnonzero((abs(values) >= INFINITE).all(axis=1))
    if _is_certain(model) and _deaths_end(frame, dead):
        return
    exited = frame.stages.obstacles(t).exited  # as are the nodes that stand for a thin region
    dead = dead[~np.broadcast_to(exited.reshape(len(exited), -1).all(axis=1), len(values))[dead]]
    for rows in blocks(len(dead), model.dynamics.control_rows(True) // 4 + 1):
        far = dead[rows]
        for offsets in sorted(
            itertools.product((0, -1, 1), repeat=model.dim), key=np.count_nonzero
        ):
            if len(nodes := frame.inputs.nodes[far]):
                way = ALMOST * np.multiply(offsets, model.space.spacing(nodes))
                far = far[~_is_forbidden(model, t, model.space.points(nodes) + way)]
        if len(x := model.space.points(frame.inputs.nodes[far])):
            k = np.argmax(model.batches.in_window(x))
            message = _seeking(model, x[k], values[far[k], 0]) or _refusal(model, x[k])
            raise ValueError(message + _on_pairs(model))


def _is_noisy(model: Model) -> bool:
    return bool(tempo(model).variances.any())


def _is_certain(model: Model) -> bool:
    """Along an axis of regimes or with noise, the true state too may linger or go anywhere."""
    if not model.problem.endless:
        return False
    is_noisy = tempo(model).variances.all(axis=0) & (not model.problem.steers_noise)
    return bool(np.count_nonzero(~(is_noisy | regime_axes(model))) <= 1)


def _speeds(model: Model, x: Floats, axis: int) -> Floats:
    """Under each pair of controls, (n, pairs). Those that are forbidden, or add noise, have NaN.

    Beside a continuous set's forbidden end, controls that are allowed come near any speed but 0.
    """
    arguments = model.batches.arguments(0.0, x)
    speeds = model.dynamics.drift(arguments)[axis] + np.zeros((len(x), 1, 1, 1))
    speeds[abs(speeds) <= 16 * ROUNDING * abs(speeds).max()] = 0
    for cost in model.dynamics.costs(arguments):
        is_near = bool(model.problem.continuous) & (speeds != 0)
        speeds = np.where((abs(cost) < INFINITE) | is_near, speeds, np.nan)
    sigma = model.problem.sigma(arguments)
    places = model.dynamics.sigma_places(layout(sigma))
    variance = variance_across({axis: np.ones(1)}, list(leaves(sigma)), places)
    return np.asarray(np.where(variance == 0, speeds, np.nan).reshape(len(x), -1))


def _deaths_end(frame: Frame, dead: Ints) -> bool:
    """In the window, where the state can halt: not just as the discount wears a penalty down."""
    model, space = frame.model, frame.model.space
    dead = np.concatenate(frame.ranks.allgather(frame.inputs.nodes[dead]))
    if len(dead) == 0 or space.in_window(dead).sum() == space.window.size:
        return False
    for axis, way in itertools.product(range(model.dim), (-1, 1)):
        step = way * space.spacing(dead) * np.eye(model.dim)[axis]
        beside = np.setdiff1d(space.nearest(space.points(dead) + step), dead)
        for rows in blocks(len(beside), model.dynamics.control_rows(True)):
            if not (way * _speeds(model, space.points(beside[rows]), axis) >= 0).any(axis=1).all():
                return False
    return True


def _seeking(model: Model, x: Floats, value: float) -> str | None:
    """The refusal if an infinite `value`, in the core's sign, favours a player who acts alone."""
    problem = model.problem
    name, own, other = ("u", problem.u, problem.v) if value < 0 else ("v", problem.v, problem.u)
    if len(own) == 1 or len(other) > 1:
        return None
    aim, sign = ("minimises", "−") if model.sign * value < 0 else ("maximises", "+")
    return (
        f"the player who chooses {name} {aim}, since maximize is {problem.maximize}, and so seeks "
        f"the running cost of {sign}∞ that it can get from x = {show(x)}. If it should avoid that, "
        f"pass maximize={not problem.maximize}, or turn the cost's sign."
    )


def _on_pairs(model: Model) -> str:
    """A hint for each list of two controls, which may have been meant as bounds."""
    return "".join(
        f" Note that {name} lists just the two controls {rows[0, 0]:g} and {rows[1, 0]:g}; for all "
        f"between them, write Box([({rows.min():g}, {rows.max():g})])."
        for name in "uv"
        if name not in model.stated.continuous
        and (rows := getattr(model.stated, name)).shape == (2, 1)
    )


def _refusal(model: Model, x: Floats) -> str:
    barred = " or ".join(
        f"leaving the region ({words})" if words.startswith("x[") else words
        for words in model.problem.barred
    )
    drift = model.dynamics.drift(model.batches.arguments(0.0, model.batches.some_states(64)))[0]
    is_sure = model.dim == 1 and model.problem.endless and not _is_noisy(model)
    if is_sure and ((drift < 0).all() or (drift > 0).all()):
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
