"""The paper's scheme:  Y = E[V(X)] + τ H(t, x, Z, p),  V = Vex Y."""

import math

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._model.hamiltonian import speeds
from .._model.hamiltonian_tables import hamiltonian_tables
from .._model.inputs import Inputs
from .._model.memo import Memo
from .._model.model import Model
from .._model.noise import LAWS, z_maps
from .._model.step_noise import StepNoise
from .halo import Halo, Slices
from .scheme import Memory, Monotonicity, Scheme
from .stages import Stages
from .stencils import ReadSlopes, Slopes, walk_stencils
from .stepper import BlockStepper, Stepper

#: The bytes that fused steps may keep in use: in a core's cache, and in the shared one.
NEAR_CACHE, FAR_CACHE = 2**20, 12 * 2**20


class RandomWalk(Scheme, name="random-walk"):
    @property
    def polishes(self) -> bool:
        return True

    def stepper(self, inputs: Inputs, stages: Stages, halo: Halo) -> Stepper:
        return (_TypedWalk if self.model.problem.type_drift else _Walk)(inputs, stages, halo)

    def memory(self) -> Memory:
        model, dim = self.model, self.model.dim
        sigma = model.dynamics.sigma_sample
        if isinstance(model.space, GridSpace) and "x" not in model.problem.sigma.uses:
            return super().memory()  # the nodes share their stencils
        weights = len(LAWS[model.method.noise]) ** sigma.shape[2]
        weights *= 4**dim if model.space.cubic else dim + 1
        stencils = 16 * min(weights, 9**dim) * (1 + dim * model.uses_z) + 8 * dim**2
        return super().memory()._replace(per_node=stencils)

    @property
    def monotonicity(self) -> Monotonicity | None:
        return _Weights(self.model) if self.model.uses_z else None

    @property
    def unlike_play(self) -> str | None:
        is_game = self.model.problem.has_controls
        return self._unlike_play("the game was solved by the random walk" if is_game else None)


