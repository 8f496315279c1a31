// Vex: the lower convex envelope of a row, by the quickest method that the nodes allow.
#pragma once

#include <cmath>
#include <memory>

#include "envelope/chain.hpp"
#include "envelope/hull.hpp"
#include "envelope/short_rows.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class Envelope {
 public:
  explicit Envelope(const Nodes& nodes)
      : nodes_(nodes), short_(has_short_rows(nodes)), chain_(nodes) {}

  // Replaces y by its envelope. Returns false, with y untouched, unless every entry is finite.
  VEXGAME_INLINE bool lower_finite(double* y) {
    if (short_ ? lower_short_rows(y, nodes_.count, 1) : on_a_line() && chain_.lower(y)) return true;
    if (std::isnan(magnitude(y, nodes_.count))) return false;
    if (nodes_.count > 1) lower_by_hull(y);
    return true;
  }

  // The same, but +inf marks a node that is not allowed. Returns false on NaN or -inf.
  bool lower(double* y) {
    if (lower_finite(y)) return true;
    for (int m = 0; m < nodes_.count; ++m) {
      if (!(y[m] > -INFINITY)) return false;
    }
    lower_by_hull(y);
    return true;
  }

  // The hull of the last row, for three or more types.
  const Hull* hull() const { return hull_.get(); }

 private:
  bool on_a_line() const { return nodes_.positions.size() > 1; }

  void lower_by_hull(double* y) {
    if (!hull_) hull_ = make_hull(nodes_);
    hull_->build(y);
    hull_->lower(y);
  }

  const Nodes& nodes_;
  const bool short_;
  Chain chain_;
  std::unique_ptr<Hull> hull_;
};

}  // namespace vexgame::VEXGAME_LEVEL
