// How far play looks ahead.
#pragma once

#include "play/options.hpp"

namespace vexgame {

// How far the fastest control looks ahead. With one cell, play stalls beside obstacles.
inline constexpr double cells_ahead = 2;

struct Reach {
  const Discretisation* where;
  const Function* drift;  // of t, x and the parameters
  std::vector<Parameter> parameters;
  const Function* variances;  // of t and x: the noise's along each axis, per unit of time
  Options u, v;               // among which the fastest controls are
  double usual_rate;          // in cells per unit of time
  bool varies;                // or else the rate is the usual one everywhere
  double shortest, longest;

  // The time in which the fastest control or the noise passes `cells_ahead`, from each x (count,
  // dim) with its `cells`. It is the usual one times a power of 2, so that many states share one.
  Numbers lengths(double t, const double* x, const double* cells, Index count) const;
};

}  // namespace vexgame
