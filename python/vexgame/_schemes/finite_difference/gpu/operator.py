"""Launches the kernels for cpp/gpu/operator.hpp, and carries slices between host and device."""

import math
from collections.abc import Callable
from concurrent.futures import CancelledError

import numpy as np

from ...._base.arrays import Floats, blocks
from ...._base.native import core
from ...._geometry.space.grid_space import GridSpace
from ...._model.inputs import Inputs
from ...._model.payable import extrapolation_limits
from ...native_flux import explain_failure
from ..linear_terms import motion_values
from .arguments import Arguments
from .card import Card
from .kernels import Kernels

#: A slice travels in blocks of so many entries, through pinned memory.
FERRIED = 2**22


class Operator:
    def __init__(self, card: Card, kernels: Kernels, inputs: Inputs) -> None:
        self._card, self._kernels, self._inputs = card, kernels, inputs
        self._model = model = inputs.model
        assert isinstance(model.space, GridSpace)
        self._arguments = Arguments(card, kernels)
        self._named, self._launcher = self._arguments.named, card.compiled(kernels.text)
        self._rows, count = model.space.size, model.beliefs.count
        self._faces = sum(
            2 * self._rows // model.space.shape[a] for a in model.space.extrapolating_axes
        )
        self._limits = extrapolation_limits(model)
        self._largest = float(np.finfo(kernels.real).max)
        self._named["ghost_range"] = -math.inf, math.inf
        self._blocks = blocks(self._rows, max(1, FERRIED // count))
        longest = max(block.stop - block.start for block in self._blocks)
        self._ferry = card.pinned(longest * count).reshape(-1, count)
        record = kernels.records.findings
        self._findings = card.pinned(record.itemsize // 8).view(record)
        #: Once this is set, the next launch raises `CancelledError`.
        self.is_cancelled = False

    def release(self) -> None:
        self._card.wait()
        self._arguments.release()
        self._named["rows_out"] = 0

    def _launch(self, name: str, threads: int | None = None) -> None:
        if self.is_cancelled:
            raise CancelledError
        self._launcher(name, threads or self._rows, self._arguments.launch)

    # The core calls these three.

    def probe(self, field: int, t: float) -> list[list[float]]:
        self._read_field(field, t, None)
        if self._faces and self._kernels.has_slopes:
            self._launch("bend_ghosts", self._faces)
        self._launch("probe")
        address, kind = int(self._named["findings"]), self._findings.dtype
        self._card.read(address, self._findings)
        self._card.clear(address, kind["reports"].itemsize + kind["crossing"].itemsize)
        found = self._findings[0]
        if found["crossing"]["is_taken"]:
            self._inputs.obstacles(float(found["crossing"]["t"]))  # which says where, if they do
        reports: list[list[float]] = found["reports"].tolist()
        return reports

    def slow_kept(self, limits: tuple[float, float]) -> None:
        self._named["per_limits"] = [1 / limit for limit in limits]
        self._launch("slow_kept")

    def combine(
        self,
        fields: tuple[int, int, int, int],
        weights: tuple[float, float, float, float],
        flow_time: float,
        end: float,
        last: bool,
        limits: tuple[float, float],
    ) -> None:
        (first, second, third, out), named, memory = fields, self._named, self._arguments
        self._read_field(first, flow_time if weights[0] else None, end)
        self._write_field(out)
        named["second"], named["third"] = memory.fields[second], memory.fields[third]
        named["unclipped"], named["weights"] = memory.unclipped if last else 0, weights
        named["per_limits"] = [1 / limit for limit in limits]
        self._launch("stage" if weights[0] else "first_stage")
        if self._kernels.leave_envelope:
            self._lower_on_host(out)

    def _read_field(self, field: int, t: float | None, end: float | None) -> None:
        named, memory = self._named, self._arguments
        named["first"], named["affine"] = memory.fields[field], memory.flags[field]
        memory.set_times(t, end)
        if self._limits is not None and t is not None:
            least, most = self._limits.at(t)
            named["ghost_range"] = max(least, -self._largest), min(most, self._largest)

    def _write_field(self, field: int) -> None:
        memory = self._arguments
        self._named["out"], self._named["out_affine"] = memory.fields[field], memory.flags[field]

    def require_finite(self) -> None:
        """If F was not finite because a user's function was not, say where."""
        found, model = self._findings[0]["failure"], self._model
        if found["is_taken"]:
            t, x = float(found["t"]), model.space.points(np.array([int(found["row"])]))
            motion_values(model, model.batches.arguments(t, x))
            explain_failure(
                model, t, x, model.beliefs.points[int(found["belief"])], model.sign * found["z"]
            )

    # A slice passes through the device's `rows_out`, which no stage writes unless the host takes
    # the envelope.

    def load(self, rows: Floats, field: int) -> None:
        for block, ferry, address in self._trips():
            self.run(rows[block], self.plain_stages(ferry))
            self._card.write(address, ferry)
        self._card.clear(int(self._named["findings"]), self._findings.nbytes)
        self._write_field(field)
        self._launch("load")

    def set_aside(self, field: int | None) -> None:
        """Make ready for `deliver` a field, or else Y at the last time that can be kept."""
        memory = self._arguments
        self._named["first"] = memory.unclipped if field is None else memory.fields[field]
        self._launch("unload")
        self._card.wait()

    def deliver(self, stages: Callable[[slice], core.Stages]) -> None:
        """Put each block of what was set aside through its stages. The kernels may be at work."""
        for block, ferry, address in self._trips():
            self._card.read(address, ferry, aside=True)
            self.run(ferry, stages(block))

    def _lower_on_host(self, field: int) -> None:
        self.set_aside(field)
        for _, ferry, address in self._trips():
            self._card.read(address, ferry)
            self.run(ferry, self.plain_stages(ferry, convexify=True))
            self._card.write(address, ferry)
        self._launch("load")

    def _trips(self) -> list[tuple[slice, Floats, int]]:
        """Each block, with its place in the pinned memory and on the device."""
        start, size = int(self._named["rows_out"]), self._ferry[0].nbytes
        return [(b, self._ferry[: b.stop - b.start], start + b.start * size) for b in self._blocks]

    def plain_stages(self, out: Floats, convexify: bool = False) -> core.Stages:
        model = self._model
        return core.Stages(
            beliefs=model.beliefs.native,
            next=out,
            convexify=convexify,
            switching=None,
            sign=model.sign,
        )

    def run(self, rows: Floats, stages: core.Stages) -> None:
        """On all the host's threads."""
        later = core.Slice(values=rows)
        core.apply_stages(later=later, stages=stages, threads=self._inputs.threads)
