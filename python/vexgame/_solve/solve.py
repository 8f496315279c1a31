"""The entry point: checks the arguments, assembles the parts, and runs the loop."""

from __future__ import annotations

import math
import os
import zlib
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.combinations import Feature, present, require_supported
from .._base.errors import silenced, warn
from .._base.wrapping import unwrap
from .._geometry.beliefs.belief_mesh import BeliefMesh
from .._geometry.space.grid import Grid
from .._geometry.space.mesh import Mesh
from .._geometry.space.padded import PaddedGrid
from .._geometry.time_grid import TimeGrid
from .._model.breaks.dates import dates, problem_from
from .._model.evidence import require_short_steps
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.moves.thickness import require_thick_exit, require_thick_walls
from .._model.moves.walls import kept_walls
from .._model.own_exits import by_type
from .._problem.equation import Equation
from .._problem.game import Game
from .._problem.statement import require_problem
from .._results.record import Record
from .._results.topic import Topic
from .._schemes.finite_difference.gpu import OnGpu
from .._schemes.scheme import scheme_for
from .._solution import Solution
from .._store.folder import as_path
from .._store.format import needs_digest, nodes_checksum, settings
from .._store.identity.digest import combined
from .._store.identity.fingerprint import difference, fingerprint
from .._store.identity.guard import Guard
from .._store.identity.inputs import DigestedInputs, digest_of
from .._store.identity.keys import function_keys
from .adaptive import Adaptive
from .chain import chain_model
from .endless import settle
from .frame import Frame
from .history import History, MemoryHistory
from .legs import Legs
from .loop import march
from .method import planned, require_steps_at_dates
from .mpi import MpiRanks
from .older_stores import filled, notice, older_record
from .own_steps import with_own_steps
from .plan import Options, Sizes, discretise, kept_steps, require_room, require_space
from .ranks import Ranks
from .stored_history import StoredHistory
from .threshold_frames import pieces_frame, steps_frame


def solve(
    problem: Equation | Game,
    space: Grid | Mesh | None = None,
    *,
    beliefs: BeliefMesh | int | None = None,
    steps: int | None = None,
    time_step: float | None = None,
    tol: float | None = None,
    scheme: str | None = None,
    noise: str | None = None,
    controls: int | None = None,
    integrator: str | None = None,
    convexify: bool = True,
    keep: Literal["all"] | ArrayLike = "all",
    threads: int | None = None,
    progress: bool | None = None,
    store: str | os.PathLike[str] | None = None,
    comm: Any = None,
    device: Literal["cpu", "cuda"] = "cpu",
    precision: Literal["double", "single"] = "double",
) -> Solution:
    """Compute the value V(t, x, p), stepping back from the horizon, or until V settles.

    Args:
        problem: An `Equation` or a `Game`.
        space: A `Grid` or a `Mesh`; None for a problem without a state.
        beliefs: A `BeliefMesh`, or the number of cells of a uniform one. By default from 400 to 3,
            falling with the types and the state's axes. Unless it is a `BeliefMesh`, nodes are
            added on both sides of each threshold in the data.
        steps: For a finite horizon, the number of equal steps between the times that can be kept.
            They are also the pace of play. The solver takes the steps that it needs in any case,
            unless the random walk or an `integrator` is named.
        time_step: For an infinite horizon, the length of such a step.
        tol: With an infinite horizon, how near the iteration must get to its fixed point. By
            default, a millionth of the typical size of V. It says nothing of the other errors.
        scheme: "finite-difference", "semi-lagrangian" or "random-walk". By default the solver
            chooses, and `Solution.method` says how.
        noise: A law for each step of the noise, "binomial" or "trinomial", where a scheme
            interpolates. By default the noise comes at rates that do not depend on the step.
        controls: The points per axis, wherever a `Box` or a `Ball` is sampled.
        integrator: Take semi-Lagrangian steps of the length given. "euler" goes straight on. "rk4"
            follows the drift, adds up the running cost on the way, and ends at the exit.
        convexify: False leaves out the envelope: the informed player never uses what it knows.
        keep: "all", or the times to keep. A time between two steps keeps both.
        threads: How many to use. By default, every core. The result does not depend on it.
        progress: Whether to show a bar. By default, on long runs in a terminal or notebook.
        store: A folder to write the kept times to as they are finished. After an interruption,
            the same call resumes.
        comm: An mpi4py communicator whose ranks share the state nodes. It needs `store`.
        device: "cuda" takes the steps on an NVIDIA GPU, by finite differences. It needs CuPy.
        precision: "single" is quicker on a GPU, and good for about five digits where V is smooth.
    """
    ranks = Ranks() if comm is None else MpiRanks(comm)

    def job() -> Solution:
        options = Options(
            scheme, noise, convexify, keep, threads, progress, store, controls, integrator, tol
        )
        options = replace(options, device=device, precision=precision)
        asked = {Feature.COMM: comm is not None, Feature.NO_STORE: store is None}
        require_supported(present(asked | {Feature.CUDA: options.on_gpu}))
        posed = require_problem(problem)
        sizes = Sizes(require_space(posed, space), beliefs, steps, time_step)
        said = None
        if store is not None and (older := older_record(as_path("store", store))) is not None:
            said = notice(older, sizes, options)
            posed, (sizes, options) = (
                replace(posed, assumes_isaacs=False),
                filled(older, sizes, options),
            )
        options = replace(options, fits_time=sizes.leaves_time, fits_beliefs=sizes.counts_beliefs)
        model = planned(posed, discretise(posed, sizes), options)
        require_steps_at_dates(model)
        solution = run(model, options, ranks)
        if said is not None:
            unwrap(solution).warnings[Topic.OLD_DEFAULT] = said
            warn(said)
        return solution

    return ranks.collectively(job)


