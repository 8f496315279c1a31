"""The game on a Markov chain that stands for a solved one, and whose strategies `bounds` certifies.

It has the same nodes, and takes monotone semi-Lagrangian steps. Its noise and its news come at
rates, so that they spread the state and the belief no more than the true ones do.
"""

import math
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats, sample
from .._geometry.beliefs.nodes import uniform_nodes
from .._geometry.discretisation import Discretisation
from .._geometry.space.grid_space import GridSpace
from .._model.breaks.dates import dates
from .._model.controls.continuous import continuous_play
from .._model.controls.quadratic import is_bang_bang
from .._model.model import Model
from .._model.tempo import tempo
from .._problem.control_sets import ControlSet
from .._results.record import Record
from .._schemes.gradient import gradient
from .._schemes.scheme import scheme_for
from .clock import on_even_clock
from .method import planned
from .plan import Options

#: A set's usual sample suits so many cells. Its points per axis grow as the root of the cells, and
#: its error then falls as that of the moves does; but only up to so many pairs of controls.
USUAL_CELLS, MOST_PAIRS = 20, 2**13
#: The kept times at which the best controls are looked at, and the points at each.
TIMES, POINTS = 6, 512
#: The sample is even within at least this share of its extent, and ever coarser further out.
LEAST_CORE = 0.02
#: With two types, more belief cells than these make the steps no shorter. Every step is kept.
PACING_BELIEFS = 256


def chain_model(record: Record, model: Model) -> Model:
    """Return it, for the solution `record` of `model`."""
    if scheme_for(model).is_chain:
        return model
    problem, space, method = model.stated, model.space.window, model.method
    if problem.continuous and not is_bang_bang(model):
        problem = replace(problem, **_lists(record.whole, model), u_set=None, v_set=None)  # type: ignore[arg-type]
    if isinstance(space, GridSpace):  # "extrapolate" stands for a state that goes on
        beyond = "open" if problem.walls is None else "clamp"
        rules = tuple(beyond if rule == "extrapolate" else rule for rule in space.boundary)
        space = replace(space, cubic=False, boundary=rules)
    options = Options(
        integrator="rk4" if method.has_own_steps else method.integrator,
        tol=method.tol,
        fits_time=method.has_own_steps,
    )
    is_fine = model.types == 2 and model.beliefs.count > PACING_BELIEFS
    beliefs = uniform_nodes(2, PACING_BELIEFS) if is_fine else model.beliefs
    problem = replace(problem, assumes_isaacs=False)
    chain = planned(problem, Discretisation(model.time, space, beliefs), options)
    if options.fits_time and len(dates(chain)):
        chain = on_even_clock(chain)
    return Model(
        chain.stated,
        replace(chain.discretisation, beliefs=model.beliefs),
        replace(chain.method, one_experiment=problem.hears_news),
    )


def _lists(record: Record, model: Model) -> dict[str, Floats]:
    """Return a sample of each continuous set, which is finest where the solution's controls are."""
    sets, best = model.stated.continuous, _best_controls(record, model)
    pairs = model.stated.pairs * math.prod(s.count(s.usual_points) for s in sets.values())
    affordable = (MOST_PAIRS / pairs) ** (1 / sum(found.dim for found in sets.values()))
    growth = max(1, min(math.sqrt(tempo(model).resolution / USUAL_CELLS), affordable))
    lists = {
        name: _around(found, best[name], 2 * int(growth * found.usual_points / 2) + 1)
        for name, found in sets.items()
    }
    own = model.stated.own_sets
    return lists if own is None else lists | {"u": own.covering(lists["u"])}


def _best_controls(record: Record, model: Model) -> dict[str, Floats]:
    """Return u and v, (n, components), at some times, nodes of the window and beliefs."""
    window, beliefs, time = model.space.window, model.beliefs, model.time
    x = window.points(np.resize(sample(window.size, POINTS), POINTS))
    p = beliefs.points[np.resize([*beliefs.landmarks, *sample(beliefs.count, 59, 1)], POINTS)]
    steps = record.kept[np.unique(np.linspace(0, len(record.kept) - 1, TIMES).astype(int))].tolist()
    slices = {time.at(n): record.values_at(n, "bounds") for n in steps}
    if not time.endless and time.steps not in steps:
        payoffs = model.ends.terminal(model.space.points(np.arange(model.space.size)))
        slices[time.horizon] = payoffs @ beliefs.points.T
    plays = [
        continuous_play(model, t, x, p, model.sign * gradient(model, values, x, p))
        for t, values in slices.items()
    ]
    return {name: np.vstack([getattr(play, name) for play in plays]) for name in "uv"}


def _around(control_set: ControlSet, best: Floats, points: int) -> Floats:
    """Return up to so many controls per axis, which span the `best` ones and the least."""
    lines = []
    for least, found in zip(control_set.least_norm, best.T, strict=True):
        offsets = np.append(found - least, 0)
        core = max(np.median(abs(offsets)), LEAST_CORE * np.ptp(offsets), 1e-300)
        low, high = np.arcsinh([offsets.min() / core, offsets.max() / core])
        below = round((points - 1) * low / (low - high)) if high > low else 0
        line = np.append(np.linspace(low, 0, below + 1), np.linspace(high, 0, points - below))
        lines.append(np.unique(least + core * np.sinh(line)))
    lattice = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, control_set.dim)
    widths = np.where(control_set.half_width > 0, control_set.half_width, 1)
    return np.unique(
        control_set.controls(control_set.nearest((lattice - control_set.centre) / widths)), axis=0
    )
