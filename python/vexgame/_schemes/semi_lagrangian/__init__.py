"""The control scheme:  Y = min_u max_v { τ Σ p_i ℓ_i + E[V(x + τb + σξ√τ)] },  V = Vex Y."""

from ..._model.controls.quadratic import is_bang_bang
from ..._model.inputs import Inputs
from ..._model.setting import INTEGRATORS
from ..halo import Halo
from ..scheme import Memory, Scheme
from ..stages import Stages
from ..stepper import Stepper
from .chain import ChainStep
from .equation import EquationStep
from .min_max import MinMax
from .search import Searching


class SemiLagrangian(Scheme, name="semi-lagrangian"):
    integrators = INTEGRATORS
    offers_rates = True
    plans_steps = True

    @property
    def polishes(self) -> bool:
        """Where the game is affine in the controls, a sample has the best ones: the extreme."""
        problem = self.model.problem
        return bool(problem.continuous) and (problem.has_rates or not is_bang_bang(self.model))

    def stepper(self, inputs: Inputs, stages: Stages, halo: Halo) -> Stepper:
        if self.model.problem.has_rates:
            return ChainStep(inputs, stages, halo)
        if not self.model.problem.has_controls:
            return EquationStep(inputs, stages, halo)
        return (Searching if self.polishes else MinMax)(inputs, stages, halo)

    def memory(self) -> Memory:
        model, usual = self.model, super().memory()
        own = (
            0
            if model.method.own_step is None
            else 12 + 16 * (model.uses_z and not model.problem.has_controls)
        )
        jumps = model.method.rates * 8 * (2 * model.dim + 1) * (model.dim + 1)
        return usual._replace(per_entry=usual.per_entry + own, per_node=jumps)

    @property
    def contracts(self) -> bool:
        problem = self.model.problem
        return (
            super().contracts and problem.has_controls and not (self.polishes or problem.has_rates)
        )

    @property
    def is_chain(self) -> bool:
        model, method = self.model, self.model.method
        is_signed = model.space.cubic or bool(model.space.extrapolating_axes)
        own_news = model.problem.hears_news and model.types == 2 and not method.one_experiment
        by_belief = method.rates and (own_news or model.problem.learns_from_state)
        return not (method.has_own_steps or self.polishes or by_belief or is_signed)

    @property
    def unlike_play(self) -> str | None:
        model = self.model
        random = model.problem.hears_news or model.dynamics.sigma_sample.shape[2] > 0
        is_played = self.is_chain and model.problem.has_controls
        if model.method.own_step is not None or (model.method.rates and random and not is_played):
            own = "the solver took steps of its own, or jumps of its own for the noise"
        else:
            own = "the solver tried other controls than play does" if self.polishes else ""
        return self._unlike_play(own)
