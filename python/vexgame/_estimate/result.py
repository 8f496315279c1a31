"""What `estimate` returns."""

from dataclasses import dataclass

from .._geometry.beliefs.belief_mesh import BeliefMesh


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A value, and how far to trust it.

    Attributes:
        value: The best value found, or NaN if `max_seconds` stopped the first solve.
        error: An estimate, meant as a bound, of its error: the sum of `errors`. Infinite if that
            is unknown.
        converged: Whether `error` is within the tolerance, and a box's edge was checked.
        errors: The error from each of "steps", "cells", "beliefs" and "controls" that could be
            refined, and from an open "edge". Under finite differences, that of the steps is 0: the
            cells' includes it.
        steps: The finest number of steps used, from t to the horizon; 0 if that is infinite.
        cells: The finest cells per axis; for a `Mesh`, its number of cells.
        beliefs: The finest number of belief cells, or None if a `BeliefMesh` was given.
        edge: How much the value moves if the edges that clamp or extrapolate are opened, and if
            those that are open are padded further. Only the second is part of `error`. None if it
            was not measured.
        notes: What was taken as given.
        seconds: The time taken.
        scheme: The scheme that was used.
        integrator: Its integrator, or None if the scheme has no choice of one.
        belief_mesh: The finest beliefs used, for `solve`. For two types it has a node on each side
            of every jump and kink of the data.
        time_step: The length of the finest steps.
    """

    __module__ = "vexgame"

    value: float
    error: float
    converged: bool
    errors: dict[str, float]
    steps: int
    cells: tuple[int, ...]
    beliefs: int | None
    edge: float | None
    notes: tuple[str, ...]
    seconds: float
    scheme: str = ""
    integrator: str | None = None
    belief_mesh: BeliefMesh | None = None
    time_step: float | None = None

    def __repr__(self) -> str:
        sizes = {
            "steps": self.steps or f"of {self.time_step or 0:.3g}",
            "cells": "×".join(map(str, self.cells)),
            "beliefs": self.beliefs,
            "edge": "open",
        }
        lines = [
            f"{self.value:.10g} ± {self.error:.2g} "
            f"({'converged' if self.converged else 'not converged'}, {self.seconds:.3g} s)"
        ]
        lines += [
            f"  {source:<8} {sizes.get(source, 'sampled')}, error {error:.2g}"
            for source, error in self.errors.items()
        ]
        if self.scheme:
            lines.append("  scheme   " + ", ".join(filter(None, [self.scheme, self.integrator])))
        if self.edge is not None and (self.edge or "edge" not in self.errors):
            lines.append(f"  edge     moves the value by {self.edge:.2g}")
        return "\n".join([*lines, *(f"  {note}" for note in self.notes)])
