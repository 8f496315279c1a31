"""A user's own players in a simulation."""

import inspect
from contextlib import suppress
from functools import partial

import numpy as np

from .._base.arrays import Floats, Ints
from .._model.model import Model
from .._problem.function import Function
from .._problem.probe import probe
from .._problem.statement import Given
from .requirements import require_game


class Rule:
    """One player's control, as a function. One that names `true_type` is called for each type."""

    def __init__(self, model: Model, name: str, given: Given) -> None:
        require_game(model, name)
        self._model, self._control = model, "u" if name == "informed" else "v"
        self._size = getattr(model.problem, self._control).shape[1]
        sources = [given]
        if name == "informed" and callable(given):
            with suppress(TypeError, ValueError):
                if "true_type" in inspect.signature(given).parameters:
                    sources = [partial(given, true_type=i) for i in np.arange(model.types)]
        allowed = "txp" if name == "informed" else "txpu"
        try:
            self._functions = [Function(name, source, allowed) for source in sources]
        except TypeError as error:
            if name != "informed":
                raise
            raise TypeError(str(error).replace("t, x, p", "t, x, p, true_type", 1)) from None
        if self._size == 0:
            raise ValueError(
                f"{name} was given, but player {1 + (self._control == 'v')} has no control in this "
                f"game. Pass {self._control}= to the Game, or drop {name}."
            )
        self._probed = False

    def __call__(
        self, t: float, x: Floats, types: Ints | None = None, *, p: Floats, u: Floats | None = None
    ) -> Floats:
        """Return the controls, (n, components). A u that has not been seen counts as 0."""
        model, controls = self._model, np.empty((len(x), self._size))
        if not self._probed:
            for function in self._functions:
                probe(
                    function, model.batches.small_batch(t, paired=True), model.batches, random=True
                )
            self._probed = True
        paired = {"p": p}
        if self._control == "v":
            paired["u"] = np.zeros((len(x), model.problem.u.shape[1])) if u is None else u
        for i, function in enumerate(self._functions):
            own = types == i if len(self._functions) > 1 else slice(None)
            if len(x[own]) == 0:
                continue
            arguments = model.batches.arguments(
                t, x[own], **{k: rows[own] for k, rows in paired.items()}
            )
            leaves = function.vector(arguments, self._size, f"component of {self._control}")
            for k, leaf in enumerate(leaves):
                controls[own, k] = function.finite(leaf, arguments).ravel()
        return controls
