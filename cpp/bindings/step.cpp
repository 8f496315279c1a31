#include "bindings/arrays.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

using OptionalIn = std::optional<In<double>>;
using OptionalOut = std::optional<py::array>;

OwnExits read_own_exits(py::handle given, Holder& holder, Index types) {
  const auto table = [&](const char* name) {
    return holder.matrices(name, given.attr(name).cast<In<double>>(), 1, types);
  };
  OwnExits exits{table("rates"), table("payoffs"), given.attr("length").cast<double>(), {}};
  const py::tuple without = given.attr("without");
  for (Index i = 0; i < types; ++i) exits.without[i] = &without[i].cast<const BeliefMotion&>();
  holder.hold(without);
  return exits;
}

Held<Stages> make_stages(const Held<Beliefs>& beliefs, const BeliefMotion* switching,
                         const Evidence* news, py::array next, bool convexify, double sign,
                         const OptionalIn& floor, const OptionalIn& ceiling, bool by_belief,
                         double least_size, double least_noise, double least_share,
                         const OptionalOut& values, const OptionalOut& revealing,
                         const OptionalOut& informed, const OptionalOut& uninformed,
                         py::handle own_exits) {
  const Index count = beliefs.view.count, stride = row_stride("next", next, count);
  require(values.has_value() == revealing.has_value(), "values", "come with revealing");
  Held<Stages> held;
  held.rows = next.shape(0);
  held.hold(next);
  const auto kept = [&]<class T>(const char* name, const OptionalOut& array, T) -> T* {
    if (!array) return nullptr;
    held.hold(*array);
    return output<T>(name, *array, {held.rows, count});
  };
  const Index width = by_belief ? count : beliefs.view.types;
  held.view = {.beliefs = beliefs.view,
               .next = static_cast<double*>(next.mutable_data()),
               .next_stride = stride,
               .floor = held.matrices("floor", floor, 1, width),
               .ceiling = held.matrices("ceiling", ceiling, 1, width),
               .by_belief = by_belief,
               .informed_stops = kept("informed_stops", informed, bool{}),
               .uninformed_stops = kept("uninformed_stops", uninformed, bool{}),
               .convexify = convexify,
               .values = kept("values", values, double{}),
               .sign = sign,
               .revealing = kept("revealing", revealing, bool{}),
               .least_size = least_size,
               .least_noise = least_noise,
               .least_share = least_share,
               .switching = switching,
               .news = news};
  if (!own_exits.is_none())
    held.view.own_exits = read_own_exits(own_exits, held, beliefs.view.types);
  return held;
}

py::tuple choose_controls(const Held<Motion>& motion, const Held<StageGame>& game,
                          const Held<Slice>& later, const Held<Stages>& stages, const In<double>& x,
                          const In<double>& p, const In<int>& columns, const In<double>& weights,
                          const In<int>& u_order, const In<int>& v_order, const Evidence* typed,
                          const Held<Slice>& next, double share, const In<double>& favour,
                          bool is_u_given, bool shortlists, int threads) {
  later.require_rows("later", motion.view.space->size());
  require(int(game.view.drift.size()) == motion.view.space->dim(), "game",
          "have a drift for each axis");
  next.require_rows("next", later.rows);
  require(next.view.stride == later.view.stride, "next", "be laid out like later");
  require(share == 0 || !(typed || stages.view.moves_belief()), "share",
          "be 0 if the belief moves");
  const Index types = stages.view.beliefs.types, us = game.view.u_count, vs = game.view.v_count;
  const double* beliefs = view("p", p, {any, types});
  const Index count = p.shape(0), mixed = game.view.mixed ? count : 0;
  const Situations situations{.count = count,
                              .types = int(types),
                              .x = view("x", x, {count, motion.view.space->dim()}),
                              .p = beliefs,
                              .columns = view("columns", columns, {count, types}),
                              .weights = view("weights", weights, {count, types}),
                              .u_order = indices("u_order", u_order, {us}, us),
                              .v_order = indices("v_order", v_order, {vs}, vs),
                              .typed = typed,
                              .next = next.view,
                              .share = share,
                              .favour = view("favour", favour, {count}),
                              .is_u_given = is_u_given};
  require_evidence("news", stages.view.news, later.rows, 1);
  require_evidence("typed", typed, count, motion.view.outcomes);
  py::array_t<int> u(count), v(count);
  py::array_t<double> u_weights({mixed, us}), v_weights({mixed, vs});
  py::array_t<int> listed({shortlists ? count : 0, Index{sizeof(Shortlist) / sizeof(int)}});
  const Choices choices{u.mutable_data(), v.mutable_data(), u_weights.mutable_data(),
                        v_weights.mutable_data(),
                        shortlists ? reinterpret_cast<Shortlist*>(listed.mutable_data()) : nullptr};
  without_gil([&] {
    kernels().choose(motion.with_rows("motion", count), game.with_rows("game", count), later.view,
                     situations, stages.view, choices, threads);
  });
  return py::make_tuple(u, v, u_weights, v_weights, listed);
}

}  // namespace

void bind_step(py::module_& module) {
  py::class_<Held<Stages>>(module, "Stages")
      .def(py::init(&make_stages), py::kw_only(), "beliefs"_a, "switching"_a, "news"_a = py::none(),
           "next"_a, "convexify"_a, "sign"_a, "floor"_a = py::none(), "ceiling"_a = py::none(),
           "by_belief"_a = false, "least_size"_a = 0.0, "least_noise"_a = 0.0,
           "least_share"_a = 0.0, "values"_a = py::none(), "revealing"_a = py::none(),
           "informed_stops"_a = py::none(), "uninformed_stops"_a = py::none(),
           "own_exits"_a = py::none(), py::keep_alive<1, 2>(), py::keep_alive<1, 3>(),
           py::keep_alive<1, 4>());
  module.def("choose", &choose_controls, py::kw_only(), "motion"_a, "game"_a, "later"_a, "stages"_a,
             "x"_a, "p"_a, "columns"_a, "weights"_a, "u_order"_a, "v_order"_a,
             "typed"_a = py::none(), "next"_a, "share"_a, "favour"_a, "is_u_given"_a,
             "shortlists"_a, "threads"_a);
}

}  // namespace vexgame
