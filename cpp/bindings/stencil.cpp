#include "bindings/arrays.hpp"
#include "stencil/maker.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

Held<Slice> make_slice(const py::array& values, const std::optional<In<int>>& slots) {
  Held<Slice> held;
  held.hold(values);
  held.view = {static_cast<const double*>(values.data()), row_stride("values", values, any),
               nullptr};
  held.rows = values.shape(0);
  if (slots) {
    held.hold(*slots);
    held.view.slots = view("slots", *slots, {any});
    held.rows = slots->shape(0);
  }
  return held;
}

Held<Motion> make_motion(const Space& space, Interpolation interpolation, const In<double>& xi,
                         const In<double>& probability, const In<double>& sigma, double tau,
                         double discount, const std::optional<In<double>>& paid,
                         const std::optional<In<double>>& density) {
  Held<Motion> held;
  held.hold(xi);
  require(probability.shape(0) == 1 || probability.shape(0) == sigma.shape(0), "probability",
          "have the rows of sigma");
  const double* values = view("xi", xi, {any, any});
  held.view = {.space = &space,
               .interpolation = interpolation,
               .outcomes = int(xi.shape(0)),
               .sources = int(xi.shape(1)),
               .xi = values,
               .probability = held.matrices("probability", probability, 1, xi.shape(0)),
               .sigma = held.matrices("sigma", sigma, space.dim(), xi.shape(1)),
               .tau = tau,
               .discount = discount,
               .paid = held.matrices("paid", paid, 1, paid ? paid->shape(2) : 0),
               .density = held.matrices("density", density, 1, space.dim())};
  require(!density || (xi.shape(0) % 2 == 1 && density->shape(0) == sigma.shape(0)), "density",
          "go with jumps, and have the rows of sigma");
  return held;
}

// The outcomes' probabilities, (rows, outcomes), where each row has one shift.
py::array_t<double> chances(const Held<Motion>& held, const In<double>& shifts) {
  const double* shift = view("shifts", shifts, {any, held.view.space->dim()});
  const Motion& motion = held.with_rows("shifts", shifts.shape(0));
  py::array_t<double> found({shifts.shape(0), Index{motion.outcomes}});
  StencilMaker maker(motion);
  for (Index r = 0; r < shifts.shape(0); ++r, shift += motion.space->dim()) {
    maker.set_row(r);
    std::copy_n(maker.chances(shift), motion.outcomes, found.mutable_data(r));
  }
  return found;
}

WalkStencils make_walk_stencils(Held<Motion> motion, const In<Index>& nodes,
                                const std::optional<In<double>>& to_z,
                                const std::optional<In<double>>& blind, int threads) {
  const Space& space = *motion.view.space;
  const Index *list = indices("nodes", nodes, {any}, space.size()), count = nodes.shape(0);
  require(to_z.has_value() == blind.has_value(), "to_z", "come with blind");
  const Matrices z = motion.matrices("to_z", to_z, space.dim(), motion.view.sources);
  const Matrices rest = motion.matrices("blind", blind, space.dim(), space.dim());
  motion.require_rows("nodes", count);
  return without_gil([&] { return WalkStencils(motion.view, list, count, z, rest, threads); });
}

void mark_walk(const WalkStencils& stencils, const py::array& reached) {
  stencils.mark(output<bool>("reached", reached, {any}));
}

void write_slopes(const WalkStencils& stencils, const Held<Slice>& later, const py::array& out,
                  int threads) {
  double* z = output<double>("out", out, {stencils.slopes(), stencils.rows(), any});
  const Index rows = out.shape(1), count = out.shape(2);
  without_gil([&] { kernels().slopes(stencils, later.view, 0, rows, int(count), 1, z, threads); });
}

}  // namespace

void bind_stencil(py::module_& module) {
  py::class_<Held<Slice>>(module, "Slice")
      .def(py::init(&make_slice), py::kw_only(), "values"_a, "slots"_a = py::none());
  py::class_<Held<Motion>>(module, "Motion")
      .def(py::init(&make_motion), py::kw_only(), "space"_a, "interpolation"_a, "xi"_a,
           "probability"_a, "sigma"_a, "tau"_a, "discount"_a, "paid"_a = py::none(),
           "density"_a = py::none(), py::keep_alive<1, 2>())
      .def("chances", &chances, "shifts"_a);
  py::class_<WalkStencils>(module, "WalkStencils")
      .def(py::init(&make_walk_stencils), py::kw_only(), "motion"_a, "nodes"_a, "to_z"_a, "blind"_a,
           "threads"_a)
      .def_property_readonly("reach", &WalkStencils::reach)
      .def("mark", &mark_walk, "reached"_a)
      .def("slopes", &write_slopes, py::kw_only(), "later"_a, "out"_a, "threads"_a);
}

}  // namespace vexgame
