"""Finds out, before the long work, whether a function treats the points of a batch separately."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import numpy as np

from .._base import deadline
from .._base.arrays import Floats, frozen
from .._base.errors import show
from .function import SINGLE, Arguments, Function, Nested, layout, leaves, pick

#: The most points to try one by one: for any opaque function, and for one under suspicion.
SOME_POINTS, MOST_POINTS = 2**12, 2**17
MOST_SECONDS = 5.0
#: They are compared with batches of so many. np.vectorize goes wrong by a batch's first point.
BATCH = 8
#: So many points have the same t.
LONGEST = 256


class Nodes(Protocol):
    """The points at which a solve will call its functions."""

    @property
    def horizon(self) -> float:
        """The last time."""

    def count_points(self, names: tuple[str, ...]) -> int:
        """How many points cover the nodes of these arguments."""

    def scattered(self, count: int, length: int) -> Iterator[Arguments]:
        """That many points, in batches of that length along the axis of the state nodes."""

    def covering(self, names: tuple[str, ...]) -> Iterator[Arguments]:
        """The same in few batches, which meet every node of these arguments."""

    def small_batches(self, timed: bool) -> Iterable[Arguments]:
        """A few values of each argument, in all combinations."""


def probe(
    function: Function,
    arguments: Arguments,
    nodes: Nodes | None = None,
    suspected: bool = False,
    random: bool = False,
) -> None:
    """Compare a small batch with its single points, and then many of `nodes`.

    `random` functions need not repeat themselves.
    """
    if not set(function.uses) - {"t"}:
        return
    try:
        result = _try(function, arguments, random)
    except Exception as error:
        # Products of matrices need the points along one axis.
        function.flat = not function.flat
        try:
            result = _try(function, arguments, random)
        except Exception:
            function.flat = not function.flat
            _explain(function, arguments, error)
            raise error from error.__cause__
    if nodes is not None:
        suspected = suspected or _collapsed(function, arguments, result)
        _search(function, nodes, MOST_POINTS if suspected else SOME_POINTS, random)


def _try(function: Function, arguments: Arguments, random: bool) -> Nested:
    batch, result = function.batch(arguments), function(arguments)
    points = [
        tuple((k + axis) % n for axis, n in enumerate(batch)) for k in range(min(max(batch), 5))
    ]
    compare_alone(function, arguments, result, points, random)
    return result


def _collapsed(function: Function, arguments: Arguments, result: Nested) -> bool:
    """Whether the function needs an argument, although its result does not vary with it."""
    shape = [max(sizes) for sizes in zip(*(leaf.shape for leaf in leaves(result)), strict=True)]
    for name in set(function.uses) - {"t"}:
        if any(n > m for n, m in zip(arguments[name].shape[1:], shape, strict=False)):
            try:
                function.raw({**arguments, name: None})
            except Exception:
                return True
    return False


def _search(function: Function, nodes: Nodes, most: int, random: bool) -> None:
    """A threshold hides a missing axis, except at the points where it is crossed."""
    end = deadline.now() + MOST_SECONDS
    count = min(most, nodes.count_points(tuple(set(function.uses) - {"t"})))
    for arguments in nodes.scattered(count, LONGEST):
        for first in range(0, min(count, LONGEST), BATCH):
            batch = _rows(arguments, function.uses, first, BATCH)
            try:
                result = function(batch)
                alone = [function(_rows(batch, function.uses, k, 1)) for k in range(BATCH)]
            except Exception:  # it need not be defined where the solve never goes
                continue
            among = _table(result, (BATCH, 1, 1, 1)).reshape(BATCH, -1).tolist()
            odd = [k for k in range(BATCH) if [a.item() for a in leaves(alone[k])] != among[k]]
            points = [(k, 0, 0, 0) for k in odd]
            if points and not compare_alone(function, batch, result, points, random):
                return
        if deadline.now() > end:
            return


def _rows(arguments: Arguments, names: tuple[str, ...], first: int, count: int) -> Arguments:
    rows = slice(first, first + count)
    return {name: arguments[name] if name == "t" else arguments[name][:, rows] for name in names}


def _table(result: Nested, batch: tuple[int, ...]) -> Floats:
    """(*batch, components)"""
    parts = list(leaves(result))
    table = np.empty((*batch, len(parts)))
    for k, leaf in enumerate(parts):
        table[..., k] = leaf
    return table


def compare_alone(
    function: Function,
    arguments: Arguments,
    result: Nested,
    points: list[Any],
    random: bool = False,
) -> bool:
    """Refuse a function that gives other results for these points alone. False if it is random."""
    batch = function.batch(arguments)
    together = _table(result, batch)
    finite = together[np.isfinite(together)] / 2
    slack = 1e-13 + (1e-6 * np.ptp(finite) + 1e-12 * abs(finite).max() if finite.size else 0)
    for index in points:
        point = pick(arguments, index)
        single = function(point)
        alone, among = _table(single, (1, 1, 1, 1)).ravel(), together[index]
        if layout(single) == layout(result):
            if _agree(alone, among, slack):
                continue
            if not np.array_equal(_table(function(arguments), batch), together, equal_nan=True):
                if random:
                    return False
                raise ValueError(
                    f"{function.name} gives different results for the same arguments. "
                    "Draw any random numbers once, outside the function."
                )
            # In single precision, the order of a sum shows, and it may depend on the batch's shape.
            rounding = 1e-3 * abs(finite).max(initial=0)
            copies = _table(function(_repeated(point, arguments)), batch)[index]
            if _agree(copies, among, 0) and _agree(alone, among, rounding):
                function.rounding = max(function.rounding, SINGLE)
                continue
        raise ValueError(
            f"{function.name} is not vectorised: at {function.where(arguments, index)} it gives "
            f"{show(alone.squeeze())} alone, but {show(among.squeeze())} in a batch. A sum, norm, "
            "max or mean without an axis mixes the points of a batch: pass axis=0. The component "
            "comes first: write x[0] for x[:, 0], and (x * (Q @ x)).sum(axis=0) for x.T @ Q @ x. "
            "For the greater of two numbers, write np.maximum(a, b). And np.vectorize gives every "
            "result the type of the first: pass otypes=[float]."
        )
    return True


def _agree(first: Floats, second: Floats, slack: float) -> bool:
    return all(
        a == b or abs(a - b) <= slack or (a != a and b != b)
        for a, b in zip(first.tolist(), second.tolist(), strict=True)
    )


def _repeated(point: Arguments, like: Arguments) -> Arguments:
    """A batch of the same shape as `like`, all of whose points are `point`."""
    return {
        name: value if name == "t" else frozen(np.broadcast_to(value, like[name].shape).copy())
        for name, value in point.items()
    }


def _explain(function: Function, arguments: Arguments, error: Exception) -> None:
    """Raise an error that names the likely cause, or else say on `error` where it happened."""
    name = function.name
    if _raised_by_user(error):
        said = " ".join(f"{error}".split())[:200]
        source = function.source
        if isinstance(source, np.vectorize) or hasattr(source, "nin"):
            raise TypeError(
                f"{name} is vectorised entry by entry, so it is handed single numbers and not "
                f"whole points, and fails with “{said}”. Let it take the components one by one, "
                "and call it as in lambda x: f(x[0], x[1])."
            ) from error
        if isinstance(error, IndexError):
            sizes = ", ".join(f"{k} has {len(arguments[k])}" for k in function.uses if k != "t")
            raise ValueError(
                f"{name} failed with IndexError: {error}. Components count from 0, and {sizes}. "
                "Check the indices against the space, the types and the controls."
            ) from error
        if "read-only" in said and not type(error).__module__.startswith("numba"):
            raise ValueError(
                f"{name} writes into an argument, but those are read-only. Make a new array, as in "
                "y = x[0] - 1, or copy it first."
            ) from error
        if "'bitwise_" in said:
            raise TypeError(
                f"{name} applies & or | to numbers, since those bind before a comparison. Put each "
                "comparison in parentheses, as in (x[0] > 1) & (x[0] < 2)."
            ) from error
        if "inhomogeneous" in said:
            raise TypeError(
                f"{name} makes one array of components that differ in shape, as in "
                "np.array([x[1], 1]). Return them as a list."
            ) from error
        compiled = type(error).__module__.startswith("numba")
        if compiled or isinstance(error, TypeError | ValueError):
            works = _works_on_numbers(function, arguments, error)
            if compiled or (works and hasattr(source, "py_func")):
                raise TypeError(
                    f"{name} is compiled by Numba, and {'works at one point but ' * works}fails "
                    f"on read-only arrays of many points: “{said}”. Write it for single numbers "
                    "under numba.vectorize, and call it as in lambda x: f(x[0], x[1]); or use "
                    "plain NumPy."
                ) from error
            if works:
                raise TypeError(
                    f"{name} is not vectorised: it works at one point, but on arrays it fails "
                    f"with “{error}”. Use NumPy throughout: np.sin for math.sin, np.where for "
                    "`if`, np.maximum for max, and (a) & (b) for `a and b`."
                ) from error
        if "unhashable" in said and hasattr(source, "cache_info"):
            raise TypeError(
                f"{name} is under functools.cache, which cannot take arrays. Remove it: a function "
                "is not called again for arguments that it does not name."
            ) from error
    else:
        error.add_note(f"This happened in {name}.")


def _raised_by_user(error: Exception) -> bool:
    frame = error.__traceback__
    while frame is not None and frame.tb_frame.f_code is not Function.raw.__code__:
        frame = frame.tb_next
    return frame is not None


def _works_on_numbers(function: Function, arguments: Arguments, error: Exception) -> bool:
    """At the first point; or at the second, if the first fails in another way, as at a pole."""
    for index in range(2):
        point = pick(arguments, (index,) * 4)
        try:
            function.raw(
                {name: value if name == "t" else value.ravel() for name, value in point.items()}
            )
        except Exception as other:
            if type(other) is type(error):
                return False
        else:
            return True
    return False
