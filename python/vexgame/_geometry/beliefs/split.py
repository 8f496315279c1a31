"""A belief split into posteriors, and the signal that brings it about."""

from dataclasses import dataclass

from ..._base.arrays import Floats
from ..._base.native import core


@dataclass(frozen=True, eq=False)
class Split:
    """Signal j has probability `weights[..., j]`, and leads to `posteriors[..., j, :]`.

    Type i sends it with probability `signal[..., j, i]`. An unused signal has weight 0, and the
    prior as its posterior.
    """

    __module__ = "vexgame"

    posteriors: Floats
    weights: Floats
    signal: Floats


def signal_for(posteriors: Floats, weights: Floats) -> Floats:
    """Bayes' rule backward:  P(signal j | type i) = π^j_i ψ^j / p_i.

    A type of prior 0 leaves the belief where it is: it sends the only signal, or else the last,
    which is then unused.
    """
    types = weights.shape[-1]
    signals = core.signals(posteriors.reshape(-1, types, types), weights.reshape(-1, types))
    return signals.reshape(posteriors.shape)
