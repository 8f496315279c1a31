"""The entry point: checks the arguments, assembles the parts, and runs the loop."""

import os
from contextlib import ExitStack
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._base import checks
from .._beliefs.mesh import BeliefMesh
from .._doubts.inspector import Inspector
from .._problem.equation import Equation
from .._problem.game import Game
from .._problem.problem import require_problem
from .._record.record import Record
from .._scheme.digest import combined
from .._scheme.fingerprint import difference, fingerprint
from .._scheme.guard import Guard
from .._scheme.inputs import Inputs
from .._scheme.model import Model
from .._scheme.random_walk import GameRandomWalk, RandomWalk
from .._scheme.scheme import Scheme, has_stops
from .._scheme.semi_lagrangian import SemiLagrangian
from .._solution import Solution
from .._space.grid import Grid
from .._space.mesh import Mesh
from .._store.folder import as_path
from .._store.format import settings
from .history import History, StoredHistory
from .loop import march
from .plan import discretise, kept_steps, require_room
from .ranks import Ranks
from .team import Team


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
    team = Team() if comm is None else Ranks(comm)

    def plan() -> tuple[Model, Record, int]:
        if comm is not None and store is None:
            raise ValueError(
                "comm needs store, since no rank holds the whole solution. Pass "
                "store='run.zarr', a folder that every rank can see."
            )
        if progress is not None:
            checks.flag("progress", progress)
        count = checks.threads(threads, team.neighbours)
        mesh = discretise(require_problem(problem), space, beliefs, steps, scheme, noise, convexify)
        kept, model = kept_steps(mesh, keep), Model(problem, mesh)
        require_room(model, len(kept), store is not None, team, count)
        return model, Record(mesh, kept), count

    with team.working(), ExitStack() as cleanup:
        model, record, count = team.agree(plan)
        path = None if store is None else team.agree(lambda: as_path("store", store))
        if team.size > 1:
            _require_one_job(team, model, record, str(path))
        own = team.agree(lambda: team.share(record.mesh.space))
        inputs = team.agree(lambda: Inputs(model, own, count, not team.spare))
        last = int(record.kept[0])
        stepper, inspector = team.agree(
            lambda: (_scheme_for(model)(inputs), Inspector(model, own, last, record.warnings))
        )
        stops = has_stops(problem)
        history = (
            History(record, stops, record.shape)
            if path is None
            else StoredHistory(record, stops, path, team, inputs, cleanup)
        )
        result = march(stepper, inspector, history, team, progress)
        sums = combined(team.everyone(inputs.sums))
        if path is None:
            result.digest = sums
        return Solution(result, Guard(model, last, sums))


def _scheme_for(model: Model) -> type[Scheme]:
    if model.mesh.scheme == "semi-lagrangian":
        return SemiLagrangian
    return RandomWalk if isinstance(model.problem, Equation) else GameRandomWalk


def _require_one_job(team: Team, model: Model, record: Record, path: str) -> None:
    job = settings(record) | {"store": path, "keep": record.kept.tolist(), "size": record.shape}
    own_print = team.agree(lambda: fingerprint(model))
    first_job, first_print = team.first((job, own_print))

    def compare() -> None:
        what = next(
            (name for name in job if job[name] != first_job[name]),
            difference(first_print, own_print),
        )
        if what is not None:
            raise ValueError(
                f"ranks 0 and {team.rank} were given a different {what}. Every rank must make the "
                "same call; seed any random numbers."
            )

    team.agree(compare)
