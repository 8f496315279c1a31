#include "defence/defence.hpp"

#include "bindings/arrays.hpp"
#include "envelope/planes.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

using OutlookArrays = std::pair<In<double>, In<double>>;

py::array_t<double> planes_of(const Held<Beliefs>& held, const In<double>& values, int threads) {
  const Beliefs& beliefs = held.view;
  const double* rows = view("values", values, {any, beliefs.count});
  const Index count = values.shape(0);
  py::array_t<double> planes({count, Index{beliefs.count}, Index{beliefs.types}});
  double* out = planes.mutable_data();
  without_gil([&] { supporting_planes(beliefs, rows, count, out, threads); });
  return planes;
}

Held<Defence> make_defence(const Held<Motion>& motion, const Held<StageGame>& game,
                           const Held<Beliefs>& beliefs, const std::vector<OutlookArrays>& outlooks,
                           double share, const In<int>& v_order,
                           const std::optional<In<double>>& stop, Index rows, int threads) {
  const Index size = motion.view.space->size(), count = beliefs.view.count, vs = game.view.v_count;
  require(outlooks.size() == (share > 0 ? 2 : 1), "outlooks", "have a second one for a share");
  require(int(game.view.drift.size()) == motion.view.space->dim(), "game",
          "have a drift for each axis");
  require(std::ranges::none_of(game.view.costs, &Table::by_belief) && !game.view.costs.empty(),
          "game", "have costs that ignore the belief");
  Held<Defence> held;
  held.rows = rows;
  held.hold(v_order);
  held.view = {.motion = &motion.with_rows("motion", rows),
               .game = &game.with_rows("game", rows),
               .beliefs = beliefs.view,
               .outlooks = {},
               .share = share,
               .v_order = indices("v_order", v_order, {vs}, vs),
               .stop = held.matrices("stop", stop, 1, beliefs.view.types),
               .threads = threads};
  Index width = any;
  for (Outlook* out = held.view.outlooks; const auto& [values, vectors] : outlooks) {
    held.hold(values), held.hold(vectors);
    *out++ = {view("values", values, {size, count}), view("vectors", vectors, {size, count, width}),
              int(vectors.shape(2))};
    width = vectors.shape(2);
  }
  return held;
}

void require_vectors(const Defence& defence, int count) {
  require(defence.outlooks[0].width == count * defence.beliefs.types, "vectors",
          "have their width");
}

// Returns v, next, vectors and stops, of which each kernel sets some.
template <auto kernel>
py::tuple play(const Held<Defence>& held, const In<double>& x, const In<double>& promises,
               const In<double>& lots, const std::optional<In<int>>& given) {
  const Defence& defence = held.view;
  const Index count = held.rows, types = defence.beliefs.types;
  require_vectors(defence, 1);
  require(given.has_value() == (kernel == &DefenceKernels::expect), "next", "be given to expect");
  py::array_t<int> v(count),
      next({count, Index{kernel == &DefenceKernels::answer_mixed ? defence.game->u_count : 1}});
  py::array_t<double> vectors({count, types}), stops(count);
  if (given)
    std::copy_n(indices("next", *given, {count}, defence.beliefs.count), count,
                next.mutable_data());
  const Plays plays{.count = count,
                    .x = view("x", x, {count, defence.motion->space->dim()}),
                    .promises = view("promises", promises, {count, types}),
                    .lots = view("lots", lots, {count}),
                    .v = v.mutable_data(),
                    .next = next.mutable_data(),
                    .vectors = vectors.mutable_data(),
                    .stops = stops.mutable_data()};
  without_gil([&] { (kernels().defence->*kernel)(defence, plays); });
  return py::make_tuple(v, next, vectors, stops);
}

void write_guarantees(const Held<Defence>& held, const In<Index>& nodes, const In<double>& promises,
                      const py::array& out) {
  const Defence& defence = held.view;
  const Index rows = held.rows, count = defence.beliefs.count, types = defence.beliefs.types;
  require_vectors(defence, defence.game->mixed ? 1 : 2);
  const Index* list = indices("nodes", nodes, {rows}, defence.motion->space->size());
  const double* planes = view("promises", promises, {rows, count, types});
  double* sure = output<double>("out", out, {rows, count, types});
  without_gil([&] { kernels().defence->guarantee(defence, list, rows, planes, sure); });
}

}  // namespace

void bind_defence(py::module_& module) {
  module.def("supporting_planes", &planes_of, py::kw_only(), "beliefs"_a, "values"_a, "threads"_a);
  py::class_<Held<Defence>> defence(module, "Defence");
  defence
      .def(py::init(&make_defence), py::kw_only(), "motion"_a, "game"_a, "beliefs"_a, "outlooks"_a,
           "share"_a, "v_order"_a, "stop"_a, "rows"_a, "threads"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
      .def("guarantee", &write_guarantees, py::kw_only(), "nodes"_a, "promises"_a, "out"_a);
  const auto add = [&](const char* name, auto function) {
    defence.def(name, function, "x"_a, "promises"_a, "lots"_a, "next"_a = py::none());
  };
  add("answer_seen", &play<&DefenceKernels::answer_seen>);
  add("answer_unseen", &play<&DefenceKernels::answer_unseen>);
  add("expect", &play<&DefenceKernels::expect>);
  add("answer_mixed", &play<&DefenceKernels::answer_mixed>);
}

}  // namespace vexgame
