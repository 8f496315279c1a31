"""Makes sure that play calls opaque functions as they were when the problem was solved."""

from ..._base import checks
from ..._model.model import Model
from . import digest
from .fingerprint import difference, fingerprint
from .inputs import replayed


class Guard:
    """A graph cannot change. An opaque function is read again, on every node and step.

    That is done for the first call and for each simulation. A single choice reads only a sample.
    """

    def __init__(self, model: Model, last: int, sums: digest.Sums) -> None:
        """`sums` is the digest of the solve down to step `last`, if any function is opaque."""
        self.model, self._last, self._sums = model, last, sums
        self._sample: dict[str, list[float]] | None = None

    def check(self, purpose: str) -> Model:
        model, problem = self.model, self.model.problem
        ends = purpose == "uninformed_policy" and problem.stops
        is_choice = purpose not in ("simulate", "bounds") and not ends
        opaque = [f for f in problem.opaque if not is_choice or f in model.dynamics.steering]
        if not opaque:
            return model
        if is_choice and self._sample is not None:
            changed = difference(self._sample, fingerprint(model, opaque))
        else:
            now = replayed(model, self._last, checks.threads(None), only_motion=is_choice)
            changed = digest.difference({k: self._sums[k] for k in now if k in self._sums}, now)
        if changed is not None:
            raise ValueError(
                f"{changed} no longer gives the values that it gave when the problem was solved, "
                f"so {purpose} would play another game. It reads a variable that has changed "
                "since, such as a loop's variable or an array changed in place. Bind the value "
                "when you write the function, as in lambda u, weight=weight: ..., or "
                "a=a.copy(), and solve again."
            )
        if is_choice and self._sample is None:
            self._sample = fingerprint(model, opaque)
        return model
