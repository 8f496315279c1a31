"""The paper's scheme:  Y = E[V(X)] + τ H(t, x, Z, p),  V = Vex Y."""

import math
from collections.abc import Callable

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._model.hamiltonian import BLOCK, hamiltonian_blocks, hamiltonian_table, speeds
from .._model.inputs import Inputs
from .._model.memo import Memo
from .._model.model import Model
from .._model.moves.integrands import uncontrolled_integrands
from .._model.noise import LAWS, z_maps
from .._model.step_games import NOTHING, StepGames
from .._model.step_noise import StepNoise
from .._problem.function import Function, named_by
from .halo import Halo, Slices
from .native_flux import BestPlay, NativeFlux, central_rule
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
    """H is the only cost of a game without controls."""

    kernel = core.Kernel.random_walk

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        model, nodes, threads, problem = self.model, self.nodes, self.threads, self.model.problem
        self._stencils = Memo(
            [problem.sigma],
            lambda t, _: walk_stencils(model, inputs.sigma(t), nodes, model.uses_z, threads),
        )
        self._numbers = {"tau": model.time.tau}
        self.reach_varies = self.blocks_vary = self._stencils.timed
        #: One of these gives H: a table, a function of the slopes, or else a running cost.
        self._steady: Floats | None = None
        self._flux: Callable[[float], NativeFlux] | None = None
        self._cost: Function | None = None
        if problem.has_controls or model.uses_z:
            self._set_up_flux()
        elif "t" in named_by([problem.hamiltonian]):
            self._cost, self.blocks = problem.hamiltonian, hamiltonian_blocks(model, len(nodes))
        else:
            self._steady = hamiltonian_table(model, 0.0, inputs.x)
        self._games: StepGames | None = None
        if self._cost or problem.type_drift:
            self._games = StepGames(inputs, uncontrolled_integrands(model, self._cost))
        self.most_fused_steps = self._fusible_steps()

    def _set_up_flux(self) -> None:
        model, problem, inputs = self.model, self.model.problem, self.inputs
        length = BLOCK // model.beliefs.count
        if problem.continuous:
            self._flux = best = BestPlay(inputs, model.beliefs.points)
            self.blocks_vary |= best.varies
        else:
            flux = NativeFlux(model, central_rule(inputs), inputs.x)
            self._flux = lambda t: flux
        if problem.has_controls and not problem.continuous:
            length = min(length, model.dynamics.control_rows(True))
        self.blocks = blocks(len(self.nodes), length)

    def mark(self, t: float, reached: Bools) -> None:
        self._stencils(t).mark(reached)

    def block(self, t: float, rows: slice) -> core.Block:
        return core.Block(
            rows=rows.stop - rows.start,
            first=rows.start,
            game=self._game(t, rows),
            stencils=self._stencils(t),
            numbers=self._numbers,
        )

    def _game(self, t: float, rows: slice) -> core.StepGame:
        model, h = self.model, self._steady
        known, moves = self._games.known(t, rows) if self._games else (NOTHING, None)
        costs = [] if h is None else [h[rows] if len(h) > 1 else h]
        # A game's H and its slopes are in the core's sign. A running cost is weighed already.
        sign = 1.0 if model.problem.has_controls else model.sign
        weight = 1.0 if self._cost else model.dynamics.flow_weight(model.time.tau)
        return core.StepGame(
            known=core.StageGame(
                u_count=1,
                v_count=1,
                beliefs=model.beliefs.count,
                drift=known.drift,
                costs=costs,
                cost_sign=sign * weight,
                mixed=False,
            ),
            moves=moves,
            flux=self._flux(t).native if self._flux else None,
            slope_sign=sign,
            beliefs=model.beliefs.count,
        )

    def explain(self, t: float) -> None:
        if self._flux:
            self._flux(t).require_finite()

    def _fusible_steps(self) -> int:
        """How many steps all processes can fuse."""
        shared = self.halo.processes > 1
        timed = self._steady is None or self.reach_varies or self.stages.timed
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
        later = slices.held().native
        (stages,) = self.stages.for_blocks(0.0, self.blocks, slices.now, {})
        self.passes += steps
        failed = self._call(later, self.native_blocks(0.0)[0], stages, steps)
        if failed >= 0:
            raise self.overflow(n - failed // len(self.nodes), failed % len(self.nodes))
        for k in range(steps):
            if self.halo.processes > 1:
                self._step_rims(n - k, k + 1, slices)
            slices.swap()

    def _step_rims(self, n: int, depth: int, slices: Slices) -> None:
        """Write the rows that were left out of step n, which was fused step number `depth`."""
        later, carried = slices.source(), slices.now
        width = depth * int(self._numbers["reach"])
        for rows in (slice(0, width), slice(len(carried) - width, len(carried))) if width else ():
            stages = self.stages.for_block(0.0, rows, carried, {})
            failed = self._call(later.native, self.block(0.0, rows), stages, 1)
            if failed >= 0:
                raise self.overflow(n, rows.start + failed)

    def _call(self, later: core.Slice, block: core.Block, stages: core.Stages, repeats: int) -> int:
        return core.step(
            self.kernel,
            t=0.0,
            later=later,
            blocks=[block],
            stages=[stages],
            repeats=repeats,
            threads=self.threads,
        )


class _TypedWalk(_Walk):
    """With a type_drift, the control scheme's kernel takes the step."""

    kernel = core.Kernel.semi_lagrangian

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        self._noise = StepNoise(inputs)
        self.reach_varies |= self._noise.timed
        self.blocks_vary |= self._noise.timed

    def mark(self, t: float, reached: Bools) -> None:
        super().mark(t, reached)
        assert self._games is not None
        for rows in self.blocks:
            motion = self._noise(t, rows).motion
            game = self._games.stage_game(t, rows, needs_costs=False)
            core.mark_controls(motion=motion, game=game, nodes=self.nodes[rows], reached=reached)

    def _fusible_steps(self) -> int:
        return 1

    def block(self, t: float, rows: slice) -> core.Block:
        motion, typed = self._noise(t, rows)
        return core.Block(
            rows=rows.stop - rows.start,
            first=rows.start,
            nodes=self.nodes[rows],
            motion=motion,
            game=self._game(t, rows),
            stencils=self._stencils(t),
            typed=typed,
            numbers={"factored": 0.0},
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
