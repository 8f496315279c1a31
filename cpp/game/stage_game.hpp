// The game that is played within one step, as views of tables.
#pragma once

#include <vector>

#include "expr/array.hpp"

namespace vexgame {

// Numbers by row, control u, control v and belief. A stride of 0 means "the same for all".
struct Table {
  const double* data;
  Index row_stride, u_stride, v_stride;
  bool by_belief;  // if so, beliefs are contiguous

  // Of an array whose beliefs are contiguous.
  static Table of(const Array& array) {
    const auto [row, u, v, belief] = array.strides;
    return {array.data, row, u, v, belief != 0};
  }

  const double* at(Index r, int u = 0, int v = 0) const {
    return data + r * row_stride + u * u_stride + v * v_stride;
  }
};

// The moves that meet the exit on their way. A type whose game that ends pays `costs` in place of
// the game's, and no more. They are 0 for any other.
struct Endings {
  const int* places = nullptr;  // each row's row in these tables, or -1 if it has no such move
  Table shares{};               // how much of the step a move takes, or 0 if it does not end
  std::vector<Table> costs;     // one per type
  int regions = 1;              // one for all types, or one per type; `shares` has so many entries

  int place(Index r) const { return places ? places[r] : -1; }

  // A bit for each region that the move meets.
  unsigned met(int place, int u, int v) const {
    unsigned bits = 0;
    for (int i = 0; place >= 0 && i < regions; ++i)
      bits |= unsigned{shares.at(place, u, v)[i] > 0} << i;
    return bits;
  }

  // Whether it ends every type's game; or with a belief p, that of every type that is possible.
  bool ends(int place, int u, int v, const double* p = nullptr) const {
    for (int i = 0; place >= 0 && i < regions; ++i) {
      if (!(shares.at(place, u, v)[i] > 0 || (p && regions > 1 && p[i] == 0))) return false;
    }
    return place >= 0;
  }
};

// The stops that moves pass on their way. All that a move pays, now and later, is clipped between
// the means of these over the types, which are in the core's sign. Each has no table, one for all
// types, or one per type. None is infinite.
struct MoveStops {
  std::vector<Table> floor, ceiling;

  bool any() const { return !floor.empty() || !ceiling.empty(); }
};

// The players' part in a step. Player 1 minimises.
struct StageGame {
  int u_count, v_count;
  std::vector<Table> drift;  // one per axis
  std::vector<Table> costs;  // none, one for all types, or one per type
  double cost_sign;
  bool mixed;
  Endings endings;
  MoveStops stops;

  // Where a pair of controls takes row r in a time `tau`.
  void shift(Index r, int u, int v, double tau, double* out) const {
    for (const Table& speed : drift) *out++ = tau * *speed.at(r, u, v);
  }
};

}  // namespace vexgame
