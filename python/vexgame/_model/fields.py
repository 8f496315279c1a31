"""The arrays that a solve keeps."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: By name. Their last two axes are state node and belief.
Fields: TypeAlias = Mapping[str, NDArray[Any]]

STOP_FIELDS = ("informed_stops", "uninformed_stops")


def field_types(stops: bool) -> dict[str, type]:
    flags = ("revealing", *STOP_FIELDS * stops)
    return {"values": np.float64} | dict.fromkeys(flags, np.bool_)