class _Walk(BlockStepper):
    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        model, nodes, threads, tau = self.model, self.nodes, self.threads, self.model.time.tau
        self._stencils = Memo(
            [model.problem.sigma],
            lambda t, _: walk_stencils(model, inputs.sigma(t), nodes, model.uses_z, threads),
        )
        self._hamiltonian = hamiltonian_tables(inputs, polishing=True)
        self._numbers = {"weight": self._hamiltonian.sign * tau * model.dynamics.flow_weight(tau)}
        self.blocks, self.reach_varies = self._hamiltonian.blocks, self._stencils.timed
        longest = max(rows.stop - rows.start for rows in self.blocks)
        self._z = np.empty(model.dim * longest * model.beliefs.count * model.uses_z)
        self.most_fused_steps = self._fusible_steps()

    def mark(self, t: float, reached: Bools) -> None:
        self._stencils(t).mark(reached)

    def step_block(self, t: float, rows: slice, later: core.Slice, stages: core.Stages) -> int:
        model, stencils, z = self.model, self._stencils(t), None
        if model.uses_z:
            shape = (model.dim, rows.stop - rows.start, model.beliefs.count)
            z, sign = self._z[: math.prod(shape)].reshape(shape), self._hamiltonian.sign
            stencils.slopes(later=later, first=rows.start, sign=sign, out=z, threads=self.threads)
        failed = self._add(t, rows, self._hamiltonian(t, rows, z), later, stages)
        if failed >= 0:
            self._hamiltonian.require_finite()
        return failed

    def _add(self, t: float, rows: slice, h: Floats, later: core.Slice, stages: core.Stages) -> int:
        return self._call(self._stencils(t), h, later, stages, rows.start, 1)

    def _fusible_steps(self) -> int:
        """How many steps all processes can fuse."""
        shared = self.halo.processes > 1
        timed = self._hamiltonian.steady is None or self.reach_varies or self.stages.timed
        # With more types the hull takes the time, and gains from meeting rows in order. News is
        # tabulated for whole blocks, and not for their rims.
        if timed or self.model.types > 2 or (shared and self.model.problem.hears_news):
            return 1
        reach = int(self.halo.largest(self._stencils(0.0).reach)[0])
        self._numbers["reach"] = reach
        return -int(self.halo.largest(-self._depth(max(1, reach)))[0])

    def _depth(self, reach: int) -> int:
        """How many steps this process would fuse."""
        size, count = len(self.nodes), self.model.beliefs.count
        if self.nodes[-1] - self.nodes[0] >= size:
            return 1
        if size == self.model.space.size and size * 24 * count <= NEAR_CACHE:
            return 64
        near, far = (cache // (reach * 24 * count) for cache in (NEAR_CACHE, FAR_CACHE))
        # Each thread needs two bands to itself. Short rows are bound by arithmetic, not memory, and
        # gain only if next to nothing lies between the bands.
        wanted, width = (max(near, min(far, 6)), 4) if count > 64 else (near, 32)
        return max(1, min(64, wanted, size // (width * reach * self.threads)))

    def fused_steps(self, n: int, steps: int, slices: Slices) -> None:
        """Processes first go as far as each can on its own, and then catch up where they meet."""
        self.reach(0.0)
        later, h = slices.held().native, self._hamiltonian.steady
        (stages,) = self.stages.for_blocks(0.0, self.blocks, slices.now, {})
        assert h is not None
        self.passes += steps
        failed = self._call(self._stencils(0.0), h, later, stages, 0, steps)
        if failed >= 0:
            raise self.overflow(n - failed // len(self.nodes), failed % len(self.nodes))
        for k in range(steps):
            if self.halo.processes > 1:
                self._step_rims(n - k, k + 1, slices)
            slices.swap()

    def _step_rims(self, n: int, depth: int, slices: Slices) -> None:
        """Write the rows that were left out of step n, which was fused step number `depth`."""
        later, carried = slices.source(), slices.now
        h, width = self._hamiltonian.steady, depth * int(self._numbers["reach"])
        assert h is not None
        for rows in (slice(0, width), slice(len(carried) - width, len(carried))) if width else ():
            stages = self.stages.for_block(0.0, rows, carried, {})
            failed = self._add(0.0, rows, h[rows] if len(h) > 1 else h, later.native, stages)
            if failed >= 0:
                raise self.overflow(n, rows.start + failed)

    def _call(
        self,
        stencils: core.WalkStencils,
        h: Floats,
        later: core.Slice,
        stages: core.Stages,
        first: int,
        repeats: int,
    ) -> int:
        return core.step(
            core.Kernel.random_walk,
            later=later,
            stages=stages,
            threads=self.threads,
            stencils=stencils,
            first=first,
            repeats=repeats,
            tables={"hamiltonian": h},
            numbers=self._numbers,
        )


class _TypedWalk(_Walk):
    """With a type_drift, the control scheme's kernel takes the step: H is its only cost."""

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        problem = self.model.problem

        def shift(t: float, rows: slice) -> list[Floats]:
            """A game's H has it already."""
            mean = inputs.type_drifts(t, rows).mean(axis=1)
            return list((0 * mean[:1] if problem.has_controls else mean).T[..., None, None, None])

        self._shift, self._noise = Memo(problem.type_drift, shift), StepNoise(inputs)
        self.reach_varies |= self._shift.timed

    def mark(self, t: float, reached: Bools) -> None:
        super().mark(t, reached)
        for rows in self.blocks:
            motion, game = self._noise(t, rows).motion, self._game(t, rows, [])
            core.mark_controls(motion=motion, game=game, nodes=self.nodes[rows], reached=reached)

    def _fusible_steps(self) -> int:
        return 1

    def _add(self, t: float, rows: slice, h: Floats, later: core.Slice, stages: core.Stages) -> int:
        return core.step(
            core.Kernel.semi_lagrangian,
            later=later,
            stages=stages,
            threads=self.threads,
            nodes=self.nodes[rows],
            motion=self._noise(t, rows).motion,
            game=self._game(t, rows, [h]),
            typed=self._noise(t, rows).typed,
            numbers={"factored": 0.0},
        )

    def _game(self, t: float, rows: slice, costs: list[Floats]) -> core.StageGame:
        return core.StageGame(
            u_count=1,
            v_count=1,
            beliefs=self.model.beliefs.count,
            drift=self._shift(t, rows),
            costs=costs,
            cost_sign=self._numbers["weight"] / self.model.time.tau,
            mixed=False,
            endings=None,
        )


class _Weights(Monotonicity):
    """The outcome ξ enters Y with its probability times  1 + √τ ∂H/∂z · σ^{-T} ξ."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def ratios(self, t: float, nodes: Ints, read: ReadSlopes) -> Floats:
        """The largest negative term; inf where H feels z without noise."""
        model, time = self._model, self._model.time
        x, spacing = model.space.points(nodes), model.space.spacing(nodes)
        sigma = model.dynamics.sigma(t, x)
        speed = speeds(model, t, x, read(Slopes(model, nodes, sigma)))
        to_z, blind = z_maps(sigma, time.tau, spacing)
        longest = max(abs(value) for value, _ in LAWS[model.method.noise])
        terms = abs(np.einsum("ndk,dnm->knm", to_z, speed)).sum(axis=0)
        ratio = math.sqrt(time.tau) * longest * terms
        unseen = abs(np.einsum("nde,enm->dnm", blind, speed)) * time.horizon
        ratio[(unseen > 1e-3 * spacing.T[..., None]).any(axis=0)] = np.inf
        return np.asarray(np.where(np.isnan(ratio), 0, ratio).max(axis=1))

    def explain(self, t: float, ratio: float) -> str:
        if ratio > 1e6:
            why = (
                "H depends on z in a direction where sigma is negligible, or z has blown up. Add "
                "noise"
            )
        else:
            steps = self._model.time.so_many(self._model.time.steps * ratio**2)
            why = (
                f"the drift ∂H/∂z outruns the noise {ratio:.3g} times over. Take at least "
                f"{steps}, with cells to match"
            )
        return (
            f"the random-walk step is not monotone at t = {t:g}, and may blow up: {why}, or "
            "name no scheme: the default is stable."
        )
