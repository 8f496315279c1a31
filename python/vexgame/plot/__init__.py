"""Pictures of solutions and paths, on Matplotlib.

Each function draws on `ax`, or on a new figure, and returns what it drew. An axis is named "t",
"x0", "x1", ... or "p0", "p1", ...; "x" and "p" mean "x0" and "p0". What is not on an axis is held
at `t`, `x` and `p`: by default the first kept time, the middle of the space, and the uniform
belief. Along "p0" the other types keep the proportions that they have in `p`.
"""

from ._contour import contour
from ._distribution import distribution
from ._envelope import envelope
from ._maps import heatmap, revealing, sections, stopping, surface
from ._paths import paths
from ._ternary import ternary

__all__ = [
    "contour",
    "distribution",
    "envelope",
    "heatmap",
    "paths",
    "revealing",
    "sections",
    "stopping",
    "surface",
    "ternary",
]
