// Moves against a wall or the edge of the space, where they are turned back.
#pragma once

#include "flow/terrain.hpp"

namespace vexgame {

using Point = std::array<double, max_dim>;
using Points = std::vector<Point>;

// By axis, as arrays (points, 1, 1, 1); and the other way round.
Components by_axis(const Points& points, int dim);
Points as_points(const std::vector<Array>& axes, Index count);

struct Rebound {
  Index leg;
  double share;  // of the move, after which it meets the barrier
  Point point;   // where it does
  Point move;    // what is left of it, with its overshoot turned back
  Point back;    // from its aim to the barrier
};

struct Barriers {
  // A move that ends within this share of the space's width of its aim has met nothing.
  static constexpr double rounding = 1e-9;

  Terrain terrain;
  Point lower, upper;  // of the space
  // The axes whose edge turns a move back, as bits. A mesh's edge clamps.
  unsigned clamping, reflecting;

  int dim() const { return terrain.space->dim(); }

  // The shortest move along an axis that ends where this one does.
  double shortest(int axis, double shift) const {
    return terrain.grid ? terrain.grid->shortest(axis, shift) : shift;
  }

  Points ends(const Points& x, const Points& moves) const;

  // Of those moves that meet a barrier. It counts as flat over the length of one.
  std::vector<Rebound> rebounds(const Points& x, const Points& moves) const;
};

}  // namespace vexgame
