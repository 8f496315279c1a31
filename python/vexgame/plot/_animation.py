"""One play as a film: the players beside the belief."""

from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib import pyplot
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import show
from .._base.wrapping import unwrap
from .._play.paths import Paths
from .._solution import Solution
from . import _scenery
from ._cut import Cut, label, legend_below, parse_axis, periods, require_solution
from ._paths import require_paths

#: An axis of the state, which is drawn against time; or two coordinates, each an axis or a number.
Place: TypeAlias = str | Sequence[str | float]
#: The players' colours and marks differ from the types' colours, "C0", "C1", and so on.
PLAYERS = (("black", "o"), ("#d81b9a", "s"), ("#00897b", "^"), ("#795548", "D"))
#: The legend names the scenery that is there at one of so many times.
LOOKS = 9
#: A panel's width and height, in inches.
PANEL = 4.2
#: The inches beside a panel, for the marks on its edge.
MARGIN = 0.12


class Film(FuncAnimation):
    """A Matplotlib animation that plays in a notebook, and writes a GIF without other programs.

    Attributes:
        figure: Its figure.
        times: The time of each frame.
    """

    def __init__(self, figure: Figure, play: "_Play", frames: int, seconds: float) -> None:
        self.figure, self._play = figure, play
        count = len(play.t)
        self._steps = np.linspace(0, count - 1, min(frames, count)).round().astype(int)
        self.times: Floats = play.t[self._steps]
        super().__init__(
            figure, self.seek, len(self.times), interval=1e3 * seconds / len(self.times)
        )

    def seek(self, frame: int) -> list[Any]:
        """Put that frame on the figure, as for a still picture."""
        self._play.show(int(self._steps[frame]))
        return []

    def save(self, filename: str | Path, writer: Any = None, *more: Any, **options: Any) -> None:
        """As Matplotlib's. A name that ends in .gif needs no `writer`."""
        if writer is None and Path(filename).suffix.lower() == ".gif":
            writer = "pillow"
        super().save(filename, writer, *more, **options)

    def _repr_html_(self) -> str:
        page = self.to_jshtml()
        pyplot.close(self.figure)  # or the notebook would show a still one too
        return page


def animation(
    paths: Paths,
    players: Mapping[str, Place] | None = None,
    *,
    solution: Solution | None = None,
    path: int = 0,
    frames: int = 50,
    seconds: float = 5.0,
) -> Film:
    """One of the paths as a film of the players and the belief. Keep it with `.save("play.gif")`.

    Args:
        paths: What `Solution.simulate` returned.
        players: Each one's name and place. `{"runner": "x0", "rival": "x1"}` draws them against
            time, and `{"runner": ("x0", "x1"), "guard": (0.6, "x2")}` in a plane. By default,
            each axis of the state is drawn against time.
        solution: Adds the walls, exit, targets and obstacles in the first player's plane, as they
            are at each frame's time, state and belief.
        path: Which of the paths.
        frames: The most frames. Each shows one of the path's own times.
        seconds: How long the film lasts.
    """
    require_paths(paths)
    if checks.integer("path", path, 0) >= len(paths.cost):
        raise ValueError(
            f"path must be below the number of paths, {len(paths.cost)}, but is {path}. Count "
            "from 0."
        )
    frames = checks.integer("frames", frames, 2)
    if checks.real("seconds", seconds) <= 0:
        raise ValueError(f"seconds must be above 0, but is {show(seconds)}. Pass 5, say.")
    if solution is not None:
        require_solution(solution)
    play = _Play(paths, path, _places(players, paths.x.shape[2]), solution)
    return Film(play.figure, play, frames, seconds)


def _places(players: Mapping[str, Place] | None, dim: int) -> dict[str, list[str | float]]:
    """Two coordinates for each player, with the axes' full names."""
    if players is None:
        return {label(("x", k), dim): ["t", f"x{k}"] for k in range(dim)}
    places: dict[str, list[str | float]] = {}
    for name, place in players.items() if isinstance(players, Mapping) else ():
        pair = ("t", place) if isinstance(place, str) else place
        if isinstance(pair, Sequence) and len(pair) == 2:
            places[name] = [_coordinate(each, dim) for each in pair]
    if len({place[0] == "t" for place in places.values()}) != 1 or len(places) != len(players):
        raise ValueError(
            "players must give each name one axis, or else each name two coordinates, but is "
            f"{show(players)}. Write {{'runner': 'x0', 'rival': 'x1'}}, or "
            "{'runner': ('x0', 'x1'), 'guard': (0.6, 'x2')}."
        )
    return places


def _coordinate(given: object, dim: int) -> str | float:
    if isinstance(given, Real):
        return checks.real("a player's coordinate", given)
    letter, k = parse_axis(given, dim, 1)
    return "t" if letter == "t" else f"x{k}"


