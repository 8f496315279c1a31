"""A scheme at work on the state nodes of one process."""

from abc import ABC, abstractmethod

from .._base.arrays import Bools, Floats
from .._base.errors import UnstableError, show
from .._base.native import core
from .._model.fields import Fields
from .._model.inputs import Inputs
from .chain import Jumps
from .halo import Halo, Later, Slices
from .stages import Stages


class Stepper(ABC):
    """Takes a slice back from one time to another. The frame in `_solve` does all the rest."""

    #: Whether it has `linearised`.
    linearises = False
    #: The most steps that `fused_steps` should take at once.
    most_fused_steps = 1

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        """All processes make theirs together. It applies `stages` after each of its steps."""
        self.inputs, self.model, self.stages, self.halo = inputs, inputs.model, stages, halo
        self.nodes, self.threads = inputs.nodes, inputs.threads
        #: The rows that go to the core in one call.
        self.blocks = [slice(0, len(self.nodes))]
        #: How often it has passed over the slice: a measure of its work that needs no clock.
        self.passes = 0
        #: The length of its longest step.
        self.longest = self.model.time.tau

    @abstractmethod
    def advance(self, start: float, end: float, slices: Slices, kept: Fields) -> float:
        """Go back from `slices.later` at time `start`, and return the time that `slices.now` is at.

        That is `end`, and it has then written V and its flags to `kept`. An adaptive stepper may
        pause sooner, which changes no bit of the result. Any other is asked for single steps.
        """

    def restart(self) -> None:  # noqa: B027
        """The slice has been changed since `advance` wrote it, so any copy is out of date."""

    def close(self) -> None:  # noqa: B027
        """The solve has ended, or failed."""

    def fused_steps(self, n: int, steps: int, slices: Slices) -> None:
        """Take so many steps from n down, keep none, and leave the last in `slices.later`."""
        raise NotImplementedError

    def linearised(self, values: Floats, plain: bool) -> tuple[Floats, Jumps]:
        """∂V/∂s at these values, and the state's jumps under the controls that are best there.

        It serves one process. With `plain` the first is monotone; otherwise only the chain is.
        """
        raise NotImplementedError


class BlockStepper(Stepper):
    """The usual kind: a step is one call of a kernel for each block of rows."""

    #: Whether the rows that a step reads change with time.
    reach_varies = False
    _has_reach = False

    @abstractmethod
    def mark(self, t: float, reached: Bools) -> None:
        """Its reach: set `reached` at every node that the step from time t reads."""

    @abstractmethod
    def step_block(self, t: float, rows: slice, later: core.Slice, stages: core.Stages) -> int:
        """Step one block. Return its first row that is not finite, or -1."""

    def reach(self, t: float) -> None:
        """Make the halo hold what the step from time t reads."""
        if self.reach_varies or not self._has_reach:
            self.halo.reach(lambda reached: self.mark(t, reached))
            self._has_reach = True

    def source(self, t: float, slices: Slices) -> Later:
        """What the kernel reads in the step from time t."""
        return slices.source()

    def advance(self, start: float, end: float, slices: Slices, kept: Fields) -> float:
        self.reach(end)
        later = self.source(end, slices).native
        self.passes += 1
        by_block = self.stages.for_blocks(end, self.blocks, slices.now, kept)
        for rows, stages in zip(self.blocks, by_block, strict=True):
            failed = self.step_block(end, rows, later, stages)
            if failed >= 0:
                raise self.overflow(self.model.time.step_from(end), rows.start + failed)
        return end

    def overflow(self, n: int, row: int) -> FloatingPointError:
        time = self.model.time
        when = "without settling" if time.endless else f"at step {n} (t = {time.at(n):g})"
        return UnstableError(
            f"the value overflowed {when}, x = "
            f"{show(self.inputs.x[row])}. Scale the payoffs down if they are huge; otherwise the "
            "scheme is unstable here, and needs more steps."
        )
