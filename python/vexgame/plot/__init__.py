"""Pictures of solutions and paths, on Matplotlib.

Each picture is drawn on `ax`, or on a new figure, and is returned. An axis is named "t",
"x0", "x1", ... or "p0", "p1", ...; "x" and "p" mean "x0" and "p0". What is not on an axis is held
at `t`, `x` and `p`: by default the first kept time, the middle of the space, and the uniform
belief. Along "p0" the other types keep the proportions that they have in `p`.
"""

from ._animation import animation
from ._contour import contour
from ._distribution import distribution
from ._envelope import envelope
from ._isosurface import isosurface
from ._maps import heatmap, sections, surface
from ._paths import paths
from ._regions import revealing, stopping
from ._ternary import ternary

__all__ = [
    "animation",
    "contour",
    "distribution",
    "envelope",
    "heatmap",
    "isosurface",
    "paths",
    "revealing",
    "sections",
    "stopping",
    "surface",
    "ternary",
]
