"""The entry point: checks the arguments, assembles the parts, and runs the loop."""

from __future__ import annotations

import os
import zlib
from contextlib import ExitStack
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..._base import checks
from ..._diagnostics.inspector import Inspector
from ..._geometry.beliefs.belief_mesh import BeliefMesh
from ..._geometry.discretisation import Discretisation
from ..._geometry.space.grid import Grid
from ..._geometry.space.mesh import Mesh
from ..._model.evidence import require_short_steps
from ..._model.model import Model
from ..._model.walls import kept_walls
from ..._problem.equation import Equation
from ..._problem.game import Game
from ..._problem.problem import Problem
from ..._problem.statement import require_problem
from ..._results.record import Record
from ..._schemes.scheme import SCHEMES, scheme_for
from ..._solution import Solution
from ..._store.folder import as_path
from ..._store.format import nodes_checksum, settings
from ..._store.identity.digest import combined
from ..._store.identity.fingerprint import difference, fingerprint
from ..._store.identity.guard import Guard
from ..._store.identity.inputs import DigestedInputs
from ..._store.identity.keys import function_keys
from .endless import settle
from .history import History
from .loop import march
from .mpi import MpiRanks
from .plan import Options, choose_method, discretise, kept_steps, require_room
from .ranks import Ranks
from .stored_history import StoredHistory


def solve(
    problem: Equation | Game,
    space: Grid | Mesh | None = None,
    *,
    beliefs: BeliefMesh | int,
    steps: int | None = None,
    time_step: float | None = None,
    tol: float | None = None,
    scheme: str | None = None,
    noise: str = "binomial",
    controls: int | None = None,
    integrator: str = "euler",
    convexify: bool = True,
    keep: Literal["all"] | ArrayLike = "all",
    threads: int | None = None,
    progress: bool | None = None,
    store: str | os.PathLike[str] | None = None,
    comm: Any = None,
) -> Solution:
    """Compute the value V(t, x, p), stepping back from the horizon, or until V settles.

    Args:
        problem: An `Equation` or a `Game`.
        space: A `Grid` or a `Mesh`; None for a problem without a state.
        beliefs: A `BeliefMesh`, or the number of cells of a uniform one.
        steps: The number of equal time steps, for a finite horizon.
        time_step: Their length, for an infinite one.
        tol: With an infinite horizon, how near the iteration must get to its fixed point. By
            default, a millionth of the typical size of V. It says nothing of the other errors.
        scheme: "random-walk", the default for an `Equation`; "semi-lagrangian", for a `Game`; or
            "finite-difference", for a `Game` with a `Box` or a `Ball` on a `Grid`, without walls or
            an `integrator`. That one takes the shorter steps that it needs, so `steps` only sets
            the times that can be kept.
        noise: The law of each step of the noise: "binomial" or "trinomial".
        controls: The points per axis, wherever a `Box` or a `Ball` must be sampled.
        integrator: How a semi-Lagrangian step moves. "euler" goes straight on. "rk4" follows the
            drift, adds up the running cost on the way, and ends where it meets the exit.
        convexify: False leaves out the envelope: the informed player never uses what it knows.
        keep: "all", or the times to keep. A time between two steps keeps both.
        threads: How many to use. By default, every core. The result does not depend on it.
        progress: Whether to show a bar. By default, on long runs in a terminal or notebook.
        store: A folder to write the kept times to as they are finished. After an interruption,
            the same call resumes.
        comm: An mpi4py communicator whose ranks share the state nodes. It needs `store`.
    """
    ranks = Ranks() if comm is None else MpiRanks(comm)

    def job() -> Solution:
        if comm is not None and store is None:
            raise ValueError(
                "comm needs store, since no rank holds the whole solution. Pass "
                "store='run.zarr', a folder that every rank can see."
            )
        posed = require_problem(problem)
        options = Options(
            scheme, noise, convexify, keep, threads, progress, store, controls, integrator, tol
        )
        return run(posed, discretise(posed, space, beliefs, steps, time_step), options, ranks)

    return ranks.collectively(job)


def run(
    problem: Problem, discretisation: Discretisation, options: Options, ranks: Ranks | None = None
) -> Solution:
    """Solve a problem that has been posed."""
    ranks = ranks or Ranks()
    progress = checks.optional_flag("progress", options.progress)
    threads = checks.threads(options.threads, ranks.neighbours)
    method = choose_method(problem, discretisation, options)
    kept = kept_steps(discretisation.time, options.keep)
    adapted = SCHEMES[method.scheme].adapted(discretisation)
    model = Model(problem, adapted, method)
    scheme, last, stops = scheme_for(model), int(kept[0]), bool(problem.stops)
    spare = require_room(scheme, len(kept), options.store is not None, ranks, threads)
    path = None if options.store is None else as_path("store", options.store)
    record = Record(adapted, method, problem.maximize, kept)
    record.belief_payoffs = problem.belief_payoffs
    require_short_steps(model)
    record.walls = kept_walls(model, kept)
    if ranks.size > 1:
        _require_one_job(ranks, model, record, str(path))
    own = ranks.partition(model.space)
    inputs = DigestedInputs(model, own, threads, not ranks.spare, spare)
    stepper, shown = scheme.stepper(inputs), progress if ranks.rank == 0 else False
    with ExitStack() as cleanup:
        history = (
            History(record, stops, record.shape)
            if path is None
            else StoredHistory(record, stops, path, ranks, inputs, cleanup)
        )
        if problem.endless:
            result = settle(scheme, stepper, history, ranks, shown)
        else:
            inspector = Inspector(scheme, own, last, record.warnings)
            result = march(stepper, inspector, history, ranks, shown)
    result.passes = stepper.passes
    sums = combined(ranks.allgather(inputs.sums))
    if path is None:
        result.digest = sums
    return Solution(result, Guard(model, last, sums))


def _require_one_job(ranks: Ranks, model: Model, record: Record, path: str) -> None:
    """Ranks that differ would mix two solutions, or wait for messages that never come."""
    keys = function_keys(model.problem)
    job = {"beliefs": zlib.crc32(record.beliefs.points.tobytes())} | settings(record)
    job |= {
        "store": path,
        "keep": record.kept.tolist(),
        "mesh": nodes_checksum(record.space),
        **{f"signature of {key}": function.uses for function, key in keys.items()},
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
