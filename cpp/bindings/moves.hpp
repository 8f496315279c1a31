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

void bind_moves(py::module_& module);

}  // namespace vexgame
