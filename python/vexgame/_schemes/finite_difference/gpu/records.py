"""The records of cpp/gpu/kernels/launch.hpp, as NumPy lays them out."""

from typing import Any, NamedTuple

import numpy as np

from ...._base.arrays import Floats

POINTER = np.uint64


class Records(NamedTuple):
    cells: np.dtype[np.void]
    ends: np.dtype[np.void]
    findings: np.dtype[np.void]
    launch: np.dtype[np.void]


def records(real: np.dtype[Any], dim: int, types: int, tables: int, scalars: int) -> Records:
    def each(names: str, *kind: Any) -> list[tuple[Any, ...]]:
        return [(name, *kind) for name in names.split()]

    def record(*parts: list[tuple[Any, ...]]) -> np.dtype[np.void]:
        return np.dtype([field for part in parts for field in part], align=True)

    axis = record(
        each("cells image", POINTER),
        each("count stride", np.int32),
        each("multiplier shift", np.uint32),
        each("per_length per_width", real),
        each("band", real, (2,)),
    )
    witness = record(
        each("is_taken", np.uint64), each("t row belief", float), each("z", float, (dim,))
    )
    return Records(
        cells=record(
            each("length inverse stretch bend quotient", real, (2,)),
            each("other", np.int32, (2,)),
            each("outer", np.int32),
        ),
        ends=record(
            each("share", real, (dim, 2)),
            each("payoff", real, (dim, 2, types)),
            each("rate surplus", real),
            each("paid", real, (types,)),
        ),
        findings=record(each("reports", float, (2, 5)), each("crossing failure", witness)),
        launch=record(
            each("axes", axis, (dim,)),
            each("rows count u_count v_count", np.int32),
            each("by_type order", POINTER),
            each("discount scale rounding slack", real),
            each("lines", POINTER, (dim + 3,)),
            each("tables", POINTER, (tables,)),
            each("scalars", real, (scalars,)),
            each("end_places ends jump_starts jump_rates jump_offsets", POINTER),
            each("kept kept_advection sampled bends findings", POINTER),
            each("first second third affine out out_affine unclipped rows_out", POINTER),
            each("weights", real, (4,)),
            each("ghost_range per_limits", real, (2,)),
            each("flow_time time", float),
        ),
    )


def rounded(numbers: Floats, real: np.dtype[Any]) -> Any:
    """As a contiguous array. What is too large for single precision becomes infinite."""
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(numbers, real)
