"""The matrices of policy iteration, against dense ones."""

import numpy as np
import pytest

from helpers import close
from vexgame._schemes.sparse import SingularError, Sparse, solver

SIZE = 300
#: Narrow and lopsided bands, one too wide to be taken as a band, and a column that all rows meet.
TARGETS = {
    "diagonal": lambda rng, rows: rows,
    "above": lambda rng, rows: rows + rng.integers(-1, 6, len(rows)),
    "below": lambda rng, rows: rows + rng.integers(-7, 1, len(rows)),
    "wide": lambda rng, rows: rng.integers(0, SIZE, len(rows)),
    "dense column": lambda rng, rows: np.where(rng.random(len(rows)) < 0.5, 7, rows + 1),
}


def dense(matrix):
    found = np.zeros((matrix.size,) * 2)
    np.add.at(found, (matrix.rows, matrix.columns), matrix.entries)
    return found


def chain(rng, kind):
    rows = rng.integers(0, SIZE, 4 * SIZE)
    chances = rng.random(len(rows))
    chances *= 0.99 / np.bincount(rows, chances)[rows]
    return Sparse(SIZE, rows, TARGETS[kind](rng, rows).clip(0, SIZE - 1), chances)


@pytest.mark.parametrize("kind", TARGETS)
def test_products_and_solutions(kind):
    rng = np.random.default_rng(1)
    moves, vector = chain(rng, kind), rng.normal(size=SIZE)
    rows, weights = rng.integers(0, SIZE, (SIZE, 3)), rng.normal(size=(SIZE, 3)).clip(0)
    close(moves.times(vector), dense(moves) @ vector)
    close(dense(moves.mixed(rows, weights)), (weights[..., None] * dense(moves)[rows]).sum(axis=1))
    found = solver(moves, 1.01, False)(vector)
    close(found, np.linalg.solve(1.01 * np.eye(SIZE) - dense(moves), vector), 1e-11)


@pytest.mark.parametrize("kind", TARGETS)
def test_a_penalty_does_not_round_what_never_meets_it(kind):
    rng = np.random.default_rng(2)
    moves, costs = chain(rng, kind), rng.random(SIZE)
    is_doomed = np.arange(SIZE) % 5 == 0
    moves.entries[is_doomed[moves.columns] & ~is_doomed[moves.rows]] = 0
    solve = solver(moves, 1.0, False)
    close(solve(costs + 1e30 * is_doomed)[~is_doomed], solve(costs)[~is_doomed])


@pytest.mark.parametrize("other", [1, SIZE - 1])
def test_a_chain_that_never_ends_is_singular(other):
    loop = Sparse(SIZE, np.array([0, other]), np.array([other, 0]), np.ones(2))
    with pytest.raises(SingularError):
        solver(loop, 1.0, False)
