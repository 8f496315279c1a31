"""How the belief moves while nothing is revealed: by the types' switching, and by Bayes' rule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._problem.problem import Problem
from .batches import Batches


@dataclass(frozen=True, eq=False)
class BeliefProcess:
    """Beliefs are rows, (n, I). What news and the state's moves tell is in evidence.py."""

    problem: Problem
    batches: Batches

    @cached_property
    def transition(self) -> Floats | None:
        return self.transition_over(self.batches.time.tau)

    def transition_over(self, time: float) -> Floats | None:
        """exp(time × Q): entry [i, j] is the probability that type i is type j that much later."""
        if self.problem.switching is None:
            return None
        from scipy.linalg import expm

        # Past this many jumps per step the chain has long since mixed, and expm loses accuracy.
        rates = self.problem.switching
        transition: Floats = expm(rates * min(time, 1e12 / abs(rates).max())).clip(0)
        transition /= transition.sum(axis=1, keepdims=True)
        return transition

    @cached_property
    def switching(self) -> core.BeliefMotion | None:
        return self.switching_by(self.transition)

    def switching_by(self, transition: Floats | None) -> core.BeliefMotion | None:
        """How the core reads V at the belief that each belief node drifts to."""
        if transition is None:
            return None
        beliefs = self.batches.beliefs
        targets = posterior(beliefs.points, None, transition)
        if self.batches.method.convexify and self.batches.types > 2:
            return core.BeliefMotion.on_hull(targets=beliefs.frame.coordinates(targets))
        columns, weights = beliefs.locate(targets)  # on a line, the hull has the same cells
        return core.BeliefMotion.on_triangulation(columns=columns.T, weights=weights.T)

    def drifted(self, p: Floats) -> Floats:
        """Beliefs (n, I) one step later, if nothing is learnt."""
        return p if self.transition is None else posterior(p, None, self.transition)


def posterior(p: Floats, likelihoods: Floats | None, transition: Floats | None = None) -> Floats:
    """Beliefs (n or 1, I) after Bayes' rule and then the types' switching, as (n, I).

    `likelihoods` is (n or 1, I) or (I,), or None if nothing is seen.
    """
    seen = np.ones((1, p.shape[1])) if likelihoods is None else np.atleast_2d(likelihoods)
    return core.posteriors(p=p, likelihoods=seen, transition=transition)
