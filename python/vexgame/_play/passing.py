"""The stops that plays on the solver's chain take along their moves."""

import numpy as np

from .._base.arrays import Bools, Floats
from .._model.model import Model
from .._model.moves.moves import Flow
from .._results.record import Record
from .._results.value import value


def stops_along(
    record: Record, model: Model, t: float, aim: Floats, p: Floats, flow: Flow, second: Bools | None
) -> tuple[Bools, Floats]:
    """Return which plays stop in the step from t to `aim`, and each type's cost, (n, I).

    A player stops if that is better at the belief p than V at the move's end; or player 2 where
    `second` says so.
    """
    assert flow.stops is not None
    tau, sign = model.time.tau, model.sign

    def by_type(tables: list[Floats], count: int = len(p)) -> Floats:
        columns = [np.broadcast_to(table.ravel(), count) for table in tables]
        return np.broadcast_to(np.column_stack(columns), (count, model.types))

    def mean(vectors: Floats, beliefs: Floats = p) -> Floats:
        return np.asarray((beliefs * vectors).sum(axis=1))

    later = value(record, t + tau, model.space.fold(aim), model.process.drifted(p), None)
    going = sign * (tau * mean(by_type(flow.costs)) + model.dynamics.discount * later)
    if flow.endings is not None:
        ends = flow.endings.places >= 0
        going[ends] = sign * tau * mean(by_type(flow.endings.costs, int(ends.sum())), p[ends])
    floor, ceiling = (by_type(side) if side else None for side in flow.stops)
    first = np.zeros(len(p), bool) if ceiling is None else mean(ceiling) < going
    paid = np.zeros(p.shape) if ceiling is None else ceiling
    if floor is None:
        return first, sign * paid
    if second is None:
        second = mean(floor) > np.where(first, mean(paid), going)
    return first | second, sign * np.where(second[:, None], floor, paid)
