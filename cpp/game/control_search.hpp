// The best controls of a game without a closed form:  min over u, max over v, of  b.z + cost.
//
// A player searches on from the best of a sample, and from the well that looks the deepest. Among
// ties it takes the control of least norm.
#pragma once

#include <optional>

#include "expr/function.hpp"

namespace vexgame {

inline constexpr int max_components = 6;

// Some terms of the payoff, as a function of t, of the tables, and of every component of u and v.
struct Payoff {
  const Function* function;
  std::vector<int> axes;  // by output: the axis whose drift it is, or -1 for a cost
};

// The controls  centre + half_width w,  for w in the unit box or ball, and within the limits.
struct ControlRange {
  bool is_ball;
  std::vector<double> centre, half_width, lower, upper;
  std::vector<double> lattice;  // the w of the sample, (components, count)
  std::vector<int> shape;       // the lattice's points along each axis
  double spacing;
};

// Components of one player's control that are chosen together.
struct ControlGroup {
  std::vector<int> components;  // counted through u and then v
  double side;                  // 1 for the minimiser, and -1 for the maximiser
  Payoff payoff;                // the terms that depend on them
  // (components, count). With a range, the last is the control of least norm, and no lattice point.
  std::vector<double> sample;
  std::vector<int> order;  // in which the sample breaks ties
  std::optional<ControlRange> range;

  int dim() const { return int(components.size()); }
  int count() const { return int(sample.size()) / dim(); }
};

struct ControlSearch {
  Payoff whole;
  int dim;
  std::vector<double> start;  // each component, until its group has been searched
  std::vector<ControlGroup> groups;
  bool coupled;  // whether each of the minimiser's trials must meet a reply of its own
};

// Points are rows times beliefs. `controls` and `drift` may be null.
struct SearchJob {
  double t;
  Index rows;
  int beliefs;
  std::vector<Array> tables;     // (rows or 1, 1, 1, beliefs or 1)
  const double *behind, *ahead;  // (dim, points). A drift meets the slope that it points to.
  int given;         // unless 0, u is not sought, and has so many components in `controls`
  double* controls;  // (components, points)
  double* drift;     // (dim, points); it may be `ahead`
  double* payoff;    // (points). If any trial is not finite, that one is returned.
};

}  // namespace vexgame
