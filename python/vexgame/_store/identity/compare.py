"""Whether a problem is the one that a stored solution came from."""

from collections.abc import Callable

from ..._model.model import Model
from ..._results.record import Record
from . import digest
from .fingerprint import difference, fingerprint


def problem_difference(stored: Record, model: Model, sums: Callable[[], digest.Sums]) -> str | None:
    """The part that differs, if any. `sums` gives the model's digest, over the steps that are done.

    What began in format 1 has only a sample to go by.
    """
    if stored.digest is None:
        return difference(stored.fingerprint, fingerprint(model))
    return digest.difference(stored.digest, sums())
