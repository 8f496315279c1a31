"""Makes sure that play calls the functions as they were when the problem was solved."""

from typing import Any

from ..._base import checks
from ..._model.model import Model
from ..._problem.function import Function
from ..._problem.state import state_of
from . import digest
from .fingerprint import difference, fingerprint
from .inputs import replayed


class Guard:
    """Reads the functions again, on every node and step, whenever what they can see has changed.

    Where that cannot be told, it does so for the first call and for each simulation, and reads
    only a sample for each single choice.
    """

    def __init__(self, model: Model, last: int, sums: digest.Sums) -> None:
        """`sums` is the digest of the solve down to step `last`."""
        self.model, self._last, self._sums = model, last, sums
        problem = model.problem
        #: By whether only a choice of controls is asked for.
        steering = (
            problem.along_moves if model.follows_flows else [*problem.controlled, problem.walls]
        )
        self._functions = {
            True: [problem.sigma, *filter(None, steering), *problem.news],
            False: problem.functions,
        }
        self._states = {choice: _state(self._functions[choice]) for choice in (True, False)}
        self._sample: dict[str, list[float]] | None = None

    def check(self, purpose: str) -> Model:
        ends = purpose == "uninformed_policy" and self.model.problem.stops
        choice = purpose not in ("simulate", "bounds") and not ends
        functions, known = self._functions[choice], self._states[choice]
        before = None if known is None else _state(functions)
        if before is not None and before == known:
            return self.model
        if choice and self._sample is not None:
            changed = difference(self._sample, fingerprint(self.model, functions))
        else:
            now = replayed(self.model, self._last, checks.threads(None), only_motion=choice)
            changed = digest.difference({name: self._sums[name] for name in now}, now)
        if changed is not None:
            raise ValueError(
                f"{changed} no longer gives the values that it gave when the problem was solved, "
                f"so {purpose} would play another game. It reads a variable that has changed "
                "since, such as a loop's variable or an array changed in place. Bind the value "
                "when you write the function, as in lambda u, weight=weight: ..., or "
                "a=a.copy(), and solve again."
            )
        # A function that changes its own state, as by counting its calls, would never look alike.
        self._states[choice] = before if before and before == _state(functions) else None
        if choice and self._states[choice] is None and self._sample is None:
            self._sample = fingerprint(self.model, functions)
        return self.model


def _state(functions: list[Function]) -> list[Any] | None:
    return state_of([function.source for function in functions if callable(function.source)])
