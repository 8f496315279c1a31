"""A solution sampled along up to three named axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.collections import QuadMesh
from matplotlib.transforms import offset_copy

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.errors import show
from .._base.wrapping import unwrap
from .._geometry.space.grid_space import GridSpace
from .._model.own_exits import by_type
from .._problem.function import truth_values
from .._solution import Solution, model_of

#: The most samples along an axis.
SAMPLES = 401


def new_axes(ax: Any, **keywords: Any) -> Any:
    return pyplot.figure(layout="constrained").add_subplot(**keywords) if ax is None else ax


def new_solid_axes(ax: Any) -> Any:
    ax = new_axes(ax, projection="3d")
    if not hasattr(ax, "plot_surface"):
        raise TypeError(
            "ax must be three-dimensional for a surface. Make it with add_subplot(projection='3d')."
        )
    ax.set_box_aspect(None, zoom=0.88)
    return ax


def require_solution(solution: object) -> None:
    if not isinstance(solution, Solution):
        raise TypeError(
            f"solution must be a Solution, but is {show(solution)}. Pass what solve or load "
            "returned."
        )


def periods(solution: Solution, axes: Sequence[object]) -> Floats:
    """The length of each axis that wraps round, and infinity for the others."""
    space, found = unwrap(solution).space, dict[object, float]()
    for k, width in enumerate(np.ptp(space.box(), axis=1)):
        if isinstance(space, GridSpace) and space.boundary[k] == "periodic":
            found[f"x{k}"] = width
    return np.array([found.get("x0" if name == "x" else name, np.inf) for name in axes])


def legend_below(ax: Any, handles: list[Any], drop: float = 34) -> None:
    """Under the axis' label, where it covers no data. `drop` is in points."""
    cell = ax.get_subplotspec()
    share = (
        ax.get_position().width if cell is None else len(cell.colspan) / cell.get_gridspec().ncols
    )
    for columns in range(min(len(handles), 4), 0, -1):
        legend = ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-drop, units="points"),
            ncols=columns,
            frameon=False,
            fontsize="small",
            columnspacing=1.2,
            handlelength=1.6,
        )
        if legend.get_window_extent().width < 0.82 * share * ax.figure.bbox.width:
            return


def parse_axis(name: object, dim: int, types: int) -> tuple[str, int]:
    """An axis as its letter and component."""
    names = [
        "t",
        *(f"x{k}" for k in range(dim)),
        *(f"p{i}" for i in range(types if types > 1 else 0)),
    ]
    full = checks.option(
        "an axis", {"x": "x0", "p": "p0"}.get(name, name) if isinstance(name, str) else name, names
    )
    return full[0], int(full[1:] or 0)


def label(axis: tuple[str, int], dim: int) -> str:
    letter, component = axis
    return (
        f"${letter}$"
        if letter == "t" or (letter == "x" and dim == 1)
        else f"${letter}_{component}$"
    )


