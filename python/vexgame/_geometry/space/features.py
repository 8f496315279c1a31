"""The features of a state space, for the table of what does not go together."""

from ..._base.combinations import Feature, present
from .grid_space import GridSpace
from .space import Space


def space_features(space: Space) -> dict[Feature, str | None]:
    if not isinstance(space, GridSpace):
        return {Feature.MESH: None}
    return present(
        {
            Feature.NO_SPACE: space.dim == 0,
            Feature.OPEN: "open" in space.boundary,
        }
    )
