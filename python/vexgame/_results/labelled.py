"""A record as an xarray dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import missing_extra
from .._geometry.space.grid_space import GridSpace
from .record import Record

if TYPE_CHECKING:
    import xarray


def to_xarray(record: Record) -> "xarray.Dataset":
    try:
        import xarray
    except ImportError:
        raise missing_extra("to_xarray", "xarray", "xarray") from None
    space = record.space
    names = [f"x{axis}" for axis in range(space.dim)]
    coordinates: dict[str, Any] = {"t": record.times}
    if isinstance(space, GridSpace):
        sizes = dict(zip(names, space.shape, strict=True))
        coordinates |= dict(zip(names, space.labelled_axes, strict=True))
    else:
        sizes = {"node": space.size}
        coordinates |= {
            name: ("node", column)
            for name, column in zip(names, space.points(np.arange(space.size)).T, strict=True)
        }
    coordinates |= {f"p{i}": ("belief", column) for i, column in enumerate(record.beliefs.points.T)}
    shape = (len(record.kept), *sizes.values(), -1)
    variables = {
        name: (("t", *sizes, "belief"), np.asarray(array).reshape(shape))
        for name, array in {
            **record.fields,
            "values": record.shown(record.fields["values"]),
        }.items()
    }
    attributes = {
        **record.time.arguments(),
        "scheme": record.method.scheme,
        "noise": record.method.noise,
    }
    return xarray.Dataset(variables, coordinates, attributes)
