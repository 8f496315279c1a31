"""The kernels' argument, and the memory on the device that it points to."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._base.native import core
from ...._expr.graph import Graph
from ...._geometry.space.grid_space import GridSpace
from ...._model.payable import value_spread
from ...._model.stops import crossing_slack
from ...._model.valleys import creased_axes
from ..substeps import payoff_scale
from .card import Allocation, Card
from .kernels import MOST_NODES, Kernels, require_room
from .program import END
from .records import rounded

#: The relative rounding in single precision, over the few operations of a stage or a function.
SINGLE_ROUNDING = 2.0**-20


class Arguments:
    def __init__(self, card: Card, kernels: Kernels) -> None:
        self._card, self._kernels, model = card, kernels, kernels.model
        samples = 2 * model.dim * (kernels.flux.rule == "sampled")
        tables = sum(table.size for table in kernels.program.tables)
        require_room(
            card,
            model.discretisation,
            model.method.precision,
            samples + kernels.has_padding,
            tables,
        )
        self._memory: dict[object, Allocation] = {}
        #: A `Launch`, and a view of it with its fields by name.
        self.launch = np.zeros(1, kernels.records.launch)
        self.named = named = self.launch[0]
        rows, count = model.space.size, model.beliefs.count
        field = rows * count * kernels.real.itemsize
        #: The addresses of the three fields and their rows' flags, and of Y at a kept time.
        self.fields = [self._room(("field", k), field) for k in range(3)]
        self.flags = [self._room(("flags", k), rows) for k in range(3)]
        self.unclipped = self._room("unclipped", field)
        for name, size in {
            "kept": field,
            "kept_advection": field * kernels.has_padding,
            "sampled": field * samples,
            "bends": rows * count * bool(model.space.extrapolating_axes),
            "rows_out": rows * count * 8,
            "findings": kernels.records.findings.itemsize,
        }.items():
            named[name] = self._room(name, size)
        self._describe_grid()
        self._describe_problem()
        scalars = kernels.program.scalars
        named["scalars"] = rounded(
            np.array([each.value if each.is_constant else 0 for each in scalars]), kernels.real
        )
        self._timed = [k for k, each in enumerate(scalars) if k > 1 and not each.is_constant]
        self._timed_graph = Graph(scalars[k] for k in self._timed)
        self._noise_time: float | None = None
        self._stop_time: float | None = None

    def release(self) -> None:
        self._memory.clear()

    def _room(self, key: object, size: int) -> int:
        if key not in self._memory or self._memory[key].size < size:
            self._memory[key] = self._card.allocate(size)
        return self._memory[key].ptr

    def _put(self, key: object, array: NDArray[Any]) -> int:
        """Return its address. Numbers of double precision get that of the kernels."""
        array = rounded(array, self._kernels.real if array.dtype == float else array.dtype)
        self._card.wait()  # since queued kernels may read what was there
        address = self._room(key, array.nbytes)
        self._card.write(address, array)
        return address

    def _describe_grid(self) -> None:
        kernels, model, grid = self._kernels, self._kernels.model, self._kernels.model.space
        assert isinstance(grid, GridSpace)
        spread = value_spread(model) if kernels.has_slopes else 0.0
        self.named["rows"] = grid.size
        for a, axis in enumerate(self.named["axes"]):
            found = core.axis_tables(
                axes=grid.native_axes,
                legs=grid.legs,
                axis=a,
                range=spread,
                creased=bool(creased_axes(model)[a]),
            )
            stride = math.prod(grid.shape[a + 1 :])
            shift = MOST_NODES.bit_length() + stride.bit_length()
            axis["count"], axis["stride"] = grid.shape[a], stride
            axis["multiplier"], axis["shift"] = 2**shift // stride + 1, shift
            found["other"] *= axis["stride"]
            cells = np.zeros(grid.shape[a], kernels.records.cells)
            for name in cells.dtype.names or ():
                cells[name] = rounded(found[name], cells[name].dtype).reshape(cells[name].shape)
            axis["cells"] = self._put(("cells", a), cells)
            axis["image"] = self._put(
                ("image", a), (found["image"] * axis["stride"]).astype(np.int32)
            )
            for name in ("per_length", "per_width", "band"):
                axis[name] = rounded(found[name], kernels.real).squeeze()

    def _describe_problem(self) -> None:
        kernels, named, model = self._kernels, self.named, self._kernels.model
        problem, points = model.problem, model.beliefs.points
        assert isinstance(model.space, GridSpace)
        least = SINGLE_ROUNDING * (model.method.precision == "single")
        pure = points.argmax(axis=0)
        order = np.concatenate([pure, np.setdiff1d(np.arange(len(points)), pure)])
        named["count"], named["u_count"], named["v_count"] = map(
            len, (points, problem.u, problem.v)
        )
        named["by_type"] = self._put("by_type", points.T)
        named["order"] = self._put("order", order.astype(np.int32))
        for name, number in {
            "discount": problem.discount,
            "scale": payoff_scale(model),
            "rounding": max(least / 8, problem.hamiltonian.rounding if problem.hamiltonian else 0),
            "slack": max(least, crossing_slack(problem)),
        }.items():
            named[name] = rounded(np.array(number), kernels.real).item()
        sets = {"p": points, "u": problem.u, "v": problem.v}
        for k, line in enumerate(kernels.program.lines(model.space.axes, sets)):
            named["lines"][k] = self._put(("line", k), line) if line.size else 0
        self._put_tables(range(len(kernels.program.tables)))

    def _put_tables(self, numbers: range) -> None:
        for k in numbers:
            self.named["tables"][k] = self._put(("table", k), self._kernels.program.tables[k].T)

    def set_times(self, flow_time: float | None, end: float | None) -> None:
        """Of F, and of the stops. None stands for what the kernel does not read."""
        noise, stops, named = self._kernels.noise, self._kernels.stops, self.named
        if flow_time is not None:
            named["flow_time"] = named["scalars"][0] = flow_time
            if self._noise_time is None or (noise.moves and self._noise_time != flow_time):
                for name, array in noise.at(flow_time, self._kernels.records.ends).items():
                    named[name] = self._put(name, array)
                self._put_tables(noise.tables)
                self._noise_time = flow_time
        if end is not None:
            named["time"] = named["scalars"][1] = end
            if stops.tables and self._stop_time != end:
                stops.update(end)
                self._put_tables(stops.tables)
                self._stop_time = end
        if self._timed:
            times = {"t": float(named["flow_time"]), END: [np.full((1, 1, 1, 1), named["time"])]}
            named["scalars"][self._timed] = rounded(
                np.ravel(self._timed_graph(times)), self._kernels.real
            )
