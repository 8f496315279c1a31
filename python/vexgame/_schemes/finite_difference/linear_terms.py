"""The terms that do not depend on V, stated for cpp/difference/linear_terms.hpp."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.native import core
from ..._expr.expression import ZERO, Expr
from ..._geometry.space.grid_space import GridSpace
from ..._model.core_functions import checked, components
from ..._model.covariance import covariance, shared_noise
from ..._model.dynamics import MAX_MOTION
from ..._model.model import Model
from ..._model.moves.first_exit import ExitEdge, exit_edge, has_edge
from ..._model.rates.generator import longest_offsets
from ..._model.stop_payoffs import exit_payoffs
from ..._problem.features import exit_names_x_and_p
from ..._problem.function import Function, named_by


class LinearTerms(NamedTuple):
    motion: core.Function
    groups: list[list[int]]
    longest: list[int]
    edge: ExitEdge | None
    payoffs: core.Function | None
    motion_moves: bool
    edge_moves: bool
    payoffs_move: bool
    #: Whether they have a drift, and so a use for V's slopes.
    drifts: bool
    #: Whether they call Python at every new time.
    calls_python: bool

    @property
    def reach(self) -> int:
        """How many cells an oblique jump may go along the first axis; 0 if there is none."""
        return self.longest[0] if any(0 in g for g in self.groups) else int(bool(self.groups))


def linear_terms(model: Model, only_oblique: bool = False) -> LinearTerms:
    """With `only_oblique`, they have no drift and no noise but that which several axes share."""
    problem, groups = model.problem, [] if model.problem.steers_noise else shared_noise(model)
    assert isinstance(model.space, GridSpace)
    # An exit that needs the belief acts at the nodes.
    region = problem.exit_region if has_edge(model) and not exit_names_x_and_p(problem) else None
    payoffs = problem.exit_payoffs if region else []
    moving = motion_functions(model) if groups or not only_oblique else []
    every = [*moving, *filter(None, [region]), *payoffs]
    return LinearTerms(
        motion=_motion(model, groups if only_oblique else None),
        groups=groups,
        longest=longest_offsets(model.space),
        edge=exit_edge(model) if region else None,
        payoffs=exit_payoffs(model, model.sign, components("x", model.dim)) if region else None,
        motion_moves="t" in named_by(moving),
        edge_moves="t" in named_by([region]),
        payoffs_move="t" in named_by(payoffs),
        drifts=bool(_drifts(model)) or (bool(groups) and model.window is not model),
        calls_python="t" in named_by(every) and not all(f.graph for f in every),
    )


def _drifts(model: Model) -> list[Function]:
    """A game's drift is a part of its H."""
    return [] if model.problem.has_controls else model.problem.type_drift


def motion_functions(model: Model) -> list[Function]:
    return [model.problem.sigma] * (not model.problem.steers_noise) + _drifts(model)


def motion_terms(model: Model) -> list[Expr] | None:
    """σσᵀ row by row, and then the only type's drift if it has one. None if either is opaque."""
    if any(function.graph is None for function in motion_functions(model)):
        return None
    sigma, drifts = model.problem.sigma, _drifts(model)
    if model.problem.steers_noise:  # so it is a part of H
        return [ZERO] * model.dim**2
    assert sigma.graph is not None
    terms = covariance(model, sigma.graph.outputs, sigma.shape, ZERO)
    return terms + (drifts[0].expressions(model.dim, "component of the state") if drifts else [])


def motion_values(model: Model, arguments: dict[str, Any]) -> list[Floats]:
    """The same at a batch of t and x."""
    found = covariance(model, *model.dynamics.sigma_entries(arguments), np.zeros((1, 1, 1, 1)))
    return found + (model.dynamics.common_drift(arguments) if _drifts(model) else [])


def _motion(model: Model, groups: list[list[int]] | None) -> core.Function:
    """Of t and x. With `groups`, it is only σσᵀ within those."""
    dim, terms = model.dim, motion_terms(model)

    def chosen(entries: list[Any], zero: Any) -> list[Any]:
        if groups is None:
            return entries
        within = {a * dim + b for group in groups for a in group for b in group}
        return [entries[k] if k in within else zero for k in range(dim**2)]

    return checked(
        None if terms is None else chosen(terms, ZERO),
        lambda arguments: chosen(motion_values(model, arguments), np.zeros((1, 1, 1, 1))),
        components("x", dim),
        dim * (dim + bool(groups is None and _drifts(model))),
        MAX_MOTION,
    )
