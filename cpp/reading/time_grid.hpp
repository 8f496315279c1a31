// Equal steps in time, and those of them that a solve has kept.
#pragma once

#include <cmath>
#include <optional>
#include <span>

#include "machine/parallel.hpp"

namespace vexgame {

// An endless one has a single step, as long as its `horizon`, which repeats for ever.
struct TimeGrid {
  struct Place {
    Index step;
    double fraction;  // in [0, 1)
  };

  double horizon;
  Index steps;
  bool is_endless;

  double tau() const { return horizon / double(steps); }
  double end() const { return is_endless ? INFINITY : horizon; }

  // A time that only rounding keeps from the start of a step is that start.
  Place locate(double t) const {
    double position = std::clamp(t / horizon, 0.0, is_endless ? 0x1p52 : 1.0) * double(steps);
    const double nearest = std::nearbyint(position);
    if (std::abs(position - nearest) < 1e-9 + 1e-15 * (is_endless ? position : double(steps)))
      position = nearest;
    const double whole = std::floor(position);
    return {Index(whole), position - whole};
  }
};

// Ascending. A step's place among them is the number of its slice.
using KeptSteps = std::span<const Index>;

inline std::optional<Index> slice_of(KeptSteps kept, Index step) {
  const auto found = std::ranges::lower_bound(kept, step);
  if (found == kept.end() || *found != step) return {};
  return found - kept.begin();
}

}  // namespace vexgame
