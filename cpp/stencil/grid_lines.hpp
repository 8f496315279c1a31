// A grid's cubic weights at any point, axis by axis.
#pragma once

#include "space/grid.hpp"

namespace vexgame {

class GridLines {
 public:
  GridLines() = default;
  explicit GridLines(const std::vector<Axis>& axes) : strides_(axes.size(), 1) {
    for (const Axis& axis : axes) lines_.emplace_back(std::vector{axis});
    for (int a = dim() - 1; a > 0; --a) strides_[a - 1] = strides_[a] * lines_[a].size();
  }

  int dim() const { return int(lines_.size()); }

  // Where a node is along an axis.
  Index place(Index node, int axis) const { return node / strides_[axis] % lines_[axis].size(); }

  void factor(int axis, double x, Cubic& along) const {
    lines_[axis].at(&x, Interpolation::cubic, along.data());
    for (Weight& term : along) term.node *= strides_[axis];
  }

  void factors(const double* point, Cubic* out) const {
    for (int a = 0; a < dim(); ++a) factor(a, point[a], out[a]);
  }

 private:
  std::vector<Grid> lines_;
  std::vector<Index> strides_;
};

}  // namespace vexgame
