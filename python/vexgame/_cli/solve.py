"""`vexgame examples` and `vexgame solve`."""

import dataclasses
import os
from argparse import BooleanOptionalAction, Namespace
from typing import Any

import numpy as np

from .. import Grid, Mesh, estimate
from .._base import checks
from .._base.errors import show
from .._base.wrapping import unwrap, wrap
from .._geometry.discretisation import Discretisation
from .._geometry.space.grid_space import BOUNDARIES, INTERPOLATIONS
from .._model.noise import LAWS
from .._model.setting import DEVICES, INTEGRATORS, PRECISIONS
from .._play.defence.bounds import require_certifiable
from .._problem.statement import require_problem
from .._results.record import Record
from .._schemes.scheme import SCHEMES
from .._solve.method import unpadded
from .._solve.mpi import MpiRanks, launched_tasks, mpi
from .._solve.plan import Options, Sizes, discretise, require_space
from .._solve.ranks import Ranks
from .._store.folder import as_path
from ..examples import Example
from .targets import blaming, catalogue, find, own_arguments


def add_point(parser: Any) -> None:
    point = parser.add_argument_group("the point")
    point.add_argument("--t", type=float, help="the time (default: the start)")
    point.add_argument("--x", type=float, nargs="+", help="the state's components")
    point.add_argument("--p", type=float, nargs="+", help="the belief: one probability per type")


def add_commands(commands: Any) -> None:
    commands.add_parser("examples", help="list the examples").set_defaults(run=list_examples)
    parser = commands.add_parser(
        "solve",
        help="solve an example, or a problem in a file",
        epilog="Arguments after -- go to the file, as its sys.argv.",
    )
    parser.add_argument("target", metavar="NAME|FILE.py:OBJECT")
    add_point(parser)
    sizes = parser.add_argument_group("the discretisation")
    sizes.add_argument("--steps", type=int)
    sizes.add_argument(
        "--time-step", type=float, help="the length of a step, for an infinite horizon"
    )
    sizes.add_argument("--beliefs", type=int, help="cells along an edge of the simplex")
    sizes.add_argument("--cells", type=int, nargs="+", help="once, or per axis")
    sizes.add_argument(
        "--bounds",
        type=float,
        nargs="+",
        action="extend",
        metavar="LOWER UPPER",
        help="a pair per axis",
    )
    sizes.add_argument("--boundary", choices=BOUNDARIES, nargs="+")
    sizes.add_argument("--interpolation", choices=INTERPOLATIONS)
    sizes.add_argument("--mesh", metavar="FILE", help="a mesh file, in place of a grid")
    sizes.add_argument("--scheme", choices=tuple(SCHEMES))
    sizes.add_argument("--noise", choices=tuple(LAWS))
    sizes.add_argument("--controls", type=int, help="points per axis of a Box or a Ball")
    sizes.add_argument("--integrator", choices=INTEGRATORS)
    run = parser.add_argument_group("the run")
    run.add_argument("--threads", type=int)
    run.add_argument("--device", choices=DEVICES, help="cuda takes the steps on an NVIDIA GPU")
    run.add_argument("--precision", choices=PRECISIONS, help="of the steps on a GPU")
    run.add_argument(
        "--mpi",
        action=BooleanOptionalAction,
        help="share the solve among MPI ranks, or run as an independent task (default: share it, "
        "if a launcher started several tasks)",
    )
    run.add_argument(
        "--tol", type=float, help="refine until the value at the point is this accurate"
    )
    run.add_argument(
        "--max-seconds", type=float, default=60, help="the budget for --tol (default: %(default)s)"
    )
    run.add_argument(
        "--certify",
        action="store_true",
        help="also print the bounds: what each player's strategy guarantees on the grid",
    )
    run.add_argument(
        "--out", metavar="STORE", help="write to this folder, or resume it; needed under mpiexec"
    )
    run.add_argument(
        "--keep", type=float, nargs="+", metavar="T", help="the times to store (default: all)"
    )
    parser.set_defaults(run=solve)


def list_examples(flags: Namespace) -> None:
    for name, make in catalogue().items():
        print(f"{name:<23}{(make.__doc__ or '').partition(chr(10))[0]}")


