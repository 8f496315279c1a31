"""The informed player, for use inside a simulator of the user's own."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import show, warn
from .._base.native import core
from .._geometry.beliefs.split import signal_for
from .._results.record import Record
from .._store.identity.guard import Guard
from .controls import choose, later_slice, require_game
from .sampling import Seed, draw, generator, possible_type
from .split import require_convexified, split_at_nodes


class Policy:
    """One play of the informed player. Call `act` with times that never go back.

    Attributes:
        belief: What the other player should now believe.
        true_type: The player's type. If types switch, set it whenever your simulator changes it.
        stopping: Whether the player wants to end the game in the current step, or has exited.
    """

    def __init__(
        self, record: Record, guard: Guard, p: ArrayLike, true_type: int, seed: Seed
    ) -> None:
        self._guard, model = guard, guard.check("policy")
        require_convexified(record, "policy")
        require_game(model, "policy")
        record.slices(np.arange(record.mesh.steps + 1), "policy")
        self.belief = checks.one_belief(p, record.mesh.types)
        self.true_type = possible_type(true_type, self.belief)
        self.stopping = False
        self._record, self._model, self._rng = record, model, generator(seed)
        self._step, self._strayed = -1, False
        self._later: core.Slice | None = None

    def act(self, t: float, x: ArrayLike | None = None) -> Floats:
        """The control u at time t and state x. The first call in each step may move the belief.

        An x outside the space is taken back by the boundary rule, with one warning per policy.
        """
        mesh, game = self._record.mesh, self._model.game
        n = min(int(mesh.steps_at("t", checks.real("t", t))[0]), mesh.steps - 1)
        state = mesh.space._one_state(x, "Use simulate for many paths.", anywhere=True)[None]
        if n < self._step:
            raise ValueError(
                f"t = {show(t)} is before the step at t = {mesh.time(self._step):g} that this "
                "policy has reached. Make a new policy for each play."
            )
        self._guard.check("policy")
        if mesh.space._outside(state)[0]:
            if not self._strayed:
                self._strayed = True
                warn(
                    f"{mesh.space._misses(state[0])}, so the policy acts as it would where the "
                    "boundary rule takes x. If plays go far outside, solve on a larger one."
                )
            state = mesh.space._fold(state)
        if n > self._step:
            self._enter(n, state)
        assert self._later is not None
        choice = choose(self._model, n, self._later, state, self.belief[None])
        u: Floats = game._u[(draw(self._rng, choice.u_weights) if game._mixed else choice.u)[0]]
        return u.copy()

    def _enter(self, n: int, state: Floats) -> None:
        record, prior = self._record, self.belief[None]
        if self._model.transition is not None:
            for _ in range(max(self._step, 0), n):
                prior = self._model.drifted(prior)
        own = checks.integer(
            "true_type", self.true_type, 0, record.mesh.types - 1, "Types count from 0."
        )
        index, node = np.array([n]), record.mesh.space._nearest(state)
        found = split_at_nodes(record, index, node, prior)
        posteriors = found.posteriors(record, prior)
        sent = draw(self._rng, signal_for(posteriors, found.weights)[:, :, own])[0]
        self.belief = posteriors[0, sent]
        if "informed_stops" in record.fields:
            self.stopping = bool(
                record.entries("informed_stops", index, node, found.columns[:, sent, None])[0, 0]
            )
        self._step, self._later = n, later_slice(record, n, "policy")
