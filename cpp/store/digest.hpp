// Sums that tell one table of numbers from another, however it is cut into blocks of rows.
//
// Each entry counts with a product of fixed, random-looking weights, one per axis. Rounding errors
// then add up like noise, so a change in one entry of a billion still stands out. An axis's weights
// sum to 1, which makes a table that ignores the axis equal to one that repeats along it.
//
// The weights and the sums are part of store format 2.
#pragma once

#include <array>
#include <vector>

#include "machine/parallel.hpp"

namespace vexgame {

// The weighted sum and the mean square of the entries, and the same two with a logarithmic scale
// past 1024, so that a huge penalty in one place does not hide a change in another.
using Sums = std::array<double, 4>;

class Digest {
 public:
  // For the state nodes `nodes` (rows) of `size`. The other three give the lengths of their axes.
  Digest(const Index* nodes, Index rows, Index size, int u_count, int v_count, int beliefs);

  Index length(int axis) const { return Index(weights_[axis].size()); }

  // The sums of rows [first, first + rows). `table` is contiguous, and its `shape` is theirs, or 1
  // along an axis that it ignores. `label` tells a function's components and steps apart.
  Sums of(const double* table, const std::array<Index, 4>& shape, Index first, Index rows,
          Index label, int threads) const;

 private:
  Index size_;
  std::array<std::vector<double>, 4> weights_;
  std::vector<double> before_;  // the sum of the weights of the rows before each row
};

}  // namespace vexgame
