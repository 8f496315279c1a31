"""How the core follows moves, and what they may meet on their way; see cpp/flow/flow.hpp."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.native import core
from ..._problem.function import named_by
from ..model import Model
from ..stop_payoffs import exit_by_type
from .exit_times import ExitState, exit_between
from .first_exit import exit_indicator, free_cells
from .integrands import Integrands, integrands_on_the_way
from .passing import Watch
from .thin_exits import has_thin_exit
from .walls import terrain_at

#: Moves look for a thin exit so many times as often, as if the cells were that much smaller.
THIN_LOOKS = 4
#: Far out in the padding, they look as if a cell were this share of the way to the window.
FAR_SHARE = 1 / 16


class Exit(NamedTuple):
    """See FlowExit."""

    indicator: core.Function
    payoffs: core.Function
    moves: bool
    cells: Floats
    room: Floats
    transitions: Floats | None


class Course(NamedTuple):
    terrain: core.Terrain
    integrands: Integrands
    #: Whether those name x.
    is_placed: bool
    #: A function that cannot change along a move is read once.
    follows_drift: bool
    follows_costs: bool
    discount: float
    substeps: int
    exit: Exit | None = None
    stops: Watch | None = None
    #: By type, if each has a region of its own.
    own_exits: tuple[Exit | None, ...] = ()


def free_course(model: Model, t: float, substeps: int) -> Course:
    """Among the walls of time t, and past any exit or stop."""
    problem = model.problem
    steers, charges = (named_by(each) & {"t", "x"} for each in (problem.drifts, problem.costs))
    return Course(
        terrain=terrain_at(model, t),
        integrands=integrands_on_the_way(model),
        is_placed="x" in steers | charges,
        follows_drift=bool(steers),
        follows_costs=bool(charges),
        discount=problem.discount,
        substeps=substeps,
    )


def exit_ahead(model: Model, t: float, length: float, x: Floats, closeness: int = 1) -> Exit | None:
    """For the moves from x, if any can meet it. One that starts in the region meets nothing."""
    names, window = named_by([model.problem.exit_region]), model.space.window
    if "x" not in names or exit_between(model, t, t + length) is ExitState.SHUT:
        return None
    room = np.where(model.ends.exited(t, x), np.inf, free_cells(model, x))
    parts = max(closeness, THIN_LOOKS if has_thin_exit(model) else 1)
    usual = window.spacing(window.nearest(x))
    outside = abs(x - x.clip(*window.box().T)) * (window is not model.space)
    cells = np.maximum(usual, FAR_SHARE * outside)
    return Exit(
        indicator=exit_indicator(model),
        payoffs=exit_by_type(model),
        moves="t" in names,
        cells=cells / parts,
        room=parts * room[:, None] * (usual / cells).min(axis=1, keepdims=True),
        transitions=None if model.problem.switching is None else transitions(model, length),
    )


def transitions(model: Model, length: float) -> Floats:
    """The types' switching up to the start, the middle and the end of a move, (3, I, I)."""
    return np.array([model.process.transition_over(share * length) for share in (0, 0.5, 1)])
