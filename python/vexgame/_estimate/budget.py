"""The work that `estimate` may do. It plans by this, and so plans alike on every machine.

A unit is very roughly a nanosecond of one core. The clock can only cut the plan short.
"""

from .._base import deadline
from .._results.record import Record

#: The units for each of `max_seconds`. Two cores rarely do so many, so it seldom ends a search
#: that they could finish in time.
PER_SECOND = 4e9
#: What a solve costs before its first step, and each pass over the slice before its first node.
PER_SOLVE, PER_PASS = 3e6, 2e4
#: What the envelope costs per entry, by the number of types.
ENVELOPE = (0, 1, 50, 500, 3_000, 20_000)
#: Making a stencil costs as much as applying it to so many beliefs.
STENCIL = 4
#: A GPU's nodes cost so many times less, and each of its passes so much before the first node.
GPU_GAIN, PER_GPU_PASS = 50, 1e5
#: The first solve is all that there is to return, so it and the survey have at least so long.
FIRST_SECONDS = 1.0


class WorkBudget:
    def __init__(self, seconds: float) -> None:
        self._began = deadline.now()
        #: The deadlines of the first solve and of all others.
        self.first_end, self.end = self._began + max(seconds, FIRST_SECONDS), self._began + seconds
        self.total, self.spent = PER_SECOND * seconds, 0.0

    @property
    def left(self) -> float:
        return self.total - self.spent

    @property
    def elapsed(self) -> float:
        return deadline.now() - self._began

    def begin_solve(self) -> None:
        if self.left <= 0:
            raise deadline.OutOfTimeError
        deadline.require_time()
        self.spent += PER_SOLVE


def work_of(record: Record, pairs: int, on_gpu: bool) -> float:
    """The work of a solve's steps, if they tried so many pairs of controls at each node."""
    count = record.beliefs.count
    stencils: float = 2 * (1 + record.dim) * pairs * (STENCIL + count)
    per_pass, per_node = PER_PASS, stencils + ENVELOPE[record.types - 1] * count
    if on_gpu and record.types <= 2:  # or else the host's envelope sets the pace
        per_pass, per_node = PER_GPU_PASS, per_node / GPU_GAIN
    return record.passes * (per_pass + (record.padded_space or record.space).size * per_node)
