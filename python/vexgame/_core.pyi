"""The compiled core. The headers in cpp/ state each argument's shape and meaning."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from ._base.arrays import Bools, Floats, Ints

compiler: str
openmp_version: int
openmp_cpu_count: int
openmp_places: list[int]
rounding: float
ghost_layers: int

def openmp_threads() -> int: ...
def forked() -> bool: ...
def levels() -> list[str]: ...
def select_level(name: str) -> None: ...
def noise_near(row_noise: Floats, local: Floats) -> Floats: ...

#: By name: each operation's number, and how many operands it takes.
operations: dict[str, tuple[int, int]]

def operate(operation: int, a: float, b: float = 0.0, c: float = 0.0) -> float: ...

class Function: ...

class Tape(Function):
    def __init__(
        self,
        *,
        inputs: int,
        constants: list[float],
        code: Sequence[Sequence[int]],
        outputs: list[int],
        matrices: list[Floats],
    ) -> None: ...
    def __call__(self, inputs: Sequence[Floats | float], threads: int = 1) -> list[Floats]: ...

class Checked(Function):
    def __init__(self, *, quick: Function, careful: Function, limit: float) -> None: ...

class Opaque(Function):
    def __init__(
        self, *, call: Callable[[list[Floats]], list[Floats]], inputs: int, outputs: int
    ) -> None: ...

class ControlSearch:
    def __init__(
        self,
        *,
        whole: object,
        dim: int,
        start: list[float],
        groups: Sequence[object],
        coupled: bool,
    ) -> None: ...
    def __call__(
        self, *, t: float, tables: list[Floats], z: Floats, given: Floats, threads: int
    ) -> tuple[Floats, Floats]: ...

class Terrain:
    def __init__(self, *, space: Space, open_axes: int, nodes: Floats, slack: float) -> None: ...
    def with_walls(self, *, sweep: Sweep, walls: Function, t: float) -> Terrain: ...
    def fold(self, points: Floats, /) -> Floats: ...
    def slide(self, points: Floats, shifts: Floats, /) -> Floats: ...
    def ends(self, points: Floats, shifts: Floats, /) -> Floats: ...
    def meet(
        self,
        *,
        region: Function,
        t: float,
        starts: Floats,
        ends: Floats,
        looks: int,
        resolution: float,
    ) -> tuple[Ints, Floats, Floats]: ...

class Barriers:
    def __init__(
        self, *, terrain: Terrain, box: Floats, clamping: int, reflecting: int
    ) -> None: ...
    def rebounds(self, x: Floats, moves: Floats) -> tuple[Ints, Floats, Floats, Floats, Floats]: ...

class Offers:
    def __init__(
        self, *, payoffs: Function, p: Floats, times: Sequence[float], sample: Floats
    ) -> None: ...
    def at(self, t: float, x: Floats) -> Floats: ...
    def gain(self, offers: Floats, known: Floats) -> Bools: ...

class Surfaces:
    def __init__(
        self,
        *,
        barriers: Barriers,
        offers: Offers,
        offers_move: bool,
        cells: Floats,
        places: Floats,
    ) -> None: ...
    def past(self, t: float, x: Floats, around: Sequence[object]) -> Floats: ...
    def standing(self, t: float, x: Floats) -> Floats: ...

class OnSurfaces(Function):
    def __init__(self, *, function: Function, surfaces: Surfaces) -> None: ...
    def __call__(self, inputs: list[Floats], *, shape: tuple[int, ...]) -> list[Floats]: ...

class Moves:
    def __init__(
        self,
        *,
        integrands: object,
        x: list[Floats],
        parameters: list[Floats],
        p: list[Floats],
        shape: tuple[int, int, int, int],
        length: float,
        level: float,
        switching: Floats | None,
        course: object,
    ) -> None: ...
    def tables(
        self, t: float, *, drift: bool, costs: bool, threads: int
    ) -> tuple[
        list[Floats],
        list[Floats],
        tuple[Ints, Floats, list[Floats], Floats] | None,
        list[Floats],
        list[Floats],
    ]: ...

def simpson(decay: float) -> list[float]: ...
def first_crossing(*, floor: Floats, ceiling: Floats, in_window: Bools, slack: float) -> int: ...

class NodeStops:
    failure: float | None
    def __init__(
        self,
        *,
        payoffs: Function | None,
        x: Floats,
        p: Floats,
        floor: Floats | None,
        ceiling: Floats | None,
        in_window: Bools,
        slack: float,
        ridges: object,
        threads: int,
    ) -> None: ...
    def update(self, t: float, /) -> None: ...

class NativeFlux:
    failure: tuple[float, int, int, list[float]] | None
    def __init__(
        self,
        *,
        source: Function | ControlSearch | ClosedControls | None,
        game: StageGame | None,
        rounding: float | None,
        timed: TimedTables | None,
        upwinds: bool,
        tables: list[Floats],
        rows: int,
        dim: int,
        columns: int,
        beliefs: Beliefs,
    ) -> None: ...

class TimedTables:
    failure: float | None
    def __init__(
        self, *, tape: Tape, fixed: list[Floats], out: list[Floats], threads: int
    ) -> None: ...

class Limits:
    def __init__(
        self,
        *,
        below: tuple[float, float],
        above: tuple[float, float],
        horizon: float,
        discount: float,
    ) -> None: ...
    def at(self, t: float) -> tuple[float, float]: ...

class ClosedControls:
    def __init__(
        self,
        *,
        form: object,
        scales: Sequence[object],
        fixed: list[float],
        rows: int,
        dim: int,
        columns: int,
    ) -> None: ...
    def __call__(self, z: Floats) -> tuple[Floats, Floats]: ...

class Nodes:
    fineness: int
    def __init__(self, *, points: Ints, total: int, rounding: float) -> None: ...
    def lower(self, values: Floats, *, threads: int) -> int: ...
    def locate(
        self, *, values: Floats, rows: Ints, points: Ints, threads: int
    ) -> tuple[Ints, Floats]: ...
    def planes(self, *, values: Floats, facets: Ints, points: Ints) -> Floats: ...
    def split(
        self,
        *,
        values: Floats,
        rows: Ints,
        points: Ints,
        tolerance: Floats,
        spread: Floats,
        threads: int,
    ) -> tuple[Ints, Floats, Bools]: ...

class Line:
    nodes: list[int]
    def __init__(self, first: Floats) -> None: ...
    def locate(self, first: Floats) -> tuple[Ints, Floats]: ...

class Hull:
    def __init__(self, *, nodes: Nodes, values: Floats) -> None: ...
    def locate(self, points: Ints) -> tuple[Ints, Floats]: ...
    def facets(self) -> Ints: ...

class Boundary:
    __members__: ClassVar[dict[str, Boundary]]

class Interpolation:
    __members__: ClassVar[dict[str, Interpolation]]
    linear: ClassVar[Interpolation]
    cubic: ClassVar[Interpolation]

class Axis:
    def __init__(
        self,
        *,
        lower: float,
        upper: float,
        cells: int,
        boundary: Boundary,
        below: int = 0,
        knots: Sequence[float] = (),
    ) -> None: ...

class Space:
    def weights(
        self, points: Floats, *, interpolation: Interpolation = ...
    ) -> tuple[Ints, Floats, Floats]: ...
    def step_weights(self, points: Floats, *, shifts: Floats) -> tuple[Ints, Floats, Floats]: ...

class Grid(Space):
    def neighbours(self, nodes: Ints, *, offsets: Ints) -> Ints: ...
    def nearest(self, points: Floats) -> Ints: ...
    def shortest(self, shifts: Floats) -> Floats: ...

class MeshSpace(Space):
    def overlap(self) -> list[int]: ...

class RegionLattice:
    def __init__(self, *, axes: Sequence[Axis], parts: int, codes: Ints) -> None: ...
    @staticmethod
    def of_region(
        *,
        terrain: Terrain,
        region: Function,
        t: float,
        axes: Sequence[Axis],
        parts: int,
        looks: Sequence[Floats],
    ) -> RegionLattice: ...
    def codes(self) -> Ints: ...
    def connects(self, nodes: Ints, goals: Ints, slacks: Ints) -> Bools: ...
    def room(self, points: Floats) -> Ints: ...

class Walls(RegionLattice):
    def __init__(self, lattice: RegionLattice) -> None: ...
    def offsets(self) -> Floats: ...
    def refine(self, *, terrain: Terrain, region: Function, t: float) -> None: ...

class Sweep:
    def __init__(self, *, frames: Sequence[Walls], shares: Sequence[float], reach: int) -> None: ...

class WalledSpace(Space):
    cubic_room: int
    def __init__(
        self, *, space: Space, points: Floats, span: int, sweep: Sweep, has_ghosts: bool
    ) -> None: ...
    def room(self, points: Floats) -> Ints: ...
    def stands(self, nodes: Ints) -> tuple[Bools, Floats]: ...

class Screen:
    def __init__(self, *, exit: RegionLattice, sites: Ints, room: Floats, cell: Floats) -> None: ...
    def over(self, space: Space) -> Space: ...

def passes_over(
    *, terrain: Terrain, region: Function, first: Walls, start: float, second: Walls, end: float
) -> bool: ...
def shortley_weller(length: Floats, opposite: Floats) -> Floats: ...
def grid(axes: Sequence[Axis]) -> Grid: ...
def mesh(*, points: Floats, cells: Ints) -> MeshSpace: ...

class Slice:
    def __init__(self, *, values: Floats, slots: Ints | None = None) -> None: ...

class Motion:
    def __init__(
        self,
        *,
        space: Space,
        interpolation: Interpolation,
        xi: Floats,
        probability: Floats,
        sigma: Floats,
        tau: float,
        discount: float,
        paid: Floats | None = None,
        density: Floats | None = None,
    ) -> None: ...
    def chances(self, shifts: Floats) -> Floats: ...

class WalkStencils:
    reach: int
    def __init__(
        self,
        *,
        motion: Motion,
        nodes: Ints,
        to_z: Floats | None,
        blind: Floats | None,
        threads: int,
    ) -> None: ...
    def mark(self, reached: Bools) -> None: ...
    def slopes(self, *, later: Slice, out: Floats, threads: int) -> None: ...

class Beliefs:
    def __init__(self, *, nodes: Nodes, by_type: Floats) -> None: ...

class StageGame:
    def __init__(
        self,
        *,
        u_count: int,
        v_count: int,
        beliefs: int,
        drift: Sequence[Floats],
        costs: Sequence[Floats],
        cost_sign: float,
        mixed: bool,
        endings: object = None,
        stops: object = None,
    ) -> None: ...

class KeptStencils:
    def __init__(self, *, rows: int, bytes: int) -> None: ...

def hamiltonian(*, game: StageGame, beliefs: Beliefs, z: Floats, threads: int) -> Floats: ...
def mark_controls(*, motion: Motion, game: StageGame, nodes: Ints, reached: Bools) -> None: ...
def before_motion(*, motion: Evidence, vectors: Floats, threads: int) -> tuple[Floats, Floats]: ...
def supporting_planes(*, beliefs: Beliefs, values: Floats, threads: int) -> Floats: ...

class Defence:
    def __init__(
        self,
        *,
        motion: Motion,
        game: StageGame,
        beliefs: Beliefs,
        outlooks: Sequence[tuple[Floats, Floats]],
        share: float,
        v_order: Ints,
        stop: Floats | None,
        x: Floats,
        threads: int,
    ) -> None: ...
    def replies(self, seen: Ints, promises: Floats | None = None) -> Ints: ...
    def safest(self, usual: Ints, rivals: Ints | None = None) -> Ints: ...
    def answer_seen(
        self, rows: Ints, promises: Floats, lots: Floats, seen: Ints, replies: Ints
    ) -> tuple[Ints, Ints]: ...
    def answer_unseen(self, rows: Ints, promises: Floats) -> tuple[Ints, Ints, Floats]: ...
    def answer_mixed(self, rows: Ints, promises: Floats, lots: Floats) -> tuple[Ints, Ints]: ...
    def expect(self, nodes: Ints) -> Floats: ...
    def guarantee(self, *, nodes: Ints, promises: Floats, later: Floats, out: Floats) -> None: ...

class BeliefChain:
    def __init__(self, *, beliefs: Beliefs, switching: Sequence[float]) -> None: ...
    def transitions(self, strengths: Floats) -> tuple[Floats, Ints, Ints, Bools]: ...
    def implicit_step(
        self,
        *,
        values: Floats,
        strengths: Floats,
        length: float,
        floor: Floats | None,
        ceiling: Floats | None,
        splits: bool,
        threads: int,
    ) -> None: ...

def mix(*, payoffs: Floats, by_type: Floats, out: Floats, threads: int) -> None: ...
def posteriors(*, p: Floats, likelihoods: Floats, transition: Floats | None) -> Floats: ...

class BeliefMotion:
    @staticmethod
    def on_hull(*, targets: Ints, chances: Floats | None = None) -> BeliefMotion: ...
    @staticmethod
    def on_triangulation(
        *, columns: Ints, weights: Floats, optional: bool = False
    ) -> BeliefMotion: ...

class Evidence:
    def __init__(
        self,
        *,
        beliefs: Beliefs,
        triangulation: Hull | None,
        likelihoods: Floats,
        kinds: Ints,
        transition: Floats | None,
        keeps_variance: bool,
        bytes: int,
        threads: int,
    ) -> None: ...

class Stages:
    def __init__(
        self,
        *,
        beliefs: Beliefs,
        next: Floats,
        convexify: bool,
        switching: BeliefMotion | None,
        sign: float,
        floor: Floats | None = None,
        ceiling: Floats | None = None,
        by_belief: bool = False,
        news: Evidence | None = None,
        least_size: float = 0.0,
        least_noise: float = 0.0,
        least_share: float = 0.0,
        values: Floats | None = None,
        revealing: Bools | None = None,
        informed_stops: Bools | None = None,
        uninformed_stops: Bools | None = None,
        own_exits: object = None,
    ) -> None: ...

class _KernelType(type):
    def __getattr__(cls, name: str) -> Kernel: ...

class Kernel(metaclass=_KernelType):
    """It has a member for each file in cpp/step/schemes."""

class StepGame:
    def __init__(
        self,
        *,
        known: StageGame,
        beliefs: int,
        moves: Moves | None = None,
        flux: NativeFlux | None = None,
        slope_sign: float = 1.0,
        trials: object = None,
    ) -> None: ...

class Block:
    def __init__(
        self,
        *,
        rows: int,
        first: int = 0,
        nodes: Ints | None = None,
        motion: Motion | None = None,
        game: StepGame | None = None,
        stencils: WalkStencils | None = None,
        kept: KeptStencils | None = None,
        typed: Evidence | None = None,
        numbers: Mapping[str, float] = ...,
    ) -> None: ...

class LaxFriedrichs:
    substeps: int
    def __init__(
        self,
        *,
        flux: NativeFlux,
        nodes: Ints,
        weights: Floats,
        cells: Floats,
        extents: Floats,
        sign: float,
        length: float,
        discount: float,
        live: Floats,
        one: Slice,
        other: Slice,
        calls: object,
        is_shared: bool,
    ) -> None: ...

class ChainSubsteps:
    substeps: int
    def __init__(
        self,
        *,
        rates: NodeRates,
        flux: NativeFlux,
        length: float,
        rows: Slice,
        stages: Stages | Callable[[float], Stages] | None,
        stops: NodeStops | None,
        calls: object,
        is_shared: bool,
        threads: int,
    ) -> None: ...

def linearise_chain(
    *, rates: NodeRates, flux: NativeFlux, values: Slice, threads: int
) -> tuple[Floats, tuple[Floats, Ints, Ints, Bools], Floats]: ...

class PolicySteps:
    change: Floats
    size: float
    solves: int
    def __init__(
        self,
        *,
        values: Floats,
        stages: Stages,
        exited: Bools,
        in_window: Bools,
        discount: float,
        infinite: float,
        factorise: Callable[[Floats, Ints, Ints], Callable[[Floats], Floats]],
        threads: int,
    ) -> None: ...
    def set_chain(
        self, lists: Sequence[tuple[Floats, Ints, Ints, Bools]], ending: Floats
    ) -> None: ...
    def with_gains(
        self, flow: Floats, lists: Sequence[tuple[Floats, Ints, Ints, Bools]]
    ) -> Floats: ...
    def usual_pace(self) -> float: ...
    def step(self, flow: Floats, rate: float) -> float: ...
    def gain(self) -> Floats: ...
    def residual(self, flow: Floats) -> tuple[Floats, float]: ...

def step(
    kernel: Kernel,
    *,
    t: float,
    later: Slice,
    blocks: list[Block],
    stages: list[Stages],
    threads: int,
    first_part: LaxFriedrichs | ChainSubsteps | None = None,
    repeats: int = 1,
) -> int: ...
def apply_stages(*, later: Slice, stages: Stages, threads: int) -> None: ...

class Lattice:
    def __init__(
        self, *, axes: Sequence[Axis], first: int, rows: int, reach: int, creased: int = 0
    ) -> None: ...
    def halo(self) -> Ints: ...
    def edges(self) -> Ints: ...

class GridLegs:
    def __init__(
        self, *, terrain: Terrain, axes: Sequence[Axis], lines: Sequence[Floats]
    ) -> None: ...
    def cut_along_axes(
        self, *, edge: object, t: float, nodes: Ints
    ) -> tuple[Ints, Floats, Floats]: ...

class Outcome:
    done: ClassVar[Outcome]
    too_stiff: ClassVar[Outcome]

class TermKind:
    variance: ClassVar[TermKind]
    axis: ClassVar[TermKind]
    covariance: ClassVar[TermKind]
    drift: ClassVar[TermKind]
    source: ClassVar[TermKind]
    evidence: ClassVar[TermKind]
    news: ClassVar[TermKind]
    signal: ClassVar[TermKind]
    switching: ClassVar[TermKind]
    silence: ClassVar[TermKind]
    jump: ClassVar[TermKind]
    discount: ClassVar[TermKind]

class Generator:
    def __init__(
        self,
        *,
        terms: list[tuple[TermKind, list[int], int]],
        space: Space,
        legs: GridLegs | None,
        longest: list[int],
        cells: list[Floats],
        beliefs: Beliefs,
        triangulation: Hull | None,
        belief_cell: float,
        belief_reach: float,
    ) -> None: ...
    def transitions(
        self, *, nodes: Ints, columns: Ints, coefficients: Floats, reading: Reading
    ) -> tuple[Floats, Ints, Ints, Bools]: ...

class Reading:
    def __init__(self, *, size: int, beliefs: int) -> None: ...
    def read(self, *, values: Floats, slots: Ints | None, own_type: int | None = None) -> None: ...
    def cut(self, *, legs: Ints, shares: Floats, payoffs: Floats) -> None: ...

class WithGain(Function):
    def __init__(
        self,
        *,
        terms: Function,
        generator: Generator,
        reading: Reading,
        state_corners: int,
        belief_corners: int,
    ) -> None: ...
    def __call__(self, inputs: list[Floats], *, shape: tuple[int, ...]) -> list[Floats]: ...

class NodeRates:
    def __init__(
        self,
        *,
        reading: Reading,
        parts: tuple[tuple[Generator, Function], ...],
        keeps: bool,
        nodes: Ints,
        x: list[Floats],
        threads: int,
    ) -> None: ...

class Integrator:
    advection: float
    def __init__(
        self,
        *,
        lattice: Lattice,
        beliefs: Beliefs,
        legs: GridLegs,
        linear: object,
        span: float,
        refinement: float,
        rate: float,
        slopes: bool,
        scale: float,
        range: float,
        infinite: float,
        limits: Limits | None,
        blocks: Ints,
        fluxes: list[NativeFlux],
        rates: NodeRates | None,
        forms_move: bool,
        timed: list[TimedTables],
        sign: float,
        shared: Floats,
        halo: Floats,
        halo_nodes: Ints,
        threads: int,
    ) -> None: ...
    def load(self, *, rows: Slice, calls: object) -> None: ...
    def integrate(
        self,
        *,
        start: float,
        end: float,
        since: float,
        length: float,
        longest: float,
        burst: int,
        out: Floats,
        calls: object,
        steady_stages: Stages | None,
        stops: NodeStops | None,
    ) -> tuple[Outcome, float, int]: ...
    def linearise(
        self, *, t: float, plain: bool, calls: object
    ) -> tuple[Floats, Sequence[tuple[Floats, Ints, Ints, Bools]], Floats]: ...

class DeviceIntegrator:
    advection: float
    state: int
    def __init__(
        self,
        *,
        axes: Sequence[Axis],
        rate: float,
        span: float,
        slopes: bool,
        refinement: float,
        calls: object,
    ) -> None: ...
    def integrate(
        self, *, start: float, end: float, since: float, length: float, longest: float, burst: int
    ) -> tuple[Outcome, float, int]: ...
    def restart(self) -> None: ...

class SparseTerms:
    def __init__(self, *, lattice: Lattice, legs: GridLegs, linear: object, types: int) -> None: ...
    def at(self, t: float) -> dict[str, Any]: ...

def axis_tables(
    *, axes: Sequence[Axis], legs: GridLegs, axis: int, range: float, creased: bool = False
) -> dict[str, Any]: ...
def kernel_source() -> str: ...
def selling(*, matrices: Floats, limits: Ints) -> tuple[Ints, Floats]: ...

class Digest:
    def __init__(
        self, *, nodes: Ints, size: int, u_count: int, v_count: int, beliefs: int
    ) -> None: ...
    def of(
        self, table: Floats, *, first: int, rows: int, label: int, threads: int
    ) -> list[float]: ...

def locate_times(
    times: Floats, horizon: float, steps: int, is_endless: bool
) -> tuple[Ints, Floats]: ...
def integer_beliefs(p: Floats, total: int, fineness: int, is_lattice: bool) -> Ints: ...

class Discretisation:
    def __init__(
        self,
        *,
        horizon: float,
        steps: int,
        is_endless: bool,
        terrain: Terrain,
        interpolation: Interpolation,
        spacings: Sequence[Floats],
        window_cell: Sequence[float],
        upper: Sequence[float],
        mesh_cells: Callable[[Floats], Floats],
        beliefs: Beliefs,
        is_lattice: bool,
        triangulation: Hull | None,
    ) -> None: ...
    def plain_state(self, x: object) -> Floats | None: ...
    def plain_query(
        self, t: object, x: object, p: object
    ) -> tuple[tuple[int, ...], Ints, Floats, Floats, Floats] | None: ...
    def place(self, t: float) -> tuple[int, float]: ...

class ValueRule:
    def __init__(
        self,
        *,
        where: Discretisation,
        kept: Ints,
        has_finer_steps: bool,
        is_cut_at_exit: bool,
        has_walls: bool,
        has_exit: bool,
        has_constraint: bool,
        infinite: float,
    ) -> None: ...
    def values(
        self,
        helper: object,
        fields: Mapping[str, Any],
        on_hulls: bool,
        steps: Ints,
        fractions: Floats,
        x: Floats,
        p: Floats,
    ) -> tuple[Floats, Bools | None]: ...
    def gradients(
        self,
        helper: object,
        fields: Mapping[str, Any],
        on_hulls: bool,
        steps: Ints,
        fractions: Floats,
        x: Floats,
        p: Floats,
    ) -> tuple[Floats, Bools | None]: ...
    def in_slices(
        self,
        helper: object,
        fields: Mapping[str, Any],
        on_hulls: bool,
        slices: Ints,
        x: Floats,
        p: Floats,
    ) -> Floats: ...

def split(
    where: Discretisation, record: object, slices: int, rows: Ints, p: Floats, threads: int
) -> tuple[Ints, Floats, Bools]: ...
def send(
    where: Discretisation,
    record: object,
    slices: int,
    slice: int,
    different: Floats,
    rows: Ints,
    nodes: Ints,
    types: Ints,
    lots: Floats,
    threads: int,
) -> tuple[Floats, Ints, Ints]: ...
def signals(posteriors: Floats, weights: Floats) -> Floats: ...
def draw(weights: Floats, rows: Ints | None, lots: Floats) -> Ints: ...
def play_slopes(
    where: Discretisation, values: Floats, x: Floats, columns: Ints, shares: Floats, infinite: float
) -> Floats: ...

class Reach:
    def __init__(
        self,
        *,
        where: Discretisation,
        drift: Function,
        parameters: Sequence[tuple[str, int]],
        variances: Function,
        u: Floats,
        v: Floats,
        usual_rate: float,
        varies: bool,
        shortest: float,
        longest: float,
    ) -> None: ...
    def lengths(self, t: float, x: Floats) -> Floats: ...

class Steering:
    def __init__(
        self,
        *,
        reach: Reach,
        u: object,
        v: object,
        sign: float,
        infinite: float,
        attainer: object,
        free_moves: object,
        is_mixed: bool,
        is_continuous: bool,
        follows_gradient: bool,
        has_obstacles: bool,
        has_rivals: bool,
        pays_to_see: bool,
        replies_to_each: bool,
    ) -> None: ...
    def __call__(
        self,
        helper: object,
        values: object,
        kept: Ints,
        t: float,
        period: float,
        x: Floats,
        p: Floats,
        u: Floats | None,
        looks_on: bool,
        is_on_chain: bool,
        keeps: bool,
        threads: int,
    ) -> tuple[Floats, Floats, Floats, Floats]: ...
