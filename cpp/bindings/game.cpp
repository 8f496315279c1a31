#include "bindings/arrays.hpp"
#include "game/control_stencils.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

void read_endings(Held<StageGame>& held, py::handle record, int beliefs) {
  Endings& endings = held.view.endings;
  const auto shares = record.attr("shares").cast<Strided>();
  const auto places = record.attr("places").cast<In<int>>();
  Holder own;
  endings.regions = int(shares.shape(3));
  endings.shares =
      own.table("shares", shares, held.view.u_count, held.view.v_count, endings.regions);
  own.rows = shares.shape(0);
  for (const py::handle cost : record.attr("costs")) {
    endings.costs.push_back(
        own.table("costs", cost.cast<Strided>(), held.view.u_count, held.view.v_count, beliefs));
  }
  require(endings.regions == 1 || endings.regions == int(endings.costs.size()), "shares",
          "have one entry, or one per type");
  endings.places = view("places", places, {held.rows});
  held.rows = places.shape(0);
  require(std::all_of(endings.places, endings.places + held.rows,
                      [&](int place) { return place < own.rows; }),
          "places", "hold rows of the tables");
  held.hold(places);
  held.hold(own);
}

Held<StageGame> make_stage_game(int u_count, int v_count, int beliefs,
                                const std::vector<Strided>& drift,
                                const std::vector<Strided>& costs, double cost_sign, bool mixed,
                                py::handle endings, py::handle stops) {
  require(u_count > 0 && v_count > 0, "u_count and v_count", "be positive");
  require(drift.size() <= max_dim, "drift", "have one table per axis");
  Held<StageGame> held;
  held.view = {u_count, v_count, {}, {}, cost_sign, mixed, {}, {}};
  for (const auto& array : drift)
    held.view.drift.push_back(held.table("drift", array, u_count, v_count, 1));
  for (const auto& array : costs)
    held.view.costs.push_back(held.table("costs", array, u_count, v_count, beliefs));
  if (!endings.is_none()) read_endings(held, endings, beliefs);
  const auto read_side = [&](const char* name, std::vector<Table>& side) {
    for (const py::handle part : stops.attr(name))
      side.push_back(held.table(name, part.cast<Strided>(), u_count, v_count, beliefs));
  };
  if (!stops.is_none())
    read_side("floor", held.view.stops.floor), read_side("ceiling", held.view.stops.ceiling);
  return held;
}

py::array_t<double> game_hamiltonian(const Held<StageGame>& game, const Held<Beliefs>& beliefs,
                                     const In<double>& z, int threads) {
  const double* slopes =
      view("z", z, {Index(game.view.drift.size()), game.rows, beliefs.view.count});
  const Index rows = z.shape(1);
  py::array_t<double> result({rows, Index{beliefs.view.count}});
  double* out = result.mutable_data();
  without_gil([&] { kernels().hamiltonian(game.view, beliefs.view, slopes, rows, out, threads); });
  return result;
}

void mark_controls(const Held<Motion>& motion, const Held<StageGame>& game, const In<Index>& nodes,
                   const py::array& reached) {
  const Index size = motion.view.space->size(), *list = indices("nodes", nodes, {any}, size);
  const Index rows = nodes.shape(0);
  bool* out = output<bool>("reached", reached, {size});
  without_gil([&] {
    ControlStencils::mark(motion.with_rows("motion", rows), game.with_rows("game", rows), list,
                          rows, out);
  });
}

}  // namespace

void bind_game(py::module_& module) {
  py::class_<Held<StageGame>>(module, "StageGame")
      .def(py::init(&make_stage_game), py::kw_only(), "u_count"_a, "v_count"_a, "beliefs"_a,
           "drift"_a, "costs"_a, "cost_sign"_a, "mixed"_a, "endings"_a = py::none(),
           "stops"_a = py::none());
  py::class_<KeptStencils>(module, "KeptStencils")
      .def(py::init<Index, Index>(), py::kw_only(), "rows"_a, "bytes"_a);
  module.def("hamiltonian", &game_hamiltonian, py::kw_only(), "game"_a, "beliefs"_a, "z"_a,
             "threads"_a);
  module.def("mark_controls", &mark_controls, py::kw_only(), "motion"_a, "game"_a, "nodes"_a,
             "reached"_a);
}

}  // namespace vexgame
