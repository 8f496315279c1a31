"""The states that a user's simulator hands to a policy."""

from .._base.arrays import Floats
from .._base.errors import warn
from .._model.model import Model
from .._model.walls import require_free


class States:
    def __init__(self, model: Model) -> None:
        self._model, self._begun, self._strayed = model, False, False

    def checked(self, t: float, x: object) -> Floats:
        """(1, d). One outside the space is taken back by the boundary rule, with one warning."""
        space = self._model.space
        state = space.one_state(x, "Use simulate for many paths.", anywhere=True)[None]
        if not self._begun:
            require_free(self._model, t, state[0])
        self._begun = True
        if not space.outside(state)[0]:
            return state
        if not self._strayed:
            self._strayed = True
            warn(
                f"{space.misses(state[0])}, so the policy acts as it would where the boundary "
                "rule takes x. If plays go far outside, solve on a larger one."
            )
        return space.fold(state)