class _Play:
    """The figure of one path, which can show any of its steps."""

    def __init__(
        self, paths: Paths, k: int, places: dict[str, list[str | float]], solution: Solution | None
    ) -> None:
        count = int(np.searchsorted(paths.t[:-1], paths.end[k])) + 1
        self.t = np.minimum(paths.t[:count], paths.end[k])
        self._x, self._types = paths.x[k, :count], paths.types[k, :count]
        #: The prior, and then the belief after the split at each time.
        self._p = np.vstack([paths.p[k, :count], paths.posterior[k]])
        self._solution, self._span = solution, (self.t[0], self.t[-1] or paths.t[-1])
        self._has_types = paths.p.shape[2] > 1
        self._plane: list[str] = []
        self._scenery: list[Any] = []
        self._trails: list[tuple[Line2D, Floats]] = []
        self._beliefs: list[Line2D] = []

        has_belief = self._has_types or not places
        panels = bool(places) + has_belief
        layout = ConstrainedLayoutEngine(w_pad=MARGIN)
        self.figure = pyplot.figure(figsize=(PANEL * panels, PANEL), layout=layout)
        axes = self.figure.subplots(1, panels, squeeze=False)[0]
        self._stage, self._title = axes[0], self.figure.suptitle("")
        if places:
            self._add_players(places)
        if has_belief:
            self._add_belief(axes[-1])
        for ax in axes:
            ax.locator_params(nbins=5)
        self.show(count - 1)
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")  # the panels keep still from frame to frame

    def show(self, step: int) -> None:
        true_type = f", true type {self._types[step]}" * self._has_types
        self._title.set_text(f"$t$ = {self.t[step]:.3g}{true_type}")
        for line, points in self._trails:
            trail = points[: 2 * step + 1]
            line.set(data=trail.T, markevery=[len(trail) - 1])
        times = np.r_[self.t[0], self.t[: step + 1]]
        for line, shares in zip(self._beliefs, self._p.T, strict=False):
            line.set(data=(times, shares[: step + 2]), markevery=[step + 1])
        self._set_scenery(step)

    def _add_players(self, places: dict[str, list[str | float]]) -> None:
        ax, first = self._stage, next(iter(places.values()))
        for k, (name, place) in enumerate(places.items()):
            points, (colour, marker) = self._trail(place), PLAYERS[k % len(PLAYERS)]
            (line,) = ax.plot(*points.T, color=colour, marker=marker, label=name, zorder=3)
            self._trails.append((line, points))
            line.set(clip_on=False, in_layout=False)
        handles: list[Any] = [line for line, _ in self._trails]
        dim = self._x.shape[1]
        names = [label(parse_axis(c, dim, 1), dim) if isinstance(c, str) else "" for c in first]
        if first[0] == "t":
            ax.set(xlim=self._span, xlabel="$t$", ylabel="state")
        else:
            ax.set(xlabel=names[0], ylabel=names[1])
            plane = [c for c in first if isinstance(c, str) and c != "t"]
            if self._solution is not None and len(set(plane)) == 2:
                self._plane = plane
                handles += self._all_scenery()
            widths = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
            ax.set(aspect="equal" if widths.max() <= 2 * widths.min() else "auto")
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        legend_below(ax, handles)

    def _add_belief(self, ax: Axes) -> None:
        types = self._p.shape[1]
        for i in range(types):
            self._beliefs += ax.plot(
                [], [], "o-", color=f"C{i}", drawstyle="steps-post", label=f"type {i}"
            )
            width = 1.5 + 2.5 * (1 - (i + 1) / types)  # so that equal shares are all seen
            self._beliefs[-1].set(linewidth=width, markersize=3 + 2.5 * width)
            self._beliefs[-1].set(clip_on=False, in_layout=False)
        ax.set(xlim=self._span, ylim=(-0.04, 1.04), xlabel="$t$", ylabel="belief")
        legend_below(ax, self._beliefs)

    def _trail(self, place: list[str | float]) -> Floats:
        """Each step's point twice, (2 steps - 1, 2). Where it has wrapped round, first NaN."""
        series = {"t": self.t} | {f"x{k}": column for k, column in enumerate(self._x.T)}
        points = np.column_stack(
            [series[c] if isinstance(c, str) else np.full(len(self.t), c) for c in place]
        )
        trail = points.repeat(2, axis=0)[1:]
        if self._solution is not None:
            leaps = abs(np.diff(points, axis=0)) > periods(self._solution, place) / 2
            trail[1::2][leaps.any(axis=1)] = np.nan
        return trail

    def _all_scenery(self) -> list[Any]:
        """A legend's entries for what is there in any of some frames."""
        entries: dict[str, Any] = {}
        for step in np.unique(np.linspace(0, len(self.t) - 1, LOOKS).astype(int)):
            self._set_scenery(step)
            entries |= {each.get_label(): _scenery.legend_entry(each) for each in self._scenery}
        return list(entries.values())

    def _set_scenery(self, step: int) -> None:
        if self._solution is None or not self._plane:
            return
        for region in self._scenery:
            region.remove()
        x = self._x[step].clip(*unwrap(self._solution).space.box().T)
        t, p = self.t[step], self._p[step + 1]
        cut = Cut(self._solution, self._plane, 2, t, x, p, finely=True)
        self._stage.update_datalim(np.transpose([each[[0, -1]] for each in cut.samples]))
        self._stage.autoscale_view()
        self._scenery = _scenery.draw(self._stage, cut, [f"C{i}" for i in range(len(cut.p))])
