"""The entry point: checks the arguments, assembles the parts, and runs the loop."""

import os
from contextlib import ExitStack
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..._base import checks
from ..._diagnostics.inspector import Inspector
from ..._geometry.beliefs.nodes import BeliefMesh
from ..._geometry.space.grid import Grid
from ..._geometry.space.mesh import Mesh
from ..._model.inputs import Inputs
from ..._model.model import Model
from ..._problem.equation import Equation
from ..._problem.game import Game
from ..._problem.problem import require_problem
from ..._results.record import Record
from ..._schemes.random_walk import GameRandomWalk, RandomWalk
from ..._schemes.scheme import Scheme, has_stops
from ..._schemes.semi_lagrangian import SemiLagrangian
from ..._solution import Solution
from ..._store.folder import as_path
from ..._store.format import settings
from ..._store.identity.digest import combined
from ..._store.identity.fingerprint import difference, fingerprint
from ..._store.identity.guard import Guard
from .history import History, StoredHistory
from .loop import march
from .mpi import MpiRanks
from .plan import discretise, kept_steps, require_room
from .ranks import Ranks


def solve(
    problem: Equation | Game,
    space: Grid | Mesh | None = None,
    *,
    beliefs: BeliefMesh | int,
    steps: int,
    scheme: str | None = None,
    noise: str = "binomial",
    convexify: bool = True,
    keep: Literal["all"] | ArrayLike = "all",
    threads: int | None = None,
    progress: bool | None = None,
    store: str | os.PathLike[str] | None = None,
    comm: Any = None,
) -> Solution:
    """Compute the value V(t, x, p), stepping back from the horizon.

    Args:
        problem: An `Equation` or a `Game`.
        space: A `Grid` or a `Mesh`; None for a problem without a state.
        beliefs: A `BeliefMesh`, or the number of cells of a uniform one.
        steps: The number of equal time steps.
        scheme: "random-walk" (an `Equation`'s) or "semi-lagrangian" (a `Game`'s default).
        noise: The law of each step of the noise: "binomial" or "trinomial".
        convexify: False leaves out the envelope: the informed player never uses what it knows.
        keep: "all", or the times to keep. A time between two steps keeps both.
        threads: How many to use. By default, every core. The result does not depend on it.
        progress: Whether to show a bar. By default, on long runs in a terminal or notebook.
        store: A folder to write the kept times to as they are finished. After an interruption,
            the same call resumes.
        comm: An mpi4py communicator whose ranks share the state nodes. It needs `store`.
    """
    ranks = Ranks() if comm is None else MpiRanks(comm)

    def plan() -> tuple[Model, Record, int]:
        if comm is not None and store is None:
            raise ValueError(
                "comm needs store, since no rank holds the whole solution. Pass "
                "store='run.zarr', a folder that every rank can see."
            )
        if progress is not None:
            checks.flag("progress", progress)
        count = checks.threads(threads, ranks.neighbours)
        mesh = discretise(require_problem(problem), space, beliefs, steps, scheme, noise, convexify)
        kept, model = kept_steps(mesh, keep), Model(problem, mesh)
        require_room(model, len(kept), store is not None, ranks, count)
        return model, Record(mesh, kept), count

    with ranks.working(), ExitStack() as cleanup:
        model, record, count = ranks.collectively(plan)
        path = None if store is None else ranks.collectively(lambda: as_path("store", store))
        if ranks.size > 1:
            _require_one_job(ranks, model, record, str(path))
        own = ranks.collectively(lambda: ranks.partition(record.mesh.space))
        inputs = ranks.collectively(lambda: Inputs(model, own, count, not ranks.spare))
        last = int(record.kept[0])
        stepper, inspector = ranks.collectively(
            lambda: (_scheme_for(model)(inputs), Inspector(model, own, last, record.warnings))
        )
        stops = has_stops(problem)
        history = (
            History(record, stops, record.shape)
            if path is None
            else StoredHistory(record, stops, path, ranks, inputs, cleanup)
        )
        result = march(stepper, inspector, history, ranks, progress)
        sums = combined(ranks.allgather(inputs.sums))
        if path is None:
            result.digest = sums
        return Solution(result, Guard(model, last, sums))


def _scheme_for(model: Model) -> type[Scheme]:
    if model.mesh.scheme == "semi-lagrangian":
        return SemiLagrangian
    return RandomWalk if isinstance(model.problem, Equation) else GameRandomWalk


def _require_one_job(ranks: Ranks, model: Model, record: Record, path: str) -> None:
    job = settings(record) | {"store": path, "keep": record.kept.tolist(), "size": record.shape}
    own_print = ranks.collectively(lambda: fingerprint(model))
    first_job, first_print = ranks.broadcast((job, own_print))

    def compare() -> None:
        what = next(
            (name for name in job if job[name] != first_job[name]),
            difference(first_print, own_print),
        )
        if what is not None:
            raise ValueError(
                f"ranks 0 and {ranks.rank} were given a different {what}. Every rank must make the "
                "same call; seed any random numbers."
            )

    ranks.collectively(compare)