def solve(flags: Namespace) -> None:
    together = launched_tasks()[1] > 1 if flags.mpi is None else flags.mpi
    if together and flags.tol is not None:
        raise ValueError(
            "--tol does not run over MPI. Drop the launcher, or pass --no-mpi for independent "
            "tasks."
        )
    comm = _world() if together else None
    ranks = Ranks() if comm is None else MpiRanks(comm)
    flags.rank = ranks.rank
    if flags.tol is not None and flags.out:
        raise ValueError(
            "--tol gives one number, so there is nothing for --out to store. Pass one of them."
        )
    if flags.tol is not None and flags.precision:
        raise ValueError("--tol always takes double precision. Drop --precision.")
    if flags.certify and (flags.tol is not None or flags.keep or flags.t):
        raise ValueError(
            "--certify needs every step of one solve from t = 0. Drop --tol, --keep and --t."
        )
    if comm is not None and not flags.out:
        raise ValueError(
            "over MPI no rank holds the whole solution. Pass --out STORE, or --no-mpi if the tasks "
            "are independent."
        )
    options = _given(
        flags,
        "scheme",
        "noise",
        "controls",
        "integrator",
        "threads",
        "device",
        "precision",
        "steps",
        "time_step",
        "beliefs",
    )
    t = flags.t or 0.0
    # The user's file may change the working folder.
    flags.out = flags.out and as_path("--out", flags.out)
    flags.mesh = flags.mesh and os.path.abspath(os.path.expanduser(flags.mesh))
    with blaming(flags.target), own_arguments(flags.target, flags.rest):
        example = ranks.collectively(lambda: _example(flags))
        if flags.certify:  # before the long work
            _require_certifiable(example, options)
        if flags.tol is not None:
            found = estimate(
                example.problem,
                example.space,
                x=example.x,
                p=example.p,
                t=t,
                tol=flags.tol,
                max_seconds=flags.max_seconds,
                convexify=example.convexify,
                **options,
            )
            value, summary = found.value, repr(found)
        else:
            whole = (flags.out or flags.certify) and not flags.keep
            solution = example.solve(
                keep="all" if whole else [t, *(flags.keep or ())],
                store=flags.out,
                comm=comm,
                **options,
            )
            value, summary = float(solution.value(t, example.x, example.p)), repr(solution)
        if ranks.rank == 0:
            print(
                f"{summary}\nV(t = {t:g}, x = {show(example.x)}, p = {show(example.p)}) = "
                f"{value:.13g}"
            )
            if example.exact is not None:
                exact = float(example.exact(t, example.x, example.p))
                print(f"The exact value is {exact:.10g}, so the error is {abs(value - exact):.2g}.")
            if flags.certify:
                print(solution.bounds(example.x, example.p, threads=flags.threads))


def _require_certifiable(example: Example, options: dict[str, Any]) -> None:
    problem = require_problem(example.problem)
    named: dict[str, Any] = {name: options.get(name) for name in ("scheme", "controls")}
    own = options.get("integrator", example.integrator if named["scheme"] is None else None)
    model = unpadded(problem, _coarse(example, example.space), Options(**named, integrator=own))
    record = Record(model.discretisation, model.method, problem.maximize, np.arange(2))
    require_certifiable(record, model)


def _coarse(example: Example, space: Grid | Mesh | None) -> Discretisation:
    """Enough to check the rest of the arguments on."""
    problem = require_problem(example.problem)
    return discretise(
        problem, Sizes(require_space(problem, space), 1, None if problem.endless else 1)
    )


def _world() -> Any:
    try:
        return mpi().COMM_WORLD
    except ImportError as error:
        error.add_note("If the tasks are independent, pass --no-mpi.")
        raise


def _given(flags: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(flags, name) for name in names if getattr(flags, name) is not None}


def _example(flags: Namespace) -> Example:
    """The target, with the flags' space and point. The point is checked before the long work."""
    example = find(flags.target)
    space = _space(flags, example.space)
    coarse = _coarse(example, space)
    x = flags.x or example.x
    if x is None and space is not None:
        x = coarse.space.middle().tolist()
    if coarse.space.query(x).size != coarse.space.dim:
        raise ValueError(
            f"--x must have the state's {coarse.space.dim} component(s), but is {show(x)}."
        )
    coarse.time.locate("--t", flags.t or 0.0)
    return dataclasses.replace(
        example,
        space=space,
        x=x,
        p=checks.one_belief(flags.p or example.p, coarse.beliefs.types).tolist(),
    )


def _space(flags: Namespace, space: Grid | Mesh | None) -> Grid | Mesh | None:
    changes = _given(flags, "bounds", "cells", "boundary", "interpolation")
    if flags.mesh is not None:
        if changes:
            raise ValueError(
                f"--mesh replaces the grid, so --{next(iter(changes))} cannot apply. Pass one of "
                "them."
            )
        return Mesh.read(flags.mesh)
    if not changes:
        return space
    changes |= {
        name: changes[name][0] for name in ("cells", "boundary") if len(changes.get(name, ())) == 1
    }
    if flags.bounds is not None:
        if len(flags.bounds) % 2:
            raise ValueError(
                f"--bounds takes a lower and an upper bound per axis, but is {show(flags.bounds)}."
            )
        changes["bounds"] = list(zip(flags.bounds[::2], flags.bounds[1::2], strict=True))
    if isinstance(space, Grid):
        return wrap(Grid, unwrap(space).changed(**changes))
    if flags.bounds is None:
        raise ValueError(
            f"--{next(iter(changes))} needs a grid, and {flags.target} has none. Pass --bounds "
            "too, or leave it out."
        )
    return Grid(**{"cells": 50, **changes})
