"""Opens a store as a solution."""

from __future__ import annotations

import os
from functools import cache

from .._base import checks
from .._model.model import Model
from .._problem.equation import Equation
from .._problem.game import Game
from .._problem.statement import require_problem
from .._solution import Solution
from .._store.folder import as_path
from .._store.identity.compare import problem_difference
from .._store.identity.guard import Guard
from .._store.identity.inputs import replayed
from .._store.read import read_finished


def load(path: str | os.PathLike[str], problem: Equation | Game | None = None) -> Solution:
    """Open a store. Its large arrays stay on disk until they are indexed.

    Args:
        path: The folder that `Solution.save` or `solve(store=...)` wrote.
        problem: The problem that was solved. Play needs it only if a function was opaque, or if
            the store is from before release 0.3. It is refused if it is another.
    """
    record = read_finished(as_path("path", path))
    if problem is None:
        return Solution(record)
    given = require_problem(problem)
    same = {
        "types": given.types == record.types,
        "horizon": given.horizon == record.time.end,
        "which payoffs name p": given.belief_payoffs == record.belief_payoffs,
        "the kind of control sets": bool(given.continuous) == (record.method.controls is not None),
        "walls": (given.walls is None) == (record.walls is None),
        "the kind of problem": given.has_controls or record.method.integrator == "euler",
        "maximize": given.maximize == record.maximize,
    }
    what = next((name for name, equal in same.items() if not equal), None)
    if what is None:
        model, last = Model(given, record.whole.discretisation, record.method), int(record.kept[0])
        sums = cache(lambda: replayed(model, last, checks.threads(None)))
        what = problem_difference(record, model, record.time.at(last), sums)
        if what is None:
            return Solution(record, Guard(model, last, sums() if model.problem.opaque else {}))
    raise ValueError(
        f"problem is different from the one in {os.fspath(path)!r}: they differ in {what}. Pass "
        "the problem that was solved, or none."
    )