class Cut:
    """Points in all combinations of the axes' samples, the first axis last, as Matplotlib wants."""

    def __init__(
        self,
        solution: Solution,
        axes: Sequence[str] | None,
        count: int | None,
        t: Any,
        x: Any,
        p: Any,
        finely: bool = False,
        most: int = SAMPLES,
    ) -> None:
        """A `count` of None takes one axis or two. `finely` samples between a grid's nodes too."""
        require_solution(solution)
        self._solution, self._record = solution, unwrap(solution)
        space = self._record.space
        if axes is None:
            axes = self._usual_axes(count)
        axes = [axes] if isinstance(axes, str) else axes
        self._axes = [parse_axis(name, space.dim, self._record.types) for name in axes]
        letters = [letter for letter, _ in self._axes]
        is_counted = len(letters) in ([count] if count else [1, 2])
        if not is_counted or len(set(self._axes)) < len(letters) or letters.count("p") > 1:
            raise ValueError(
                f"axes must name {count or '1 or 2'} different axes, at most one of them a belief, "
                f"but is {show(axes)}. For the simplex, use ternary."
            )
        self.t = solution.t[0] if t is None else checks.real("t", t)
        self.p = (
            np.full(self._record.types, 1 / self._record.types)
            if p is None
            else checks.one_belief(p, self._record.types)
        )
        self.x = space.middle() if x is None else space.one_state(x, "Draw once for each.")
        self.samples = [self._samples(*axis, finely, most) for axis in self._axes]
        self.labels = [label(axis, space.dim) for axis in self._axes]

        grids = np.meshgrid(*self.samples)
        self._shape = grids[0].shape
        times, states, beliefs = (
            np.full(grids[0].size, self.t),
            *(np.tile(point, (grids[0].size, 1)) for point in (self.x, self.p)),
        )
        for (letter, k), grid in zip(self._axes, grids, strict=True):
            if letter == "p":
                others = np.where(
                    np.arange(self._record.types) == k, 0, self.p if self.p[k] < 1 else 1
                )
                beliefs = np.outer(1 - grid.ravel(), others / others.sum())
            {"t": times[:, None], "x": states, "p": beliefs}[letter][:, k] = grid.ravel()
        self._inside = space.native.weights(states)[2] <= 1e-10 * np.ptp(space.box(), axis=1).min(
            initial=1
        )
        self._points = times[self._inside], states[self._inside], beliefs[self._inside]

    def _usual_axes(self, count: int | None) -> list[str]:
        record = self._record
        axes = [f"x{k}" for k in range(record.dim)] or ["t"]
        axes = [*axes, "p" if record.types > 1 else "t"][:2]
        if count is None:  # time is left out if there is only one
            return [name for name in dict.fromkeys(axes) if name != "t" or len(record.times) > 1]
        return axes

    def _samples(self, letter: str, k: int, finely: bool, most: int) -> Floats:
        if letter == "t":
            nodes = self._record.times
        elif letter == "p":
            nodes = np.unique(self._record.beliefs.points[:, k])
        elif isinstance(self._record.space, GridSpace) and not finely:
            nodes = self._record.space.axes[k]
        else:
            nodes = np.linspace(
                self._record.space.box()[k, 0], self._record.space.box()[k, 1], most
            )
        return nodes.take(np.linspace(0, len(nodes) - 1, min(len(nodes), most)).round().astype(int))

    @property
    def place(self) -> str:
        """The time and the state, for a picture over the beliefs."""
        state = ", ".join(f"{value:.3g}" for value in self.x)
        parts = [f"$t$ = {self.t:.3g}"] * (not self._record.time.endless)
        return ", ".join(parts + [f"$x$ = ({state})"] * bool(state))

    @property
    def title(self) -> str:
        """What is held fixed."""
        held = (
            [] if ("t", 0) in self._axes or self._record.time.endless else [f"$t$ = {self.t:.3g}"]
        )
        held += [
            f"{label(('x', k), len(self.x))} = {value:.3g}"
            for k, value in enumerate(self.x)
            if ("x", k) not in self._axes
        ]
        if len(self.p) > 1 and all(letter != "p" for letter, _ in self._axes):
            held.append(f"$p$ = ({', '.join(f'{share:.2g}' for share in self.p)})")
        return ", ".join(held)

    def go_to_split(self, t: Any, p: Any) -> bool:
        """Whether there is a prior p to split. Without a t, it takes the first time that does."""
        solution, splits = self._solution, p is not None and self._record.method.convexify
        if splits and t is None:
            end = -1 if len(solution.t) > 1 and not self._record.belief_payoffs else None
            weights = solution.split(solution.t[:end], self.x, self.p).weights
            self.t = float(solution.t[((weights > 0).sum(axis=1) > 1).argmax()])
        return splits

    def frame(self, ax: Any) -> None:
        """Label and limit a picture over two axes."""
        ax.set(
            xlabel=self.labels[0],
            ylabel=self.labels[1],
            title=self.title,
            xlim=self.samples[0][[0, -1]],
            ylim=self.samples[1][[0, -1]],
        )

    def require_extent(self) -> None:
        for name, samples in zip(self.labels, self.samples, strict=True):
            if len(samples) < 2:
                raise ValueError(
                    f"the axis {name.strip('$')} has one node only, so there is no map to draw. "
                    "Use sections; or with a finite horizon, keep more times."
                )

    def paint(self, ax: Any, image: Floats, style: dict[str, Any]) -> QuadMesh:
        """Colour the cell around each point of two axes."""
        drawn: QuadMesh = ax.pcolormesh(
            *self.samples, image, **{"shading": "nearest", "rasterized": True, **style}
        )
        self.frame(ax)
        return drawn

    def values(self) -> Floats:
        """V, and NaN outside a mesh."""
        return self.spread(self._solution.value(*self._points))

    @property
    def beliefs(self) -> Floats:
        """Those of the points inside, (n, I)."""
        return np.asarray(self._points[2])

    def nodes(self) -> tuple[Ints, Ints, Ints]:
        """For the points inside: the kept time and the nearest node, (n,), and belief, (n, 1)."""
        record, (times, states, beliefs) = self._record, self._points
        index = record.slices(record.time.locate("t", times)[0], "this plot")
        columns, weights = record.beliefs.locate(beliefs)
        nearest = np.take_along_axis(columns, weights.argmax(axis=1)[:, None], axis=1)
        return index, record.nearest(index, states), nearest

    def flags(self, name: str) -> Floats:
        """A flag at the nearest nodes, as 0 or 1, and NaN outside a mesh."""
        return self.spread(self._record.entries(name, *self.nodes())[:, 0])

    def stop_payoffs(self, player: int) -> list[Floats]:
        """What that player's stop pays a minimiser, by type, if the problem is at hand.

        It is infinite where the player may not stop, and NaN where there is no play.
        """
        if (model := model_of(self._solution)) is None:
            return []
        functions = (model.problem.informed_stop, model.problem.uninformed_stop)[player]
        if (
            not functions
            or not (free := ~(self.walls() | self.exited()).ravel()[self._inside]).any()
        ):
            return []
        states, beliefs = (each[free] for each in self._points[1:])
        paid = model.ends.payoffs(functions, float(self.t), states, True, beliefs)
        table = np.full((len(free), len(functions)), np.nan)
        table[free] = np.where(np.isfinite(paid), model.sign * paid, (np.inf, -np.inf)[player])
        return [self.spread(column) for column in table.T]

    def walls(self) -> Bools:
        """By the problem if it is at hand, or else by the lattice that the solve knew them on."""
        record, states = self._record, self._points[1]
        if record.walls is None:
            return np.zeros(self._shape, bool)
        if (model := model_of(self._solution)) is not None and model.problem.walls is not None:
            found = truth_values(
                model.problem.walls, model.batches.arguments(float(self.t), states)
            ).ravel()
        else:
            index = record.slices(record.time.locate("t", [self.t])[0], "this plot")[0]
            found = record.walls.covers(int(index), states)
        return np.asarray(self.spread(found) == 1)

    def exited(self) -> Bools:
        """By the problem if it is at hand, or else by the nearest nodes."""
        if (model := model_of(self._solution)) is not None:
            return np.asarray(self.spread(model.ends.exited(float(self.t), *self._points[1:])) == 1)
        if "informed_stops" not in self._record.fields:
            return np.zeros(self._shape, bool)
        return np.asarray(self.flags("informed_stops") + self.flags("uninformed_stops") == 2)

    def own_exits(self) -> dict[int, Bools]:
        """The region of each type that p leaves open, if the problem is at hand and has those."""
        model, states = model_of(self._solution), self._points[1]
        return {
            i: np.asarray(self.spread(own.ends.exited(float(self.t), states)) == 1)
            for i, own in enumerate(by_type(model) if model else ())
            if self.p[i] > 0
        }

    def spread(self, found: Any) -> Floats:
        """From the points inside to all of them."""
        result = np.full(len(self._inside), np.nan)
        result[self._inside] = found
        return result.reshape(self._shape)
