"""`vexgame plot` and `vexgame export`, which read a store."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import load
from .._base.arrays import blocks
from .._base.wrapping import unwrap
from .solve import add_point

KINDS = (
    "heatmap",
    "contour",
    "surface",
    "isosurface",
    "sections",
    "revealing",
    "stopping",
    "ternary",
    "envelope",
)


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("plot", help="draw a picture of a store")
    parser.add_argument("store")
    parser.add_argument(
        "--kind", choices=KINDS, help="default: a heat map, or a section if there is one axis only"
    )
    parser.add_argument(
        "--axes", nargs="+", metavar="AXIS", help="among t, x0, x1, ..., p0, p1, ..."
    )
    parser.add_argument("--out", metavar="FILE", help="default: the store's name, ending in .png")
    parser.add_argument("--level", type=float, default=0.0, help="of an isosurface (default: 0)")
    add_point(parser)
    parser.set_defaults(run=draw)

    parser = commands.add_parser("export", help="write one time slice of a store as CSV or NPZ")
    parser.add_argument("store")
    parser.add_argument("--t", type=float, help="a kept time (default: the first)")
    parser.add_argument("--out", required=True, metavar="FILE", help="ending in .csv or .npz")
    parser.set_defaults(run=export)


def draw(flags: Namespace) -> None:
    from matplotlib.figure import Figure

    from .. import plot

    solution = load(flags.store)
    present = [
        *(f"x{k}" for k in range(unwrap(solution).dim)),
        *["p"] * (unwrap(solution).types > 1),
        *["t"] * (len(solution.t) > 1),
    ]
    axes = flags.axes or present[: 3 if flags.kind == "isosurface" else 2] or ["t"]
    kind = flags.kind or ("heatmap" if len(axes) > 1 else "sections")
    figure = Figure(layout="constrained")
    point = {
        "t": flags.t,
        "x": flags.x,
        "ax": figure.add_subplot(projection="3d" if kind.endswith("surface") else None),
    }
    if kind == "isosurface":
        point["level"] = flags.level
    if kind in ("ternary", "envelope"):
        getattr(plot, kind)(solution, p=flags.p, **point)
    else:
        getattr(plot, kind)(solution, axes[0] if kind == "sections" else axes, p=flags.p, **point)
    out = flags.out or f"{Path(flags.store).resolve().stem}.png"
    figure.savefig(out, dpi=130)
    print(f"Wrote {out}")


def export(flags: Namespace) -> None:
    out = Path(flags.out)
    if out.suffix not in (".csv", ".npz"):
        raise ValueError(f"--out must end in .csv or .npz, but is {flags.out!r}.")
    solution = load(flags.store)
    record = unwrap(solution)
    step, fraction = record.time.locate("--t", [solution.t[0] if flags.t is None else flags.t])
    if fraction[0] > 0 and not record.time.endless:
        raise ValueError(
            f"--t is {flags.t:g}, which is between steps. Use {record.time.at(step[0]):.15g} or "
            f"{record.time.at(step[0] + 1):.15g}."
        )
    index = record.slices(step, "export")[0]
    t, x, p = solution.t[index], solution.x, solution.p
    fields = {name: array[index] for name, array in record.fields.items()}
    if out.suffix == ".npz":
        np.savez(out, t=t, x=x, p=p, **fields)
    else:
        with out.open("w") as file:
            print(
                "t",
                *(f"x{k}" for k in range(x.shape[1])),
                *(f"p{i}" for i in range(p.shape[1])),
                *fields,
                sep=",",
                file=file,
            )
            for rows in blocks(len(x), 2**16 // len(p)):
                states = np.repeat(x[rows], len(p), axis=0)
                columns = [
                    np.full(len(states), t),
                    states,
                    np.tile(p, (len(x[rows]), 1)),
                    *(field[rows].ravel() for field in fields.values()),
                ]
                np.savetxt(file, np.column_stack(columns), fmt="%.17g", delimiter=",")
    print(f"Wrote {out}")
