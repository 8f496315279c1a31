// Differences that reach past the edge of the grid, or into the exit.
#pragma once

#include <algorithm>
#include <cmath>

#include "formulas/precision.hpp"

namespace vexgame {

inline constexpr int ghost_layers = 3;

// Past an edge that extrapolates, V continues a parabola where the state moves into the box, and
// otherwise a line.
template <class S>
inline bool ghosts_bend(S inward_speed, long long nodes) {
  return inward_speed > 0 && nodes > 2;
}

// The slope that decides which way it moves, from V here and at two other nodes with their weights.
// One that may be rounding in those, or in `scale`, is 0: a state at rest must not toss a coin.
template <class S>
inline S edge_slope(S here, S second, S third, S of_second, S of_third, S scale) {
  const S slope = of_second * (second - here) + of_third * (third - here);
  const S size = std::max(std::max(std::abs(here), std::abs(second)), scale);
  const S noise = S(Precision<S>::noise) * size * (std::abs(of_second) + std::abs(of_third));
  return std::abs(slope) <= noise ? 0 : slope;
}

// The ghost in some layer, from V at the edge and at the next two nodes inward.
template <class S>
inline S ghost(int layer, S here, S second, S third, bool bends) {
  const S rise = here - second, bend = bends ? rise - (second - third) : 0;
  return here + S(layer) * rise + S(layer * (layer + 1) / 2) * bend;
}

// The same, but it stops at `least` and `most`, unless the edge is beyond those already.
template <class S>
inline S limited_ghost(int layer, S here, S second, S third, bool bends, S least, S most) {
  return std::min(std::max(ghost(layer, here, second, third, bends), std::min(least, here)),
                  std::max(most, here));
}

// The weight of V at the end of a leg in the second derivative along it and its opposite.
template <class S>
inline S shortley_weller(S length, S opposite) {
  return 2 / (length * (length + opposite));
}

// The slope toward the exit, from the value at the end of a leg, here, and at the next two nodes
// away from it. `toward` and `away` are one over the lengths of the leg and of the cell behind it.
// It is of the second order where V bends alike here and at the next node away; but that changes
// the plain difference by no more than `share` of itself.
template <class S>
inline S cut_slope(S end, S here, S second, S third, S toward, S away, S share) {
  const S plain = (end - here) * toward;
  const S before = (here - second) * away, earlier = (second - third) * away;
  const S own = (plain - before) * away / (toward + away),
          twice_next = (before - earlier) * away / toward;
  const S bend = std::clamp(S(0), std::min(own, twice_next), std::max(own, twice_next));
  const S most = share * std::abs(plain);
  return plain - std::clamp(bend, -most, most);
}

}  // namespace vexgame
