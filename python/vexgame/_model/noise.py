"""The random walk's steps ξ, and how Z is read from them."""

import functools
import itertools
import math

import numpy as np

from .._base.arrays import Floats, frozen

#: The values and probabilities of one component of ξ. Each law has mean 0 and variance 1.
LAWS = {
    "binomial": ((-1.0, 1 / 2), (1.0, 1 / 2)),
    "trinomial": ((-math.sqrt(3), 1 / 6), (0.0, 2 / 3), (math.sqrt(3), 1 / 6)),
}
MAX_OUTCOMES = 4096


@functools.cache
def outcomes(law: str, sources: int) -> tuple[Floats, Floats]:
    """Every value of ξ, (outcomes, sources), and its probability."""
    count = len(LAWS[law]) ** sources
    if count > MAX_OUTCOMES:
        raise ValueError(
            f"sigma has {sources} columns, which makes {count:,} {law} outcomes per step; at most "
            f"{MAX_OUTCOMES:,} are allowed. Only σσᵀ matters, so pass a square root of it with d "
            "columns."
        )
    table = np.array(list(itertools.product(LAWS[law], repeat=sources))).reshape(count, sources, 2)
    return frozen(table[..., 0].copy()), frozen(table[..., 1].prod(axis=1))


def z_maps(sigma: Floats, tau: float, spacing: Floats) -> tuple[Floats, Floats]:
    """σ^{-T} where σ (n, d, k) has an inverse, and the projection on what it leaves out.

    Z is the first times E[V ξ] / √τ, plus the second times the space's difference quotients. A
    direction counts as left out if a step along it is under a millionth of a cell: the expectation
    would be mostly rounding.
    """
    dim, sources = sigma.shape[1:]
    if sources == 0:
        return sigma, np.tile(np.eye(dim), (len(sigma), 1, 1))
    if sources == 1:
        lengths = np.sqrt((sigma**2).sum(axis=1))
        left, right = sigma / np.where(lengths > 0, lengths, 1)[:, None], np.ones((1, 1, 1))
    elif dim == sources and not sigma[:, ~np.eye(dim, dtype=bool)].any():
        diagonal = np.einsum("nii->ni", sigma)
        lengths, left, right = (
            abs(diagonal),
            np.eye(dim) * np.sign(diagonal)[:, None],
            np.eye(dim)[None],
        )
    else:
        left, lengths, right = np.linalg.svd(sigma, full_matrices=False)
    cells_per_length = abs(left / spacing[..., None]).max(axis=1)
    seen = (lengths * math.sqrt(tau) * cells_per_length > 1e-6) & (
        lengths > 1e-14 * lengths.max(axis=1, keepdims=True)
    )
    left = left * seen[:, None]
    blind = np.eye(dim) - np.einsum("nij,nkj->nik", left, left)
    blind[abs(blind) < 1e-14] = 0
    return np.einsum("nij,njk->nik", left / np.where(seen, lengths, 1)[:, None], right), blind
