#include "bindings/terms.hpp"
#include "difference/integrator.hpp"
#include "gpu/axis_tables.hpp"
#include "gpu/operator.hpp"
#include "gpu/source.hpp"

namespace vexgame {

namespace {

// An integrator whose kernels a Python object launches.
class DeviceIntegrator {
 public:
  DeviceIntegrator(const std::vector<Axis>& axes, double rate, double span, bool slopes,
                   double refinement, const py::object& calls)
      : operator_(axes, rate, span, launches(calls)),
        integrator_(operator_, axes, slopes, refinement) {}

  // It holds the GIL, which waiting for the device releases.
  auto integrate(double from, double to, double since, double length, double longest, Index burst) {
    const auto result = integrator_.integrate(from, to, {since, length, longest}, burst);
    return std::tuple(result.outcome, result.reached, result.stages);
  }

  void restart() { integrator_.restart(); }
  int state() const { return integrator_.state(); }
  double advection() const { return integrator_.speeds().advection; }

 private:
  static DeviceOperator::Launches launches(const py::object& calls) {
    using Report = std::array<double, 5>;
    const auto probe = [calls](int field, double t) {
      const auto measures = [](const Report& most) {
        return Measures{{{most[0], most[1]}, most[4] == 0}, {most[2], most[3]}};
      };
      const auto [stages, own] = calls.attr("probe")(field, t).cast<std::pair<Report, Report>>();
      return std::pair(measures(stages), measures(own));
    };
    const auto slow_kept = [calls](const Rates& limits) {
      calls.attr("slow_kept")(std::pair(limits.advection, limits.diffusion));
    };
    const auto combine = [calls](const Combination& c, int out, const Rates& limits) {
      calls.attr("combine")(std::tuple(c.fields[0], c.fields[1], c.fields[2], out),
                            std::tuple(c.of_flow, c.of_kept, c.weights[1], c.weights[2]),
                            c.flow_time, c.time, c.last,
                            std::pair(limits.advection, limits.diffusion));
    };
    return {probe, slow_kept, combine};
  }

  DeviceOperator operator_;
  Integrator integrator_;
};

// The exit's cuts and the oblique jumps, as arrays.
class SparseTerms {
 public:
  SparseTerms(const Lattice& lattice, const GridLegs& legs, const py::object& linear, int types)
      : lattice_(lattice),
        types_(types),
        record_(linear),
        linear_(lattice, legs, read_linear(linear, lattice.dim, types)) {}

  py::dict at(double t) {
    without_gil([&] { linear_.update(t, terms_); });
    const Noise& noise = terms_.noise;
    std::vector<double> cuts, endings, rates;
    for (const Cut& cut : terms_.cuts) {
      cuts.insert(cuts.end(), {double(cut.row), double(cut.axis), double(cut.side), cut.share});
      cuts.insert(cuts.end(), cut.payoff, cut.payoff + types_);
    }
    for (const Noise::Ending& ending : noise.endings) {
      endings.insert(endings.end(), {double(ending.row), ending.rate, ending.surplus});
      endings.insert(endings.end(), ending.paid, ending.paid + types_);
    }
    for (const Noise::Jump& jump : noise.jumps) rates.push_back(jump.rate);
    py::dict drift;
    for (const auto& [axis, table] : noise.drift) drift[py::int_(axis)] = by_row(table);
    return py::dict("cuts"_a = as_array(cuts), "endings"_a = as_array(endings),
                    "starts"_a = as_array(noise.starts), "rates"_a = as_array(rates),
                    "offsets"_a = as_array(linear_.offsets()), "oblique"_a = by_row(noise.rate),
                    "live"_a = terms_.live ? by_row(*terms_.live) : py::none(), "drift"_a = drift);
  }

 private:
  py::object by_row(const Table& table) const {
    return py::array_t<double>(table.row_stride ? lattice_.rows : 1, table.data);
  }

  const Lattice& lattice_;
  const int types_;
  const py::object record_;
  LinearTerms linear_;
  Terms terms_{};
};

py::dict axis_arrays(const std::vector<Axis>& axes, const GridLegs& legs, int axis, double range,
                     bool creased) {
  require(axis >= 0 && axis < int(axes.size()) && int(axes.size()) == legs.grid().dim(), "axis",
          "be one of the grid's");
  const AxisTables found = axis_tables(axes, legs, axis, range, creased);
  return py::dict("image"_a = as_array(found.image), "outer"_a = as_array(found.outer),
                  "length"_a = as_array(found.length), "inverse"_a = as_array(found.inverse),
                  "stretch"_a = as_array(found.stretch), "bend"_a = as_array(found.bend),
                  "quotient"_a = as_array(found.quotient), "other"_a = as_array(found.other),
                  "per_length"_a = found.per_length, "per_width"_a = found.per_width,
                  "band"_a = std::pair(found.share, found.cap));
}

}  // namespace

void bind_gpu(py::module_& module) {
  module.def("kernel_source", [] { return kernel_source; });
  module.def("axis_tables", &axis_arrays, py::kw_only(), "axes"_a, "legs"_a, "axis"_a, "range"_a,
             "creased"_a = false);
  py::class_<SparseTerms>(module, "SparseTerms")
      .def(py::init<const Lattice&, const GridLegs&, const py::object&, int>(), py::kw_only(),
           "lattice"_a, "legs"_a, "linear"_a, "types"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>())
      .def("at", &SparseTerms::at, "t"_a);
  py::class_<DeviceIntegrator>(module, "DeviceIntegrator")
      .def(py::init<const std::vector<Axis>&, double, double, bool, double, const py::object&>(),
           py::kw_only(), "axes"_a, "rate"_a, "span"_a, "slopes"_a, "refinement"_a, "calls"_a)
      .def("integrate", &DeviceIntegrator::integrate, py::kw_only(), "start"_a, "end"_a, "since"_a,
           "length"_a, "longest"_a, "burst"_a)
      .def("restart", &DeviceIntegrator::restart)
      .def_property_readonly("state", &DeviceIntegrator::state)
      .def_property_readonly("advection", &DeviceIntegrator::advection);
}

}  // namespace vexgame
