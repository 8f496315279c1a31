#include <pybind11/functional.h>

#include <map>
#include <variant>

#include "bindings/moves.hpp"
#include "flow/node_stops.hpp"
#include "step/kernels.hpp"
#include "stepping/blocks.hpp"
#include "stepping/chain_substeps.hpp"
#include "stepping/lax_friedrichs.hpp"

namespace vexgame {

namespace {

enum class Kernel {
#define VEXGAME_SCHEME(name) name,
#include "step/schemes.inc"
#undef VEXGAME_SCHEME
};

// What a kernel needs for a block of rows, besides the slice and the stages.
struct Block {
  Step::Parts parts;
  const Held<StepGame>* game;
  Index first;
  Index size;  // of the space, if it is known
};

Trials read_trials(const Record& record, const FlowJob& job, const BoundFlux& flux, int beliefs) {
  Trials trials{{},
                record.get<std::vector<int>>("beliefs"),
                record.get<std::vector<double>>("multiples"),
                record.get<double>("lag")};
  const Index columns = flux.shape[2];
  require(Index(trials.beliefs.size()) == columns && Index(trials.multiples.size()) == columns &&
              std::ranges::min(trials.beliefs) >= 0 && std::ranges::max(trials.beliefs) < beliefs,
          "trials", "have a belief node for each column of the flux");
  for (const py::handle given : record.fields.attr("components")) {
    const auto [parameter, witness, axis, sample] =
        given.cast<std::tuple<unsigned, unsigned, int, std::vector<double>>>();
    require(parameter < job.parameters.size() && int(witness) < flux.flux.witness_count() &&
                (axis == 1 || axis == 2) &&
                Index(sample.size()) + columns == (axis == 1 ? job.u_count : job.v_count),
            "trials", "fit the moves");
    trials.components.push_back({int(parameter), int(witness), axis, sample});
  }
  return trials;
}

Held<StepGame> make_game(const Held<StageGame>& known, const Held<Moves>* moves, BoundFlux* flux,
                         double slope_sign, py::handle trials, int beliefs) {
  Held<StepGame> held;
  held.rows = known.rows;
  held.view = {
      known.view, moves ? &moves->view : nullptr, flux ? &flux->flux : nullptr, slope_sign, {}};
  if (moves) {
    const FlowJob& job = moves->view.job;
    known.require_rows("moves", held.rows = job.rows);
    require(job.u_count == known.view.u_count && job.v_count == known.view.v_count, "moves",
            "have the game's controls");
  }
  if (trials.is_none()) {
    require(!flux || flux->shape[2] == beliefs, "flux", "have a column for each belief node");
  } else {
    require(moves && flux, "trials", "come with moves and a flux");
    held.view.trials = read_trials({trials, held}, moves->view.job, *flux, beliefs);
  }
  require(!flux || !flux->flux.upwinds(), "flux", "take one slope along each axis");
  return held;
}

int axes_of(const StepGame& game) {
  const bool is_made = game.known.drift.empty() && game.moves;
  return is_made ? game.moves->job.at_start.drift->outputs : int(game.known.drift.size());
}

Held<Block> make_block(Index rows, Index first, const std::optional<In<Index>>& nodes,
                       const Held<Motion>* motion, const Held<StepGame>* game,
                       const WalkStencils* stencils, KeptStencils* kept, const Evidence* typed,
                       const std::map<std::string, double>& numbers) {
  Held<Block> held;
  held.rows = rows;
  Block& block = held.view = {{}, game, first, any};
  require(motion || !nodes, "nodes", "come with a motion");
  if (motion) {
    const Space& space = *motion->view.space;
    require(nodes && game && axes_of(game->view) == space.dim(), "motion",
            "come with nodes, and with a drift for each axis");
    block.parts.motion = &motion->with_rows("motion", rows), block.size = space.size();
    block.parts.nodes = indices("nodes", *nodes, {rows}, space.size()), held.hold(*nodes);
  }
  if (game) game->require_rows("game", rows);
  require(!stencils || (first >= 0 && first + rows <= stencils->rows()), "first",
          "start a block of the stencils' rows");
  const NativeFlux* flux = game ? game->view.flux : nullptr;
  require(!flux || (stencils && stencils->slopes() == flux->dim()), "stencils",
          "give the slopes that the flux takes");
  require(!kept || Index(kept->rows.size()) == rows, "kept", "have the block's rows");
  require_evidence("typed", typed, rows, motion ? motion->view.outcomes : 0);
  block.parts.stencils = stencils, block.parts.kept = kept, block.parts.typed = typed;
  block.parts.numbers.assign(numbers.begin(), numbers.end());
  return held;
}

SubstepCalls read_calls(const py::object& calls, bool is_shared) {
  return {calls.attr("explain").cast<decltype(SubstepCalls::explain)>(),
          is_shared ? calls.attr("largest").cast<decltype(SubstepCalls::largest)>() : nullptr,
          calls.attr("refuse").cast<decltype(SubstepCalls::refuse)>(),
          calls.attr("pause").cast<decltype(SubstepCalls::pause)>()};
}

Held<LaxFriedrichs> make_lax_friedrichs(BoundFlux& flux, const In<Index>& nodes,
                                        const In<double>& weights, const In<double>& cells,
                                        const In<double>& extents, double sign, double length,
                                        double discount, const Strided& live,
                                        const Held<Slice>& one, const Held<Slice>& other,
                                        const py::object& calls, bool is_shared) {
  const auto [dim, rows, beliefs] = flux.shape;
  require(one.rows == other.rows && rows <= one.rows, "one and other", "have all the nodes");
  const Index* read = indices("nodes", nodes, {2, dim, rows, any}, one.rows);
  const Index width = nodes.shape(3);
  Held<LaxFriedrichs> held;
  held.rows = rows;
  held.hold(py::make_tuple(nodes, weights, cells, extents)), held.hold(one), held.hold(other);
  held.view = {&flux.flux,
               rows,
               int(dim),
               int(beliefs),
               int(width),
               read,
               view("weights", weights, {2, dim, rows, width}),
               view("cells", cells, {dim, rows}),
               view("extents", extents, {dim}),
               sign,
               length,
               discount,
               held.table("live", live, 1, 1, beliefs),
               {one.view, other.view},
               read_calls(calls, is_shared)};
  return held;
}

void run_stages(const Slice& later, const Held<Stages>& stages, int threads) {
  kernels().steps[int(Kernel::identity)](
      {later, stages.view, stages.rows, threads, 0, 1, nullptr, {}});
}

void require_chain(const BoundRates& bound, const BoundFlux& flux, const Held<Slice>& values) {
  const NodeRates& rates = bound.rates;
  values.require_rows("values", bound.size);
  require(flux.shape == std::array<Index, 3>{0, rates.rows(), rates.beliefs()} &&
              flux.flux.witness_count() == rates.controls(),
          "flux", "be that of the rates");
}

// The `stages` are those of the stops alone, and write to `rows`: the same at all times, with any
// views of `stops`; or a function of the time; or None.
Held<ChainSubsteps> make_chain_substeps(BoundRates& rates, BoundFlux& flux, double length,
                                        const Held<Slice>& rows, const py::object& stages,
                                        Held<NodeStops>* stops, const py::object& calls,
                                        bool is_shared, int threads) {
  require_chain(rates, flux, rows);
  Held<ChainSubsteps> held;
  held.hold(rows), held.hold(stages);
  held.view = {&rates.rates, &flux.flux, length, rows.view, {}, read_calls(calls, is_shared)};
  const Slice own{rows.view.data, rows.view.stride, nullptr};
  const auto checked = [count = rates.rates.rows()](py::handle given) -> const Held<Stages>& {
    const auto& found = given.cast<const Held<Stages>&>();
    return found.require_rows("stages", count), found;
  };
  if (PyCallable_Check(stages.ptr())) {
    held.view.stop = [=, at = py::handle(stages)](double t) {
      const py::gil_scoped_acquire gil;
      const py::object found = at(t);
      run_stages(own, checked(found), threads);
    };
  } else if (!stages.is_none()) {
    held.view.stop = [=, steady = &checked(stages)](double t) {
      if (stops) stops->view.update(t);
      run_stages(own, *steady, threads);
    };
  }
  return held;
}

// On one process: F, the transitions, and the discount.
py::tuple linearise_chain(BoundRates& bound, BoundFlux& flux, const Held<Slice>& values,
                          int threads) {
  require_chain(bound, flux, values);
  NodeRates& rates = bound.rates;
  py::array_t<double> flow({rates.rows(), Index{rates.beliefs()}});
  ListedRates listed;
  without_gil([&, out = flow.mutable_data()] {
    const NodeRates::Listing listing(rates, &listed);
    chain_flow(rates, flux.flux, 0, values.view, out, threads);
  });
  return py::make_tuple(flow, as_arrays(listed),
                        py::array_t<double>(flow.size(), rates.decay.data()));
}

using FirstPart = std::variant<Held<LaxFriedrichs>*, Held<ChainSubsteps>*>;

Index take_step(Kernel kernel, double t, const Held<Slice>& later,
                const std::vector<const Held<Block>*>& blocks,
                const std::vector<const Held<Stages>*>& stages, std::optional<FirstPart> first_part,
                int repeats, int threads) {
  require(blocks.size() == stages.size(), "stages", "be as many as the blocks");
  std::vector<BlockStep> steps;
  for (std::size_t k = 0; k < blocks.size(); ++k) {
    const Block& block = blocks[k]->with_rows("stages", stages[k]->rows);
    const Stages& own = stages[k]->view;
    const Index rows = stages[k]->rows;
    if (block.size != any) later.require_rows("later", block.size);
    require_evidence("news", own.news, rows, 1);
    require(repeats == 1 || (repeats > 1 && (later.view.slots || later.rows == rows) &&
                             later.view.stride == own.next_stride),
            "later", "be laid out like next, for steps that repeat");
    double* writable = repeats == 1 ? nullptr : const_cast<double*>(later.view.data);
    steps.push_back({{later.view, own, rows, threads, block.first, repeats, writable, block.parts},
                     block.game ? &block.game->view : nullptr});
  }
  return without_gil([&] {
    const auto advance = [&](auto* part) { return part->view.advance(t, later.view, threads); };
    const Slice read = first_part ? std::visit(advance, *first_part) : later.view;
    for (BlockStep& block : steps) block.step.later = read;
    return step_blocks(kernels().steps[int(kernel)], steps, t);
  });
}

void apply_stages(const Held<Slice>& later, const Held<Stages>& stages, int threads) {
  later.require_rows("later", stages.rows);
  require_evidence("news", stages.view.news, stages.rows, 1);
  without_gil([&] { run_stages(later.view, stages, threads); });
}

}  // namespace

void bind_stepping(py::module_& module) {
  py::enum_<Kernel> kernel(module, "Kernel");
#define VEXGAME_SCHEME(name) kernel.value(#name, Kernel::name);
#include "step/schemes.inc"
#undef VEXGAME_SCHEME
  py::class_<Held<StepGame>>(module, "StepGame")
      .def(py::init(&make_game), py::kw_only(), "known"_a, "moves"_a = py::none(),
           "flux"_a = py::none(), "slope_sign"_a = 1.0, "trials"_a = py::none(), "beliefs"_a,
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>());
  py::class_<Held<Block>>(module, "Block")
      .def(py::init(&make_block), py::kw_only(), "rows"_a, "first"_a = 0, "nodes"_a = py::none(),
           "motion"_a = py::none(), "game"_a = py::none(), "stencils"_a = py::none(),
           "kept"_a = py::none(), "typed"_a = py::none(), "numbers"_a = py::dict(),
           py::keep_alive<1, 5>(), py::keep_alive<1, 6>(), py::keep_alive<1, 7>(),
           py::keep_alive<1, 8>(), py::keep_alive<1, 9>());
  py::class_<Held<LaxFriedrichs>>(module, "LaxFriedrichs")
      .def(py::init(&make_lax_friedrichs), py::kw_only(), "flux"_a, "nodes"_a, "weights"_a,
           "cells"_a, "extents"_a, "sign"_a, "length"_a, "discount"_a, "live"_a, "one"_a, "other"_a,
           "calls"_a, "is_shared"_a, py::keep_alive<1, 2>())
      .def_property_readonly("substeps",
                             [](const Held<LaxFriedrichs>& held) { return held.view.substeps; });
  py::class_<Held<ChainSubsteps>>(module, "ChainSubsteps")
      .def(py::init(&make_chain_substeps), py::kw_only(), "rates"_a, "flux"_a, "length"_a, "rows"_a,
           "stages"_a, "stops"_a, "calls"_a, "is_shared"_a, "threads"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>(), py::keep_alive<1, 7>())
      .def_property_readonly("substeps",
                             [](const Held<ChainSubsteps>& held) { return held.view.substeps; });
  module.def("linearise_chain", &linearise_chain, py::kw_only(), "rates"_a, "flux"_a, "values"_a,
             "threads"_a);
  module.def("step", &take_step, "kernel"_a, py::kw_only(), "t"_a, "later"_a, "blocks"_a,
             "stages"_a, "first_part"_a = py::none(), "repeats"_a = 1, "threads"_a);
  module.def("apply_stages", &apply_stages, py::kw_only(), "later"_a, "stages"_a, "threads"_a);
  bind_policy_steps(module);
}

}  // namespace vexgame
