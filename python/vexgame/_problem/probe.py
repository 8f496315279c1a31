"""Finds out, before the long work, whether a function treats the points of a batch separately."""

import numpy as np

from .._base.errors import show
from .function import Arguments, Function, Nested, layout, leaves, pick


def probe(function: Function, arguments: Arguments, random: bool = False) -> None:
    """Compare a small batch with its single points.

    `random` functions need not repeat themselves.
    """
    if not set(function.uses) - {"t"}:
        return
    try:
        _compare(function, arguments, random)
    except IndexError as error:
        sizes = ", ".join(
            f"{name} has {len(arguments[name])}" for name in function.uses if name != "t"
        )
        raise ValueError(
            f"{function.name} failed with IndexError: {error}. Components count from 0, and "
            f"{sizes}. Check the indices against the space, the types and the controls."
        ) from error
    except (TypeError, ValueError) as error:
        if _works_flat(function, arguments, random):
            return
        if _raised_by_user(error) and _works_on_numbers(function, arguments):
            raise TypeError(
                f"{function.name} is not vectorised: it works at one point, but on arrays it "
                f"fails with “{error}”. Use NumPy throughout: np.sin for math.sin, np.where for "
                "`if`, np.maximum for max."
            ) from error
        error.add_note(f"This happened in {function.name}.")
        raise


def _raised_by_user(error: Exception) -> bool:
    trace = error.__traceback__
    while trace is not None and trace.tb_frame.f_code is not Function.raw.__code__:
        trace = trace.tb_next
    return trace is not None


def _works_flat(function: Function, arguments: Arguments, random: bool) -> bool:
    before, function.flat = function.flat, not function.flat
    try:
        _compare(function, arguments, random)
    except (TypeError, ValueError, IndexError):
        function.flat = before
    return function.flat != before


def _works_on_numbers(function: Function, arguments: Arguments) -> bool:
    point = pick(arguments, (0, 0, 0, 0))
    try:
        function.raw(
            {name: value if name == "t" else value.ravel() for name, value in point.items()}
        )
    except (TypeError, ValueError, IndexError):
        return False
    return True


def _table(result: Nested, batch: tuple[int, ...]) -> np.typing.NDArray[np.float64]:
    return np.array([np.broadcast_to(leaf, batch) for leaf in leaves(result)]).reshape(-1, *batch)


def _compare(function: Function, arguments: Arguments, random: bool) -> None:
    batch = function.batch(arguments)
    result = function(arguments)
    together = _table(result, batch)
    finite = together[np.isfinite(together)] / 2
    slack = 1e-13 + (1e-6 * np.ptp(finite) + 1e-12 * abs(finite).max() if finite.size else 0)
    for k in range(min(max(batch), 5)):
        index = tuple((k + axis) % n for axis, n in enumerate(batch))
        single = function(pick(arguments, index))
        alone, among = _table(single, (1, 1, 1, 1)).ravel(), np.moveaxis(together, 0, -1)[index]
        if layout(single) == layout(result):
            with np.errstate(all="ignore"):
                close = abs(alone - among) <= slack
            if (close | (alone == among) | (np.isnan(alone) & np.isnan(among))).all():
                continue
            if not np.array_equal(_table(function(arguments), batch), together, equal_nan=True):
                if random:
                    return
                raise ValueError(
                    f"{function.name} gives different results for the same arguments. "
                    "Draw any random numbers once, outside the function."
                )
        raise ValueError(
            f"{function.name} is not vectorised: at {function.where(arguments, index)} it gives "
            f"{show(alone.squeeze())} alone, but {show(among.squeeze())} in a batch. A sum, norm, "
            "max or mean without an axis mixes the points of a batch: pass axis=0."
        )
