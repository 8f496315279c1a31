// The game that is played within one step, as views of tables.
#pragma once

#include <vector>

#include "machine/parallel.hpp"

namespace vexgame {

// Numbers by row, control u, control v and belief. A stride of 0 means "the same for all".
struct Table {
  const double* data;
  Index row_stride, u_stride, v_stride;
  bool by_belief;  // if so, beliefs are contiguous

  const double* at(Index r, int u = 0, int v = 0) const {
    return data + r * row_stride + u * u_stride + v * v_stride;
  }
};

// The players' part in a step. Player 1 minimises.
struct StageGame {
  int u_count, v_count;
  std::vector<Table> drift;  // one per axis
  std::vector<Table> costs;  // none, one for all types, or one per type
  double cost_sign;
  bool mixed;

  // Where a pair of controls takes row r in a time `tau`.
  void shift(Index r, int u, int v, double tau, double* out) const {
    for (const Table& speed : drift) *out++ = tau * *speed.at(r, u, v);
  }
};

}  // namespace vexgame
