"""The entry point: checks the arguments, assembles the parts, and runs the loop."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path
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
from ..._schemes.scheme import SCHEMES, Scheme, scheme_for
from ..._solution import Solution
from ..._store.folder import as_path
from ..._store.format import settings
from ..._store.identity.digest import combined
from ..._store.identity.fingerprint import difference, fingerprint
from ..._store.identity.guard import Guard
from ..._store.identity.inputs import DigestedInputs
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

    def pose() -> tuple[Problem, Discretisation]:
        if comm is not None and store is None:
            raise ValueError(
                "comm needs store, since no rank holds the whole solution. Pass "
                "store='run.zarr', a folder that every rank can see."
            )
        posed = require_problem(problem)
        return posed, discretise(posed, space, beliefs, steps, time_step)

    options = Options(
        scheme, noise, convexify, keep, threads, progress, store, controls, integrator, tol
    )
    with ranks.working():
        return run(*ranks.collectively(pose), options, ranks)


def run(
    problem: Problem, discretisation: Discretisation, options: Options, ranks: Ranks | None = None
) -> Solution:
    """Solve a problem that has been posed."""
    ranks = ranks or Ranks()

    def plan() -> tuple[Scheme, Record, int, Path | None]:
        if options.progress is not None:
            checks.flag("progress", options.progress)
        threads = checks.threads(options.threads, ranks.neighbours)
        method = choose_method(problem, discretisation, options)
        kept = kept_steps(discretisation.time, options.keep)
        adapted = SCHEMES[method.scheme].adapted(discretisation)
        scheme = scheme_for(Model(problem, adapted, method))
        require_room(scheme, len(kept), options.store is not None, ranks, threads)
        path = None if options.store is None else as_path("store", options.store)
        record = Record(adapted, method, problem.maximize, kept)
        record.belief_payoffs = problem.belief_payoffs
        require_short_steps(scheme.model)
        record.walls = kept_walls(scheme.model, kept)
        return scheme, record, threads, path

    scheme, record, threads, path = ranks.collectively(plan)
    model, last, stops = scheme.model, int(record.kept[0]), bool(problem.stops)
    if ranks.size > 1:
        _require_one_job(ranks, model, record, str(path))
    own = ranks.collectively(lambda: ranks.partition(model.space))
    inputs = ranks.collectively(lambda: DigestedInputs(model, own, threads, not ranks.spare))
    stepper = ranks.collectively(lambda: scheme.stepper(inputs))
    with ExitStack() as cleanup:
        history = (
            History(record, stops, record.shape)
            if path is None
            else StoredHistory(record, stops, path, ranks, inputs, cleanup)
        )
        if problem.endless:
            result = settle(scheme, stepper, history, ranks, options.progress)
        else:
            inspector = ranks.collectively(lambda: Inspector(scheme, own, last, record.warnings))
            result = march(stepper, inspector, history, ranks, options.progress)
    sums = combined(ranks.allgather(inputs.sums))
    if path is None:
        result.digest = sums
    return Solution(result, Guard(model, last, sums))


def _require_one_job(ranks: Ranks, model: Model, record: Record, path: str) -> None:
    job = settings(record) | {"store": path, "keep": record.kept.tolist(), "size": record.shape}
    own_print = ranks.collectively(lambda: fingerprint(model))
    first_job, first_print = ranks.broadcast((job, own_print))

    def compare() -> None:
        what = next(
            (name for name in job if job[name] != first_job.get(name)),
            difference(first_print, own_print),
        )
        if what is not None:
            raise ValueError(
                f"ranks 0 and {ranks.rank} were given a different {what}. Every rank must make the "
                "same call; seed any random numbers."
            )

    ranks.collectively(compare)
