"""`vexgame paper`: the experiment of Baňas, Ferrari and Randrianasolo, and its figures."""

import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import BeliefMesh, Grid, Solution, convergence, examples
from .._base.errors import silenced
from .._base.machine import default_threads
from .._base.native import LEVEL
from .._estimate.study import Study

HALF = [0.5, 0.5]
SIZES = [15, 30, 60, 150, 300, 600]


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("paper", help="solve the paper's experiment, and draw its figures")
    parser.add_argument(
        "--full",
        action="store_true",
        help="also solve its reference size, and run its three convergence studies",
    )
    parser.add_argument(
        "--out",
        default="paper-figures",
        metavar="DIR",
        help="where the figures go (default: %(default)s)",
    )
    parser.set_defaults(run=run)


def run(flags: Namespace) -> None:
    folder = Path(flags.out)
    folder.mkdir(parents=True, exist_ok=True)
    threads = default_threads()
    print(f"Solving with {LEVEL} vector code on {threads} thread{'s' * (threads > 1)}.")
    figures = _figures(
        _solved(cells=100, beliefs=100, steps=25), examples.paper().solve(convexify=False)
    )
    if flags.full:
        _solved(cells=1024, beliefs=1024, steps=384, keep=[0])
        figures["convergence"] = figure = _figure(11, 3.4)
        for ax, (title, study) in zip(figure.subplots(1, 3), studies().items(), strict=True):
            print(f"\n{title}: order {study.order:.2f} overall\n{study}")
            study.plot(ax)
            ax.set_title(title)
        print()
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=110)
        print(f"Wrote {folder / name}.png")


def _solved(**size: Any) -> Solution:
    began = time.perf_counter()
    solution = examples.paper().solve(**size)
    seconds = time.perf_counter() - began
    print(
        f"{size['steps']} steps, {size['cells']} cells, {size['beliefs']} belief cells: V(0, 0.5, "
        f"0.5) = {solution.value(0, 0.5, HALF):.13f} in {seconds:.3f} s"
    )
    return solution


def studies() -> dict[str, Study]:
    """The paper's three studies. Each has a reference that differs only in what is refined."""
    example, grid = examples.paper(), Grid([(0, 1)], 1024)

    def study(refine: str, levels: list[int], reference: int, **at: Any) -> Study:
        return convergence(
            example.problem,
            grid,
            scheme=example.scheme,
            beliefs=1024,
            steps=50,
            refine=refine,
            levels=levels,
            reference=reference,
            at=at,
        )

    with silenced():  # the coarse grids are meant to be too coarse
        return {
            "Refining the state": study("cells", SIZES, 1024, t=0, p=HALF),
            "Refining the belief": study(
                "beliefs", SIZES, 1024, t=0, x=0.5, p=BeliefMesh.uniform(2, 1024).points
            ),
            "Refining time": study("steps", [3, 6, 12, 24, 48, 96], 384, x=0.5, p=HALF),
        }


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _figures(convex: Solution, plain: Solution) -> dict[str, Any]:
    from .. import plot

    surfaces, sections = _figure(10, 4.4), _figure(11, 3.4)
    cases = (("with the envelope", convex, "-"), ("without it", plain, "--"))
    for ax, (name, solution, _) in zip(
        surfaces.subplots(1, 2, subplot_kw={"projection": "3d"}), cases, strict=True
    ):
        plot.surface(solution, t=0, ax=ax)
        ax.set_title(f"$V(0, x, p)$ {name}")
    for ax, x in zip(sections.subplots(1, 3), (0.25, 0.5, 0.75), strict=True):
        for name, solution, style in cases:
            plot.sections(solution, t=0.23, x=x, ax=ax, label=name, linestyle=style)
        ax.set_title(f"$t$ = 0.23, $x$ = {x}")
        ax.get_legend().remove()
    sections.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return {"surfaces": surfaces, "sections": sections}
