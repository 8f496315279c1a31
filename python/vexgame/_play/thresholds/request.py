"""What `Solution.thresholds` is asked, and its answer from the nearest lines of nodes."""

from collections.abc import Callable

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats
from ..._base.errors import show
from ..._geometry.space.grid_space import GridSpace
from ..._model.fields import STOP_FIELDS
from ..._model.model import Model
from ..._results.record import Record
from ..._schemes.scheme import Scheme
from ..requirements import require_convexified, require_game
from .action import CONTROLS, Action
from .lines import Line, along_beliefs, along_state

#: A place that is outside the line by no more than this share of its length is at its end.
SLACK = 1e-9


def thresholds(
    record: Record, scheme: Scheme, of: object, t: object, x: object, p: object, along: object
) -> Floats:
    name, time = _action(record, scheme.model, of), checks.real("t", t)
    record.time.locate("t", time)
    (lower, upper), lines = _request(record, x, p, along)
    found: list[tuple[float, Floats]] = []
    for step, share in record.steps_around(time).items():
        action = Action(record, scheme, name, step)
        found += [(share * weight, action.changes(line)) for weight, line in lines(action.index)]
    places, slack = _blended(found), SLACK * (upper - lower)
    return places[(places >= lower - slack) & (places <= upper + slack)].clip(lower, upper)


def _action(record: Record, model: Model, of: object) -> str:
    name, problem = checks.option("of", of, (*STOP_FIELDS, "revealing", *CONTROLS)), model.problem
    if name == "revealing":
        require_convexified(record, "thresholds")
    if name in CONTROLS:
        require_game(model, "thresholds")
    exists = dict(zip(STOP_FIELDS, (problem.informed_stop, problem.uninformed_stop), strict=True))
    sizes = {"revealing": problem.types - 1, "u": problem.u.size, "v": problem.v.size}
    offered = [action for action, there in {**exists, **sizes}.items() if there]
    if name not in offered:
        remedy = f"Ask for one of {show(offered)}" if offered else "It has nothing to decide"
        raise ValueError(f"of is {name!r}, but the problem has no such choice. {remedy}.")
    return name


def _request(
    record: Record, x: object, p: object, along: object
) -> tuple[tuple[float, float], Callable[[int], list[tuple[float, Line]]]]:
    """The range of the line that the user means, and its `Line`s in a slice."""
    space, types, whole = record.space, record.types, record.whole
    names = [f"x{k}" for k in range(space.dim)] + [f"p{i}" for i in range(types) if types > 1]
    if along is None:
        along = _default_axis(record, x, p, names)
    if isinstance(along, str):
        name = checks.option("along", {"x": "x0", "p": "p0"}.get(along, along), names)
        k = int(name[1:])
        if name[0] == "x":
            state, belief = _on_axis(record, x, k), checks.one_belief(p, types)
            lower, upper = space.box()[k].tolist()
            if isinstance(space, GridSpace) and space.boundary[k] == "periodic":
                upper -= 2 * SLACK * (upper - lower)  # which is the lower end again
            return (lower, upper), lambda _: list(along_state(whole, k, state, belief))
        ends = _toward_vertex(p, k, types)
    else:
        ends = checks.beliefs("along", along, types)
        if ends.shape != (2, types) or np.array_equal(*ends):
            raise ValueError(
                f"along must be an axis or two different beliefs, but is {show(along)}. Write "
                "along='x0', or along=[first, second]."
            )
    state = space.one_state(x, "Call once for each.")
    return (0.0, 1.0), lambda index: list(along_beliefs(whole, index, state, ends))


def _default_axis(record: Record, x: object, p: object, names: list[str]) -> str:
    """That of the one coordinate which is left out."""
    free = record.dim * (x is None), (record.types - 1) * (p is None)
    if sum(free) != 1:
        remedy = f"Pass one of {show(names)}" if names else "Solve with a state or several types"
        raise ValueError(
            f"along is missing, and x and p leave {sum(free)} coordinates open where a line has "
            f"one. {remedy}."
        )
    return "x0" if free[0] else "p0"


def _on_axis(record: Record, x: object, axis: int) -> Floats:
    """A state on the line. The user's may have any place along it."""
    space = record.space
    if x is None and space.dim == 1:
        return space.box()[:, 0]
    state, box = space.one_state(x, "Call once for each.", anywhere=True).copy(), space.box()
    state[axis] = box[axis, 0]
    if isinstance(space, GridSpace):
        return space.fold(space.query(state).reshape(1, -1))[0]  # type: ignore[no-any-return]
    if ((state < box[:, 0]) | (state > box[:, 1])).any():
        raise ValueError(f"{space.misses(state)}. Ask inside it, or solve on a larger one.")
    return state


def _toward_vertex(p: object, i: int, types: int) -> Floats:
    """The ends of the segment on which p[i] goes from 0 to 1, and the rest keep their ratios."""
    vertex = np.eye(types)[i]
    others = (1 - vertex) * (1 if types == 2 and p is None else checks.one_belief(p, types))
    if types > 2 and not others.any():
        raise ValueError(
            f"p is {show(p)}, which does not say how the types other than {i} share the rest. "
            "Pass a belief that allows for some of them."
        )
    return np.array([others / others.sum() if types > 2 else 1 - vertex, vertex])


def _blended(found: list[tuple[float, Floats]]) -> Floats:
    """The places of the weightiest line, each averaged with its like on the lines that have one."""
    own = max(found, key=lambda each: each[0])[1]
    sums, totals, order = np.zeros(len(own)), np.zeros(len(own)), np.arange(len(own))
    for weight, places in found:
        if len(own) and len(places):
            apart = abs(own[:, None] - places)
            like = order if len(places) == len(own) else apart.argmin(axis=1)
            counts = (apart.argmin(axis=0)[like] == order) | (len(places) == len(own))
            sums += counts * weight * places[like]
            totals += counts * weight
    return np.sort(sums / totals)
