"""A problem's kernels: its terms, and the text that is compiled for it."""

from functools import cached_property
from typing import Any

import numpy as np

from ...._base.native import core
from ...._geometry.discretisation import Discretisation
from ...._geometry.space.grid_space import GridSpace
from ...._model.inputs import Inputs
from ...._model.valleys import creased_axes
from ...stages import Stages
from .card import BLOCK_THREADS, RESIDENT_BLOCKS, Card
from .flux import kernel_flux
from .noise import KernelNoise
from .program import Program
from .records import Records, records
from .stops import KernelStops

#: A thread has room for the envelope of at most so many beliefs, and is given room for at least the
#: second number, so that one text serves many counts.
LONGEST_ROW, SHORTEST_ROW = 1024, 32
#: A thread's number must fit in an int, with two threads for a node on each face.
MOST_NODES = 2**31 // 6


class Kernels:
    def __init__(self, inputs: Inputs, stages: Stages) -> None:
        self.model = model = inputs.model
        self.real = real_type(model.method.precision)
        self.program = Program(model.dim)
        self.stops = KernelStops(inputs, stages, self.program)
        self.flux = kernel_flux(inputs, self.program)
        self.noise = KernelNoise(inputs, self.program)
        self.program.define("HamiltonianTerms hamiltonian_terms", self.flux.terms)
        self.has_slopes = model.uses_z or self.noise.needs_slopes
        self.has_padding = model.window is not model
        rises = np.diff(model.beliefs.points, axis=0).min(axis=0, initial=1) > 0
        needs_envelope = model.method.convexify and model.beliefs.count > model.types
        on_a_line = model.types == 2 and rises.any() and model.beliefs.count <= LONGEST_ROW
        #: Who takes the envelope, if anyone must.
        self.take_envelope = bool(needs_envelope and on_a_line)
        self.leave_envelope = needs_envelope and not on_a_line
        self._rising_type = int(rises.argmax())

    @cached_property
    def records(self) -> Records:
        sizes = max(1, len(self.program.tables)), len(self.program.scalars)
        return records(self.real, self.model.dim, self.model.types, *sizes)

    @property
    def text(self) -> str:
        sizes = " && ".join(
            f"sizeof({name.title()}) == {record.itemsize}"
            for name, record in self.records._asdict().items()
        )
        return "\n".join(
            [
                "namespace vexgame::gpu {",
                f"using Real = {'float' if self.real.itemsize == 4 else 'double'};",
                "enum class Rule { closed, listed, traced, sampled };",
                f"constexpr Rule rule = Rule::{self.flux.rule};",
                *(_declaration(*each) for each in self._shape().items()),
                "}",
                core.kernel_source(),
                '#line 1 "the problem"',
                "namespace vexgame::gpu {",
                f"static_assert({sizes});",
                self.program.text(),
                "}",
            ]
        )

    def _shape(self) -> dict[str, Any]:
        """The constants that the kernels are compiled for."""
        model, flux, noise, grid = self.model, self.flux, self.noise, self.model.space
        assert isinstance(grid, GridSpace)
        room = max(SHORTEST_ROW, 1 << (model.beliefs.count - 1).bit_length())
        is_noisy = [not variance.equals(0) for variance in noise.variances]
        return {
            "block_threads": BLOCK_THREADS,
            "resident_blocks": RESIDENT_BLOCKS,
            "dim": model.dim,
            "types": model.types,
            "table_count": self.records.launch["tables"].shape[0],
            "scalar_count": len(self.program.scalars),
            "has_padding": self.has_padding,
            "is_padded": [a != b for a, b in zip(grid.shape, grid.window.shape, strict=True)],
            "is_creased": creased_axes(model).tolist(),
            "extrapolates": [rule == "extrapolate" for rule in grid.boundary],
            "wraps": [rule == "periodic" for rule in grid.boundary],
            "has_slopes": self.has_slopes,
            "straightens": self.has_slopes and model.beliefs.count > model.types,
            "term_count": len(flux.terms),
            "is_given": [not term.equals(0) for term in flux.terms] + [False] * model.dim,
            "component_count": flux.ball_starts[-1],
            "ball_count": len(flux.ball_sides),
            "ball_starts": flux.ball_starts,
            "ball_sides": flux.ball_sides or [0],
            "ball_notches": flux.ball_notches or [0],
            "has_noise": any(is_noisy) or noise.jumps,
            "is_noisy": is_noisy,
            "has_drift": [not drift.equals(0) for drift in noise.drifts],
            "has_jumps": noise.jumps,
            "has_ends": noise.ends,
            "has_floor": self.stops.has_floor,
            "has_ceiling": self.stops.has_ceiling,
            "checks_stops": self.stops.are_inline,
            "has_envelope": self.take_envelope,
            "row_capacity": room if self.take_envelope else 1,
            "rising_type": self._rising_type,
        }


def real_type(precision: str) -> np.dtype[Any]:
    return np.dtype(np.float32 if precision == "single" else np.float64)


def require_room(
    card: Card, discretisation: Discretisation, precision: str, fields: int = 0, tables: int = 0
) -> None:
    """For a slice, the five fields of every solve and so many more, and the tables' entries."""
    size, count = discretisation.space.size, discretisation.beliefs.count
    width = real_type(precision).itemsize
    job = f"Solving on {size:,} state nodes × {count:,} beliefs"
    numbers, rest = size * count * (5 + fields) + tables, 9 * size * count
    single = ", or precision='single'" if 4 * numbers + rest <= card.free_memory() else ""
    card.require_memory(width * numbers + rest, job, f"Use fewer cells or beliefs{single}.")
    if size > MOST_NODES:
        raise ValueError(
            f"{job} is too much for device='cuda', which takes {MOST_NODES:,} nodes. "
            "Use fewer cells."
        )


def _declaration(name: str, value: Any) -> str:
    is_list = isinstance(value, list | tuple)
    kind = "int" if type(value[0] if is_list else value) is int else "bool"
    if is_list:
        return f"constexpr {kind} {name}[] = {{{', '.join(str(int(each)) for each in value)}}};"
    return f"constexpr {kind} {name} = {int(value)};"
