"""A store from before `solve` chose its method answers to the call that made it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from .._base.wrapping import wrap
from .._geometry.beliefs.belief_mesh import BeliefMesh
from .._geometry.space.grid_space import GridSpace
from .._results.record import Record
from .._schemes.random_walk import RandomWalk
from .._store.errors import StoreError
from .._store.format import holds_work, is_older, read_attributes
from .._store.read import read
from .plan import Options, Sizes


def older_record(path: Path) -> Record | None:
    """Whatever is wrong with a folder is said when it is opened for writing."""
    with suppress(StoreError, OSError):
        attributes = read_attributes(path)
        if is_older(attributes) and holds_work(attributes):
            return read(path, attributes)
    return None


def filled(stored: Record, sizes: Sizes, options: Options) -> tuple[Sizes, Options]:
    """With the store's own for what the call leaves out. Its lattice gets no further nodes."""
    if sizes.beliefs is None or (sizes.counts_beliefs and sizes.beliefs == stored.beliefs.cells):
        sizes = sizes._replace(beliefs=wrap(BeliefMesh, stored.beliefs))
    if sizes.steps is None and sizes.time_step is None:
        time = stored.time.arguments()
        sizes = sizes._replace(steps=time.get("steps"), time_step=time.get("time_step"))
    space = sizes.space
    if (
        isinstance(space, GridSpace)
        and isinstance(stored.space, GridSpace)
        and space.dim == stored.dim
    ):
        sizes = sizes._replace(space=space.with_boundary(stored.space.boundary))
    names = ("scheme", "noise", "integrator", "controls")
    own = {name: getattr(stored.method, name) for name in names if getattr(options, name) is None}
    return sizes, replace(options, **own, wall_ghosts=stored.method.wall_ghosts)


def notice(stored: Record, sizes: Sizes, options: Options) -> str | None:
    """What to tell a call that leaves its method or its boundary to the default."""
    names_method = options.scheme == RandomWalk.name or None not in (
        options.integrator,
        options.noise,
    )
    if names_method and not (isinstance(sizes.space, GridSpace) and None in sizes.space.boundary):
        return None
    return (
        f"this store was made by an earlier release, so its numbers come from the old default "
        f"({stored.description()}, and a clamped edge unless another was named), which may be far "
        "off. To solve by today's default, use another folder."
    )
