"""Values that the penalty for what is forbidden has gone into are shown as infinite."""

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._model.forbidden import INFINITE


def shown(values: Floats | float) -> Floats:
    return np.where(np.abs(values) < INFINITE, values, np.copysign(np.inf, values))[()]


class Shown:
    """The same for a store's array, which is read as it is indexed."""

    def __init__(self, stored: Any) -> None:
        self._stored = stored

    def __getattr__(self, name: str) -> Any:
        if name not in ("shape", "ndim", "size", "dtype", "nbytes"):
            raise AttributeError(name)
        return getattr(self._stored, name)

    def __len__(self) -> int:
        return len(self._stored)

    def __getitem__(self, key: Any) -> Floats:
        return shown(self._stored[key])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(shown(np.asarray(self._stored)), dtype)
