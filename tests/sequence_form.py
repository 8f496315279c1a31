"""The value of a small game on a chain, as one linear program over all its histories.

Its variables are the chance of each type together with each history of player 1's moves, and what
player 2's best reply takes from each history on.
"""

from collections import Counter

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import dok_array


def value(
    steps, start, prior, step, terminal, *, counts, mixed, discount, transition, stops, exits
):
    """Player 1 minimises. All payoffs are by type.

    step(node, u, v) gives the cost and the chance of each next node; stops(node) gives player 1's
    and player 2's payoff, or None for each; exits(node) gives a payoff or None.
    """
    types, bounds, equalities, inequalities = range(len(prior)), [], [], []

    def variable(least):
        bounds.append((least, None))
        return {len(bounds) - 1: 1.0}

    def combined(*terms):
        total = Counter()
        for weight, expression in terms:
            for key, coefficient in expression.items():
                total[key] += weight * coefficient
        return total

    def most(options):
        top = variable(None)
        inequalities.extend(combined((1, option), (-1, top)) for option in options)
        return top

    def paid(payoffs, mass):
        return combined(*zip(payoffs, mass, strict=True))

    def worth(n, node, mass):
        ending = exits(node)
        if ending is not None or n == steps:
            return paid(terminal(node) if ending is None else ending, mass)
        own, other = stops(node)
        moves = [[variable(0) for _ in types] for _ in range(counts[0] + (own is not None))]
        equalities.extend(combined((-1, mass[i]), *((1, move[i]) for move in moves)) for i in types)
        table = []
        for u, move in enumerate(moves[: counts[0]]):
            later = [paid(column, move) for column in transition.T]
            table.append([] if other is None else [paid(other, move)])
            for v in range(counts[1]):
                cost, chances = step(node, u, v)
                rest = [(discount * w, worth(n + 1, k, later)) for k, w in enumerate(chances) if w]
                table[-1].append(combined((1, paid(cost, move)), *rest))
        if mixed:
            table = [
                [combined(*((1, entry) for entry in column)) for column in zip(*table, strict=True)]
            ]
        stopped = [] if own is None else [(1, paid(own, moves[-1]))]
        return combined(*stopped, *((1, most(row)) for row in table))

    bounds.append((1, 1))
    objective = worth(0, start, [{0: share} for share in prior])

    def matrix(rows):
        table = dok_array((len(rows), len(bounds)))
        for k, row in enumerate(rows):
            for key, coefficient in row.items():
                table[k, key] = coefficient
        return table.tocsr()

    found = linprog(
        matrix([objective]).toarray()[0],
        matrix(inequalities),
        np.zeros(len(inequalities)),
        matrix(equalities),
        np.zeros(len(equalities)),
        bounds,
    )
    assert found.success
    return found.fun
