#include "bindings/arrays.hpp"
#include "step/stages.hpp"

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
}

}  // namespace vexgame
