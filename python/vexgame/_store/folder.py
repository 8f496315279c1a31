"""A store's folder: its name, what else may lie in it, and its lock."""

import fcntl
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._base.errors import show
from .errors import StoreError, writing

#: What file browsers and notebook servers leave in a folder that they have shown.
_LITTER = {
    *(".DS_Store", ".localized", ".AppleDouble", "Icon\r"),
    *("Thumbs.db", "ehthumbs.db", "desktop.ini", "Desktop.ini"),
    *(".directory", ".hidden", ".ipynb_checkpoints", "@eaDir"),
}
# Path("s3://bucket") has lost a slash by the time that it arrives.
_URL = re.compile(
    r"(\w+::)*([a-z][a-z0-9+.-]+://|(s3|gs|gcs|az|abfss?|https?|s?ftp|ssh|hdfs|file):/)", re.I
)


def as_path(name: str, path: Any) -> Path:
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str):
        raise TypeError(f"{name} must be the path of a local folder, but is {show(path)}.")
    if _URL.match(text):
        raise ValueError(
            f"{name} must be the path of a local folder, but is the URL {text!r}. Use a local "
            "folder, and copy the store to or from there yourself."
        )
    if not text or "\0" in text:
        raise ValueError(f"{name} must name a folder, but is {text!r}. Write 'run.zarr', say.")
    return Path(os.path.expanduser(text)).absolute()


def for_zarr(path: Path, read_only: bool = False) -> Any:
    """The only form in which a path goes to Zarr, which would parse a string as a URL."""
    from zarr.storage import LocalStore

    return LocalStore(path, read_only=read_only)


def is_draft(name: str) -> bool:
    """Whether a file in a store's root is an unfinished copy of its zarr.json."""
    return name.startswith("zarr.") and name.endswith(".partial")


def is_empty(path: Path) -> bool:
    return all(
        name in _LITTER or name.startswith("._") or is_draft(name) for name in os.listdir(path)
    )


def clear_for_writing(path: Path, arrays: list[str]) -> None:
    """Remove the drafts that a killed writer left, and refuse links, which lead out of a store."""
    entries = [path / name for name in os.listdir(path) if is_draft(name) or name in arrays]
    while entries:
        entry = entries.pop()
        if entry.is_symlink():
            raise StoreError(
                f"the store {str(path)!r} cannot be written, since {entry.relative_to(path)} in it "
                "is a symbolic link, and vexgame writes nothing outside a store. Replace the link "
                "by what it points to, or link the whole folder."
            )
        if entry.is_dir():
            entries += entry.iterdir()
        elif entry.suffix == ".partial":
            entry.unlink()


class Lock:
    """Keeps other processes from writing a folder, until it is released or its process ends."""

    def __init__(self, path: Path) -> None:
        with writing(path):
            self._descriptor = os.open(path, os.O_RDONLY)
        _held.add(self)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise StoreError(
                f"another process is writing the store {str(path)!r}. Wait for it to end, or use "
                "another folder."
            ) from None
        except OSError:
            pass  # this file system has no locks

    def release(self) -> None:
        if self in _held:
            with suppress(OSError):  # closing is not enough, if a library has forked by itself
                fcntl.flock(self._descriptor, fcntl.LOCK_UN)
            self.close()

    def close(self) -> None:
        _held.remove(self)
        os.close(self._descriptor)


_held: set[Lock] = set()


def _close_inherited() -> None:
    """A forked child shares its parent's locks, and would keep them after the parent's death."""
    for lock in list(_held):
        lock.close()


os.register_at_fork(after_in_child=_close_inherited)
