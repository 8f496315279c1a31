"""The compiled core. The headers in cpp/ state each argument's shape and meaning."""

from collections.abc import Sequence

from ._base.arrays import Bools, Floats, Ints

compiler: str
openmp_version: int
openmp_cpu_count: int
openmp_places: list[int]

def openmp_threads() -> int: ...
def forked() -> bool: ...
def levels() -> list[str]: ...
def select_level(name: str, /) -> None: ...

class Nodes:
    fineness: int
    def __init__(self, points: Ints, total: int, rounding: float, /) -> None: ...
    def lower(self, values: Floats, threads: int, /) -> int: ...
    def locate(
        self, values: Floats, rows: Ints, points: Ints, threads: int, /
    ) -> tuple[Ints, Floats]: ...
    def split(
        self,
        values: Floats,
        rows: Ints,
        points: Ints,
        tolerance: Floats,
        spread: Floats,
        threads: int,
        /,
    ) -> tuple[Ints, Floats, Bools]: ...

class Hull:
    def __init__(self, nodes: Nodes, values: Floats, /) -> None: ...
    def locate(self, points: Ints, /) -> tuple[Ints, Floats]: ...
    def facets(self) -> Ints: ...

class Space:
    def weights(self, points: Floats, cubic: bool, /) -> tuple[Ints, Floats, Floats]: ...
    def step_weights(self, points: Floats, shifts: Floats, /) -> tuple[Ints, Floats, Floats]: ...

class MeshSpace(Space):
    def overlap(self) -> list[int]: ...

def grid(axes: Sequence[tuple[float, float, int, int]], /) -> Space: ...
def mesh(points: Floats, cells: Ints, /) -> MeshSpace: ...

class Slice:
    def __init__(self, values: Floats, slots: Ints | None, /) -> None: ...

class Motion:
    def __init__(
        self,
        space: Space,
        cubic: bool,
        xi: Floats,
        probability: Floats,
        sigma: Floats,
        tau: float,
        discount: float,
        /,
    ) -> None: ...

class Stage:
    def __init__(
        self,
        u_count: int,
        v_count: int,
        beliefs: int,
        drift: Sequence[Floats],
        costs: Sequence[Floats],
        cost_sign: float,
        mixed: bool,
        /,
    ) -> None: ...

class Beliefs:
    def __init__(self, nodes: Nodes, by_type: Floats, /) -> None: ...

class Switching:
    @staticmethod
    def on_hull(targets: Ints, /) -> Switching: ...
    @staticmethod
    def on_mesh(columns: Ints, weights: Floats, /) -> Switching: ...

class Ending:
    def __init__(
        self,
        beliefs: Beliefs,
        convexify: bool,
        floor: Floats | None,
        ceiling: Floats | None,
        switching: Switching | None,
        next: Floats,
        sign: float,
        least_size: float,
        least_noise: float,
        values: Floats | None,
        revealing: Bools | None,
        informed_stops: Bools | None,
        uninformed_stops: Bools | None,
        /,
    ) -> None: ...

class WalkStencils:
    reach: int
    def steps(
        self,
        later: Floats,
        steps: int,
        hamiltonian: Floats,
        weight: float,
        ending: Ending,
        threads: int,
        /,
    ) -> int: ...
    def __init__(
        self,
        motion: Motion,
        nodes: Ints,
        to_z: Floats | None,
        blind: Floats | None,
        threads: int,
        /,
    ) -> None: ...
    def mark(self, reached: Bools, /) -> None: ...
    def slopes(self, later: Slice, first: int, sign: float, z: Floats, threads: int, /) -> None: ...
    def step(
        self,
        later: Slice,
        first: int,
        hamiltonian: Floats,
        weight: float,
        ending: Ending,
        threads: int,
        /,
    ) -> int: ...

class Digest:
    def __init__(
        self, nodes: Ints, size: int, u_count: int, v_count: int, beliefs: int, /
    ) -> None: ...
    def of(
        self, table: Floats, first: int, rows: int, label: int, threads: int, /
    ) -> list[float]: ...

def hamiltonian(stage: Stage, beliefs: Beliefs, z: Floats, threads: int, /) -> Floats: ...
def semi_lagrangian(
    motion: Motion, stage: Stage, later: Slice, nodes: Ints, ending: Ending, threads: int, /
) -> int: ...
def mark_controls(motion: Motion, stage: Stage, nodes: Ints, reached: Bools, /) -> None: ...
def choose(
    motion: Motion,
    stage: Stage,
    later: Slice,
    ending: Ending,
    x: Floats,
    p: Floats,
    columns: Ints,
    weights: Floats,
    u_order: Ints,
    v_order: Ints,
    threads: int,
    /,
) -> tuple[Ints, Ints, Floats, Floats]: ...
