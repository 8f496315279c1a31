"""What is said when a store cannot be read or written."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class StoreError(ValueError, OSError):
    """A store cannot be read or written."""


def damaged(path: Path, what: str) -> StoreError:
    return StoreError(
        f"the store {str(path)!r} is damaged: {what}. Restore it from a copy, or solve again into "
        "a new folder."
    )


def rewritten(path: Path, what: str, remedy: str) -> StoreError:
    return StoreError(
        f"the store {str(path)!r} has been rewritten by another tool, such as xarray, or is "
        f"damaged: {what}. Open the original, or {remedy}."
    )


def refuse_other_problem(path: Path, difference: str | None) -> None:
    if difference is not None:
        raise StoreError(
            f"the store {str(path)!r} holds a different problem or discretisation: they differ in "
            f"{difference}. Repeat the call that made it, use another folder, or delete that "
            "one yourself."
        )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain the operating system's refusals."""
    try:
        yield
    except StoreError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "The disk is full: free some space" if full else "Check the path and its permissions"
        )
        raise StoreError(
            f"cannot write the store {str(path)!r}: {error.strerror or error}. {remedy}, and "
            "repeat the call. Finished steps are intact."
        ) from error
