// What the bindings of moves and of stops share.
#pragma once

#include "bindings/functions.hpp"
#include "flow/terrain.hpp"

namespace vexgame {

// Each column of (rows or 1, dim).
inline std::vector<Array> columns(const char* name, const In<double>& points, Index rows, int dim) {
  const Index count = points.ndim() == 2 && points.shape(0) == 1 ? 1 : rows;
  const double* data = view(name, points, {count, dim});
  std::vector<Array> found;
  for (int a = 0; a < dim; ++a)
    found.push_back({data + a, {count, 1, 1, 1}, {count == 1 ? 0 : dim, 0, 0, 0}});
  return found;
}

// Reads the fields of a Python record, and has `holder` keep what it gives views of.
struct Record {
  py::handle fields;
  Holder& holder;

  template <class T>
  T get(const char* name) const {
    return fields.attr(name).cast<T>();
  }
  In<double> array(const char* name) const {
    const auto found = get<In<double>>(name);
    return holder.hold(found), found;
  }
  std::vector<Array> by_axis(const char* name, Index rows, int dim) const {
    return columns(name, array(name), rows, dim);
  }
  const Function* function(const char* name, std::size_t inputs) const {
    const auto* found = get<const Function*>(name);
    require(found && found->inputs == int(inputs), name, "have the inputs that it is given");
    return holder.hold(fields.attr(name)), found;
  }
};

// Its outputs, for inputs that broadcast to `shape`.
inline std::vector<py::array_t<double>> call_function(const Function& function,
                                                      const std::vector<Strided>& inputs,
                                                      const Extents& shape) {
  require(int(inputs.size()) == function.inputs, "inputs", "be as many as it has");
  const std::vector<Array> views = batch_views("inputs", inputs, shape);
  const std::unique_ptr<Evaluator> evaluate = function.evaluator();
  std::vector<py::array_t<double>> outputs;
  for (const Array& found : *without_gil([&] { return &(*evaluate)(views); }))
    outputs.push_back(as_numpy(found));
  return outputs;
}

void bind_moves(py::module_& module);
void bind_surfaces(py::module_& module);

}  // namespace vexgame
