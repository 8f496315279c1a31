"""Square sparse matrices as plain lists of entries, and the systems that they make.

Policy iteration builds several in each step. On a line, SciPy takes longer to check one of its own
than to factorise it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints

#: Up to so many diagonals beside the main one, a band is quicker to factorise than by SuperLU.
WIDEST_BAND = 48
#: A column is dense from so many times the root of the size on, as where many beliefs split
#: to one. The order of least degree then takes quadratic time, and COLAMD sets it aside.
DENSE = 10
#: Sizes of SuperLU's blocks. Its own are larger, and take up to three times as long on a lattice.
RELAX, PANEL = 1, 4


class SingularError(Exception):
    """The system has no one solution."""


class Sparse(NamedTuple):
    """Entries at the same place add up."""

    size: int
    rows: Ints
    columns: Ints
    entries: Floats

    def equals(self, other: "Sparse") -> bool:
        return all(map(np.array_equal, self[1:], other[1:]))

    def times(self, vector: Floats) -> Floats:
        terms = self.entries * vector[self.columns]
        return np.asarray(np.bincount(self.rows, terms, self.size), float)

    def mixed(self, rows: Ints, weights: Floats) -> "Sparse":
        """Each new row is the sum of some `rows` by their `weights`; both are (size, any)."""
        counts = np.bincount(self.rows, minlength=self.size)
        used = np.flatnonzero(weights)
        old = rows.ravel()[used]
        lengths = counts[old]
        shifts = np.repeat(counts.cumsum()[old] - lengths.cumsum(), lengths)
        taken = self.rows.argsort(kind="stable")[shifts + np.arange(len(shifts))]
        return Sparse(
            self.size,
            np.repeat(used // weights.shape[1], lengths),
            self.columns[taken],
            np.repeat(weights.ravel()[used], lengths) * self.entries[taken],
        )


def solver(chain: Sparse, diagonal: float, has_negatives: bool) -> Callable[[Floats], Floats]:
    """What gives x from b, where diagonal × x - chain x = b.

    Unless the chain `has_negatives`, each row is led by its diagonal. So nothing is pivoted, and a
    huge value does not round away those that do not depend on it.
    """
    offsets = chain.columns - chain.rows
    below, above = int(-offsets.min(initial=0)), int(offsets.max(initial=0))
    if below + above <= WIDEST_BAND:
        return _banded(chain, diagonal, below, above)
    return _general(chain, diagonal, 0.01 if has_negatives else 0.0)


def _banded(chain: Sparse, diagonal: float, below: int, above: int) -> Callable[[Floats], Floats]:
    """LAPACK pivots within columns, and so is given the transpose."""
    from scipy.linalg.lapack import dgbtrf, dgbtrs

    middle, width = below + above, below + 2 * above + 1
    places = chain.rows * (width - 1) + chain.columns + middle
    band = np.zeros(chain.size * width)
    band[middle::width] = diagonal
    band -= np.bincount(places, chain.entries, len(band))
    factors, pivots, zero = dgbtrf(band.reshape(-1, width).T, above, below, overwrite_ab=True)
    if zero:
        raise SingularError
    return lambda b: np.asarray(dgbtrs(factors, above, below, b, pivots, trans=1)[0])


def _general(chain: Sparse, diagonal: float, pivoting: float) -> Callable[[Floats], Floats]:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    every = np.arange(chain.size)
    places = np.append(chain.rows, every), np.append(chain.columns, every)
    entries = np.append(-chain.entries, np.full(chain.size, diagonal))
    matrix = csc_array((entries, places), (chain.size,) * 2)
    is_dense = np.diff(matrix.indptr).max() > DENSE * chain.size**0.5
    try:
        factors = splu(matrix, "COLAMD" if is_dense else "MMD_AT_PLUS_A", pivoting, RELAX, PANEL)
    except RuntimeError:
        raise SingularError from None
    return lambda b: np.asarray(factors.solve(b))
