"""The rates at a process's own nodes, and the flux whose controls set some of them."""

from functools import cached_property

from .._base.arrays import Floats, Ints
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._model.constraints import moves_along
from .._model.controls.search import Search, search_with
from .._model.controls.terms import control_variables
from .._model.core_functions import components
from .._model.covariance import shared_noise
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.rates.gain import Gain, Rates, crossed_corners
from .._model.rates.generator import longest_offsets
from .._model.rates.terms import Parts
from .._problem.function import NODES, along, named_by
from .native_flux import NativeFlux, Rule

#: The most memory for transitions that are made only once, and what those take.
KEPT_BYTES, ENTRY_BYTES, TRANSITION_BYTES = 2**28, 112, 32


class NodeRates:
    def __init__(self, inputs: Inputs, common: Parts, steered: Parts, t: float = 0.0) -> None:
        """The walls stand as they do at time t."""
        self._model = model = inputs.model
        self.gain, shared = Gain(Rates(model, steered, t)), Rates(model, common, t)
        #: Whether it calls no Python.
        self.is_traced = shared.traced is not None and self.gain.rates.traced is not None
        corners = (model.dim + 1) * model.types * (len(common.jumps) + 1)
        size = len(inputs.nodes) * model.beliefs.count * (ENTRY_BYTES + corners * TRANSITION_BYTES)
        x = components("x", model.dim)
        controls = control_variables(model) if steered != Parts() else []
        self.native = core.NodeRates(
            reading=self.gain.reading,
            parts=(
                (shared.native, shared.function(x)),
                (self.gain.rates.native, self.gain.rates.function(x + controls)),
            ),
            keeps="t" not in named_by(shared.functions)
            and size < inputs.spare.for_cache(KEPT_BYTES),
            nodes=inputs.nodes,
            x=list(along(NODES, inputs.x_at(t))),
            threads=inputs.threads,
        )

    def flux(self, nodes: Ints, x: Floats) -> NativeFlux:
        """The min-max with the steered rates' gain, at some nodes that stand for the states x."""
        search, corners = self._search, crossed_corners(nodes, self._model.beliefs.count)
        rule = Rule(search.native, lambda arguments: [*corners, *search.tables(arguments)])
        return NativeFlux(self._model, rule, x, slopes=not self.gain.rates.parts.drift)

    @cached_property
    def _search(self) -> Search:
        return search_with(self._model, self.gain)


def reach_of_rates(model: Model) -> int:
    """How many cells along a grid's first axis they may read, from a node or a ghost's source."""
    grid, problem = model.space, model.problem
    assert isinstance(grid, GridSpace)
    targets = [jump.target for jump in problem.jumps if jump.target is not None]
    if grid.dim and any(moves_along(target, 0, grid.dim) for target in targets):
        return grid.shape[0]
    is_oblique = problem.steers_noise and shared_noise(model)
    return 2 * (longest_offsets(grid)[0] + core.ghost_layers) if is_oblique else 0
