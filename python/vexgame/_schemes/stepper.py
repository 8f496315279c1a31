"""A scheme at work on the state nodes of one process."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, TypeAlias

from .._base.arrays import Bools, Floats, Ints
from .._base.errors import UnstableError, show
from .._base.native import core
from .._model.fields import Fields
from .._model.inputs import Inputs
from .halo import Halo, Slices
from .stages import Stages

#: Of a chain between the entries of a slice: the rates, the sources and the targets, and which of
#: them meet the exit on their way.
Transitions: TypeAlias = tuple[Floats, Ints, Ints, Bools]


class Linearisation(NamedTuple):
    """∂V/∂s at some V, and the state's chain under the controls that are best there."""

    flow: Floats
    transitions: Sequence[Transitions]
    #: By entry, the rate at which the game ends otherwise, besides the least discount.
    ending: Floats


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

    def linearised(self, values: Floats, plain: bool) -> Linearisation:
        """It serves one process. With `plain` the flow is monotone; otherwise only the chain is."""
        raise NotImplementedError


class BlockStepper(Stepper):
    """The usual kind: a step is one call of the core, which runs a kernel on each block of rows."""

    kernel: ClassVar[core.Kernel]
    #: Whether the rows that a step reads change with time, and whether `block` does.
    reach_varies = blocks_vary = False
    _has_reach = False
    _native_blocks: list[core.Block] | None = None

    @abstractmethod
    def mark(self, t: float, reached: Bools) -> None:
        """Its reach: set `reached` at every node that the step from time t reads."""

    @abstractmethod
    def block(self, t: float, rows: slice) -> core.Block:
        """What the kernel needs for these rows in the step from time t."""

    def first_part(self, t: float) -> core.LaxFriedrichs | core.ChainSubsteps | None:
        """What acts on the whole slice before the kernel reads it."""
        return None

    def explain(self, t: float) -> None:
        """That step was not finite. Raise if a user's function is the cause."""

    def reach(self, t: float) -> None:
        """Make the halo hold what the step from time t reads."""
        if self.reach_varies or not self._has_reach:
            self.halo.reach(lambda reached: self.mark(t, reached))
            self._has_reach = True

    def native_blocks(self, t: float) -> list[core.Block]:
        if self.blocks_vary or self._native_blocks is None:
            self._native_blocks = None  # so that their memory is free for the new ones
            self._native_blocks = [self.block(t, rows) for rows in self.blocks]
        return self._native_blocks

    def advance(self, start: float, end: float, slices: Slices, kept: Fields) -> float:
        self.reach(end)
        first_part = self.first_part(end)
        failed = core.step(
            self.kernel,
            t=end,
            later=slices.source().native,
            blocks=self.native_blocks(end),
            stages=self.stages.for_blocks(end, self.blocks, slices.now, kept),
            first_part=first_part,
            threads=self.threads,
        )
        self.passes += 1 + (first_part.substeps if first_part else 0)
        if failed >= 0:
            self.explain(end)
            raise self.overflow(self.model.time.step_from(end), failed)
        return end

    def overflow(self, n: int, row: int) -> FloatingPointError:
        time = self.model.time
        when = "without settling" if time.endless else f"at step {n} (t = {time.at(n):g})"
        return UnstableError(
            f"the value overflowed {when}, x = "
            f"{show(self.inputs.x[row])}. Scale the payoffs down if they are huge; otherwise the "
            "scheme is unstable here, and needs more steps."
        )