def run(model: Model, options: Options, ranks: Ranks | None = None) -> Solution:
    """Solve by a method that has been chosen. Of the options, it reads those of the run."""
    ranks, problem, method = ranks or Ranks(), model.problem, model.method
    progress = checks.optional_flag("progress", options.progress)
    threads = checks.threads(options.threads, ranks.neighbours)
    kept = kept_steps(model.time, options.keep)
    scheme = OnGpu(model) if options.on_gpu else scheme_for(model)
    last, stops = int(kept[0]), bool(problem.stops)
    spare = require_room(scheme, len(kept), options.store is not None, ranks, threads)
    path = None if options.store is None else as_path("store", options.store)
    record = Record(model.window.discretisation, method, problem.maximize, kept)
    record.problem, record.belief_payoffs = model.stated, problem.belief_payoffs
    record.padding = model.space.padding if isinstance(model.space, PaddedGrid) else None
    if not method.rates or (problem.learns_from_state and not method.has_own_steps):
        require_short_steps(with_own_steps(model))
    if method.wall_ghosts:  # what an earlier release has stored is not refused
        require_thick_walls(model)
    for each in [model, *by_type(model)] if method.rates else ():
        require_thick_exit(each)
    record.walls = kept_walls(model, kept)
    if ranks.size > 1:
        _require_one_job(ranks, model, record, str(path))
    own = ranks.partition(model.space)
    if problem.opaque or (path is not None and ranks.broadcast(needs_digest(path))):
        inputs: Inputs = DigestedInputs(model, own, threads, not ranks.spare, spare)
    else:
        inputs = Inputs(model, own, threads, spare)
    frame, shown = _frame_kind(model)(scheme, inputs, ranks), progress if ranks.rank == 0 else False
    with ExitStack() as cleanup:
        cleanup.callback(frame.stepper.close)
        history: History = (
            MemoryHistory(record, stops)
            if path is None
            else StoredHistory(record, stops, path, ranks, inputs, cleanup)
        )
        result = (settle if problem.endless else march)(frame, history, shown)
    result.passes = frame.stepper.passes
    sums = combined(ranks.allgather(digest_of(inputs)))
    if path is None:
        result.digest = sums or None
    return Solution(result, Guard(model, last, sums))


def _frame_kind(model: Model) -> type[Frame]:
    if model.method.own_step is not None:
        return Legs if len(dates(model)) else steps_frame(model)
    if model.method.adaptive:
        return pieces_frame(model) if model.problem.moves_belief else Adaptive
    return Frame


class Reruns:
    """See `Solver`."""

    #: The fewest steps of a finer solve, and the most entries for which it keeps them all. Near
    #: the horizon it does not, since it can stop there.
    STEPS, ENTRIES = 64, 2**25

    def finer(self, model: Model, times: Floats) -> Solution:
        time = replace(
            model.time, steps=model.time.steps * max(8, -(-self.STEPS // model.time.steps))
        )
        whole = model.space.size * model.beliefs.count * time.steps <= self.ENTRIES
        small = whole and times.min() < model.time.at(model.time.steps - 2)
        around = (np.unique(times)[:, None] + time.tau * np.arange(-2, 3)).clip(0, time.horizon)
        with silenced():
            return run(model.changed(time=time), Options(keep="all" if small else around))

    def rest(self, model: Model, t: float) -> Solution:
        problem, method = problem_from(model, t), model.method
        time = TimeGrid(problem.horizon, 1)
        if method.own_step is not None:
            method = replace(method, own_step=time.tau / math.ceil(time.tau / method.own_step))
        with silenced():
            later = Model(problem, replace(model.discretisation, time=time), method)
            return run(later, Options(keep=[0]))

    def chain(self, record: Record, model: Model, threads: int, progress: bool | None) -> Solution:
        with silenced():
            return run(chain_model(record, model), Options(threads=threads, progress=progress))


def _require_one_job(ranks: Ranks, model: Model, record: Record, path: str) -> None:
    """Ranks that differ would mix two solutions, or wait for messages that never come."""
    keys = function_keys(model.problem)
    job = {"beliefs": zlib.crc32(record.beliefs.points.tobytes())} | settings(record)
    job |= {
        "store": path,
        "keep": record.kept.tolist(),
        "set of dates": dates(model).tolist(),
        "mesh": nodes_checksum(record.space),
        **{f"signature of {key}": function.uses for function, key in keys.items()},
        **{f"kind of {key}, traced or opaque": f.graph is None for f, key in keys.items()},
    }
    sample = fingerprint(model)
    first_job, first_sample = ranks.broadcast((job, sample))
    differing = (name for name in first_job | job if job.get(name) != first_job.get(name))
    if (what := next(differing, difference(first_sample, sample))) is not None:
        raise ValueError(
            f"ranks 0 and {ranks.rank} were given a different {what}. Every rank must make the "
            "same call; seed any random numbers."
        )
    ranks.meet()
