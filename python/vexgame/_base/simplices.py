"""Which simplices of a list make a mesh."""

import numpy as np

from .arrays import Bools, Floats, Ints


def needed(points: Floats, cells: Ints) -> Bools:
    """The cells that have a volume, and do not repeat an earlier one.

    Delaunay's rule leaves flat cells in a lattice, and Gmsh lists a cell once per physical group.
    """
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    extent = abs(edges).max(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        solid = abs(np.linalg.det(edges / extent)) > 1e-12
    least = np.maximum(1e-100, 2e-15 * abs(points[cells[:, :1]]))
    first = np.zeros(len(cells), bool)
    first[np.unique(np.sort(cells), axis=0, return_index=True)[1]] = True
    return np.asarray(first & solid & (extent >= least).all(axis=(1, 2)))
