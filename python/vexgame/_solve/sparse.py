"""SuperLU, for the systems of policy iteration that the core finds too wide."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints

#: A column is dense from so many times the root of the size on, as where many beliefs split
#: to one. The order of least degree then takes quadratic time, and COLAMD sets it aside.
DENSE = 10
#: Sizes of SuperLU's blocks. Its own are larger, and take up to three times as long on a lattice.
RELAX, PANEL = 1, 4
#: The least share of its column that a pivot has, if some chances are negative.
PIVOTING = 0.01


class SingularError(Exception):
    """The system has no one solution."""


def factorise(entries: Floats, columns: Ints, starts: Ints) -> Callable[[Floats], Floats]:
    """Return the solver of a matrix that is given by rows. Entries in one place add up.

    Unless some chances are negative, each row is led by its diagonal. So nothing is pivoted, and a
    huge value does not round away those that hardly depend on it.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import splu

    size = len(starts) - 1
    matrix = csr_array((entries, columns, starts), (size, size)).tocsc()
    is_dense = np.diff(matrix.indptr).max() > DENSE * size**0.5
    pivoting = PIVOTING if np.count_nonzero(entries > 0) > size else 0.0
    try:
        factors = splu(matrix, "COLAMD" if is_dense else "MMD_AT_PLUS_A", pivoting, RELAX, PANEL)
    except RuntimeError:
        raise SingularError from None
    return lambda b: np.asarray(factors.solve(b))
