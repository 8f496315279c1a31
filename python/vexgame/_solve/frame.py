"""What the schemes share: the slices, the halo, the horizon, exits and the belief's motion."""

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._model.fields import STOP_FIELDS, Fields
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.stops import check_terminal
from .._schemes.belief_motion import BeliefMotion
from .._schemes.halo import Halo, Slices
from .._schemes.scheme import Scheme
from .._schemes.stages import Stages
from .ranks import Ranks


class Frame:
    """Drives a scheme's stepper from each time that can be kept to the one before.

    Here that is one of the scheme's steps, and the belief moves at its end while the row is in
    cache. Its subclasses serve steps of other lengths. V is in `slices.later`.
    """

    def __init__(self, scheme: Scheme, inputs: Inputs, ranks: Ranks) -> None:
        """A store tells problems apart by what is read through `inputs`."""
        self.scheme, self.inputs, self.ranks, self.model = scheme, inputs, ranks, scheme.model
        own = inputs.unrecorded(self._stepped_model())
        self.halo = Halo(ranks, inputs.nodes, self.model.space.size)
        self.stages = Stages(own, self._motion_per_step(own))
        self.stepper = scheme.stepper(own, self.stages, self.halo)
        self.slices = Slices(self.halo, self.model.beliefs.count)

    def _stepped_model(self) -> Model:
        """The model whose steps the stepper takes."""
        return self.model

    def _motion_per_step(self, inputs: Inputs) -> BeliefMotion | None:
        return BeliefMotion(inputs)

    def step(self, n: int, midway: float | None, kept: Fields | None) -> float | None:
        """Take step n, and write V and its flags to `kept`.

        It may pause, and return the time that it has reached. To go on, pass that as `midway`.
        """
        if midway is None:
            self.inputs.review(n)
        return self._step(n, midway, kept or {})

    def fused_steps(self, n: int, steps: int) -> None:
        """Take so many steps from n down, and keep none. Their data are all alike."""
        self.inputs.review(n)
        self.stepper.fused_steps(n, steps, self.slices)

    def _step(self, n: int, midway: float | None, kept: Fields) -> float | None:
        self._advance(self.model.time.at(n + 1), self.model.time.at(n), kept)
        self.slices.swap()
        return None

    def _advance(self, start: float, end: float, kept: Fields) -> float:
        reached = self.stepper.advance(start, end, self.slices, kept)
        if kept and reached <= end:
            self._flag_exit(end, kept)
        return reached

    def _flag_exit(self, t: float, kept: Fields) -> None:
        """In the exit region, both players count as stopping."""
        if self.model.problem.exit_region is None:
            return
        for name in kept.keys() & STOP_FIELDS:
            kept[name][self.stages.obstacles(t).exited] = True

    def start(self, kept: Fields | None) -> None:
        """Write the slice at the horizon."""
        write = self._start_on_hull if self.model.problem.belief_payoffs else self._start_on_plane
        write(kept or {})

    def _start_on_plane(self, kept: Fields) -> None:
        """V = Σ p_i g_i, which news leaves as it is."""
        model, points, threads = self.stepper.model, self.model.beliefs.points, self.inputs.threads
        payoffs = self.inputs.terminal()
        self._check_terminal(payoffs, model.sign)
        moved = model.process.drifted(points) if self.stages.motion else points
        core.mix(
            payoffs=payoffs, by_type=model.sign * moved.T, out=self.slices.later, threads=threads
        )
        if kept:
            core.mix(payoffs=payoffs, by_type=points.T, out=kept["values"], threads=threads)
            kept["revealing"][:] = False
        for name in kept.keys() & STOP_FIELDS:
            kept[name][:] = False
            if model.problem.exit_region is not None:
                end = model.time.horizon
                kept[name][model.ends.exited(end, self.inputs.ends_at(end))] = True

    def _start_on_hull(self, kept: Fields) -> None:
        """V = Vex Σ p_i g_i(x, p)."""
        means, exited = self.inputs.final_means()
        self._check_terminal(means, 1.0)
        self.slices.later[:] = means
        self._apply_stages(self.stepper.model.time.horizon, kept, clips=False)
        for name in kept.keys() & STOP_FIELDS:
            kept[name][:] = exited

    def _check_terminal(self, payoffs: Floats, sign: float) -> None:
        """`sign` turns the payoffs into the core's."""
        model, problem = self.model, self.model.problem
        if not problem.stops or model.time.endless:
            return
        part = self.inputs.representatives([*problem.terminal, *problem.stops], model.time.horizon)
        check_terminal(model.ends, part.points(), sign * part.picked(payoffs))

    def finish(self, unclipped: Floats, kept: Fields | None) -> None:
        """Turn an endless game's Y into V."""
        self.slices.later[:] = unclipped
        self._apply_stages(0.0, kept or {}, clips=True)
        self._flag_exit(0.0, kept or {})

    def take_over(self) -> None:
        """Start from the V in `slices.later`, in place of the terminal payoffs."""
        self._apply_stages(self.stepper.model.time.horizon, {}, clips=True)

    def _stop_at(self, date: float, kept: Fields) -> None:
        """Turn V just after a date into V at it. What is done just after it counts as done then."""
        after = {name: field.copy() for name, field in kept.items() if name != "values"}
        self._apply_stages(date, kept, clips=True)
        for name, flags in after.items():
            kept[name] |= flags
        floor, ceiling, _ = self.stages.obstacles(date)
        for name, side in (
            (("uninformed_stops", floor), ("informed_stops", ceiling)) if kept else ()
        ):
            kept[name] &= side is not None and np.isfinite(side).any(axis=1, keepdims=True)
        self._flag_exit(date, kept)

    def _apply_stages(self, t: float, kept: Fields, clips: bool) -> None:
        carried = self.slices.later
        for rows in self.stepper.blocks:
            stages = self.stages.for_block(t, rows, carried, kept, clips)
            later = core.Slice(values=carried[rows])
            core.apply_stages(later=later, stages=stages, threads=self.inputs.threads)
