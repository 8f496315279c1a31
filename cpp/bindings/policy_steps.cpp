#include "stepping/policy_steps.hpp"

#include "bindings/arrays.hpp"

namespace vexgame {

namespace {

// Rates, sources, targets and ends.
using RateArrays = std::tuple<In<double>, In<Index>, In<Index>, In<bool>>;

// `factorise` takes a matrix as its values, columns and rows' starts. It returns a solver.
ChainSystem::Factorise called_factorise(py::handle factorise) {
  return [factorise](const SparseRows& matrix) -> ChainSystem::Solver {
    const py::gil_scoped_acquire held;
    py::array_t<double> values(std::ssize(matrix.terms));
    py::array_t<Index> columns(std::ssize(matrix.terms));
    std::ranges::transform(matrix.terms, values.mutable_data(), &SparseRows::Term::value);
    std::ranges::transform(matrix.terms, columns.mutable_data(), &SparseRows::Term::column);
    const std::shared_ptr<py::object> solver(
        new py::object(factorise(values, columns, as_array(matrix.starts))), [](py::object* own) {
          const py::gil_scoped_acquire again;
          delete own;
        });
    return [solver, size = matrix.size()](double* x) {
      const py::gil_scoped_acquire again;
      const auto found = (*solver)(py::array_t<double>(size, x)).cast<In<double>>();
      std::copy_n(view("solution", found, {size}), size, x);
    };
  };
}

struct BoundPolicySteps : PolicySteps {
  py::object owners;
  Index rows, count;

  std::vector<RateList> read(const std::vector<RateArrays>& lists) const {
    std::vector<RateList> found;
    for (const auto& [rates, sources, targets, ends] : lists) {
      const Index size = rates.size();
      found.push_back({size, view("rates", rates, {size}),
                       indices("sources", sources, {size}, entries()),
                       indices("targets", targets, {size}, entries()), view("ends", ends, {size})});
    }
    return found;
  }
  const double* slice(const char* name, const In<double>& array) const {
    return view(name, array, {rows, count});
  }
  py::array_t<double> new_slice(const double* numbers = nullptr) const {
    return py::array_t<double>({rows, count}, numbers);
  }
};

// `values`, `exited` and `in_window` are (rows, beliefs).
std::unique_ptr<BoundPolicySteps> make_policy_steps(const py::array& values,
                                                    const Held<Stages>& stages,
                                                    const In<bool>& exited,
                                                    const In<bool>& in_window, double discount,
                                                    double infinite, const py::object& factorise,
                                                    int threads) {
  const Index rows = stages.rows, count = stages.view.beliefs.count;
  return std::unique_ptr<BoundPolicySteps>(new BoundPolicySteps{
      {output<double>("values", values, {rows, count}), stages.view, rows,
       view("exited", exited, {rows, count}), view("in_window", in_window, {rows, count}), discount,
       infinite, called_factorise(factorise), threads},
      py::make_tuple(values, exited, in_window, factorise),
      rows,
      count});
}

py::array_t<double> with_gains(const BoundPolicySteps& steps, const In<double>& flow,
                               const std::vector<RateArrays>& lists) {
  py::array_t<double> sum = steps.new_slice(steps.slice("flow", flow));
  for (const RateList& list : steps.read(lists)) list.add_gains(steps.values(), sum.mutable_data());
  return sum;
}

}  // namespace

void bind_policy_steps(py::module_& module) {
  using Steps = BoundPolicySteps;
  py::class_<Steps>(module, "PolicySteps")
      .def(py::init(&make_policy_steps), py::kw_only(), "values"_a, "stages"_a, "exited"_a,
           "in_window"_a, "discount"_a, "infinite"_a, "factorise"_a, "threads"_a,
           py::keep_alive<1, 3>())
      .def(
          "set_chain",
          [](Steps& steps, const std::vector<RateArrays>& lists, const In<double>& ending) {
            steps.set_chain(steps.read(lists), view("ending", ending, {steps.entries()}));
          },
          "lists"_a, "ending"_a)
      .def("with_gains", &with_gains, "flow"_a, "lists"_a)
      .def("usual_pace", [](const Steps& steps) { return steps.usual_pace(); })
      .def(
          "step",
          [](Steps& steps, const In<double>& flow, double rate) {
            return without_gil([&, f = steps.slice("flow", flow)] { return steps.step(f, rate); });
          },
          "flow"_a, "rate"_a)
      .def("gain",
           [](const Steps& steps) {
             py::array_t<double> gain = steps.new_slice();
             return steps.write_gain(gain.mutable_data()), gain;
           })
      .def(
          "residual",
          [](Steps& steps, const In<double>& flow) {
            py::array_t<double> y = steps.new_slice();
            return py::make_tuple(y, steps.residual(steps.slice("flow", flow), y.mutable_data()));
          },
          "flow"_a)
      .def_property_readonly(
          "change", [](const Steps& steps) { return steps.new_slice(steps.change.data()); })
      .def_property_readonly("size", [](const Steps& steps) { return steps.size; })
      .def_property_readonly("solves", [](const Steps& steps) { return steps.solves; });
}

}  // namespace vexgame
