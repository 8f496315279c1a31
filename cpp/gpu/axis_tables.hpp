// What the kernels must know of one axis, from the CPU's own lattice and cells.
#pragma once

#include <vector>

#include "flow/grid_legs.hpp"

namespace vexgame {

// See Axis and Cells in kernels/launch.hpp. Places are in nodes, and not in rows.
struct AxisTables {
  std::vector<Index> image, outer;
  // Two for each node.
  std::vector<double> length, inverse, stretch, bend, quotient;
  std::vector<Index> other;
  double per_length, per_width, share, cap;
};

// `range` is as in Setup, and `creased` as in formulas/weno.hpp.
AxisTables axis_tables(const std::vector<Axis>& axes, const GridLegs& legs, int a, double range,
                       bool creased);

}  // namespace vexgame
