"""A short game on the integers, as one linear program over its tree. It knows of no belief.

The unknowns are each type's chance of playing a history, and the most that player 2, who sees u and
whether the game has ended, can take from there on.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

import vexgame as vg


@dataclass
class Tree:
    """Steps have the length 1, and x gains u + v, and then ±1 if it is noisy."""

    steps: int
    #: By type: its range of u; the interval in which its game ends; and its payoffs.
    ranges: list
    regions: list
    at_exit: list
    terminal: list
    v: tuple = (-1, 0)
    noisy: bool = False
    #: Whether a move ends a game on its way, or only where it lands.
    on_the_way: bool = False

    def cost(self, i, u, v):
        return 0.3 + 0.1 * i * u + (2 * v + 1) * (-1) ** i

    def solved(self, beliefs, sign=1):
        types = range(len(self.ranges))
        regions = [lambda x, a=a, b=b: (x[0] >= a) & (x[0] <= b) for a, b in self.regions]
        game = vg.Game(
            horizon=self.steps,
            drift=lambda u, v: u[0] + v[0],
            sigma=float(self.noisy),
            running_cost=[lambda u, v, i=i: sign * self.cost(i, u[0], v[0]) for i in types],
            terminal=[lambda x, g=g: sign * g(x[0]) for g in self.terminal],
            exit=(regions, [sign * paid for paid in self.at_exit]) if regions else None,
            u=[vg.Box([own]) for own in self.ranges],
            v=self.v,
            mixed=False,
            maximize=sign < 0,
        )
        return vg.solve(
            game,
            vg.Grid([(-12, 12)], 24, "clamp"),
            beliefs=beliefs,
            steps=self.steps,
            integrator="rk4" if self.on_the_way else "euler",
            noise="binomial",
            controls=2,
        )

    def _share(self, i, x, y):
        """Of the move from x to y, after which type i's game ends on the way; or infinity."""
        if not (self.on_the_way and self.regions):
            return math.inf
        low, high = self.regions[i]
        edge = low if x < low <= y else high if y <= high < x else None
        return math.inf if edge is None else (edge - x) / (y - x)

    def value(self, start, prior):
        controls = sorted({end for own in self.ranges for end in own})
        ranges, sums, mosts = [], [], []

        def unknown(least):
            ranges.append((least, None))
            return len(ranges) - 1

        def worth(n, x, chances):
            """What is paid from here on, by unknown. `chances` has those of the types in play."""
            paid, going = {}, {}
            for i, chance in chances.items():
                if self.regions and self.regions[i][0] <= x <= self.regions[i][1]:
                    paid[chance] = self.at_exit[i]
                elif n == self.steps:
                    paid[chance] = self.terminal[i](x)
                else:
                    going[i] = chance
            plans = {
                u: {i: unknown(0) for i in going if self.ranges[i][0] <= u <= self.ranges[i][1]}
                for u in controls
            }
            for i, chance in going.items():
                sums.append({plan[i]: 1 for plan in plans.values() if i in plan} | {chance: -1})
            for u, plan in plans.items():
                if plan:
                    paid[most := unknown(None)] = 1
                    mosts.extend(after(n, x, u, v, plan) | {most: -1} for v in self.v)
            return paid

        def after(n, x, u, v, plan):
            shares = {i: self._share(i, x, x + u + v) for i in plan}
            paid = {
                plan[i]: min(share, 1) * self.cost(i, u, v) + (share <= 1 and self.at_exit[i])
                for i, share in shares.items()
            }
            noises = (-1, 1) if self.noisy else (0,)
            for noise in noises:
                going = {i: plan[i] for i, share in shares.items() if share > 1}
                for k, part in worth(n + 1, x + u + v + noise, going).items():
                    paid[k] = paid.get(k, 0) + part / len(noises)
            return paid

        def matrix(rows):
            entries = [(a, r, k) for r, row in enumerate(rows) for k, a in row.items()]
            numbers, *places = zip(*entries, strict=True)
            return coo_array((numbers, places), (len(rows), len(ranges)), float)

        ranges += [(p, p) for p in prior]
        total = worth(0, start, {i: i for i in range(len(prior))})
        return linprog(
            matrix([total]).toarray()[0],
            matrix(mosts),
            np.zeros(len(mosts)),
            matrix(sums),
            np.zeros(len(sums)),
            ranges,
        ).fun
