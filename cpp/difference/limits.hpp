// What the data can pay, which bounds V by the comparison principle.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

namespace vexgame {

struct Limits {
  // The most that the game's end pays, and the most that flows, which is at least 0.
  struct Limit {
    double end, flow;
  };

  Limit below, above;  // of -V, and of V
  double horizon, discount;

  // The least and the most that V can be at time t.
  std::pair<double, double> at(double t) const {
    return {-within(below, horizon - t), within(above, horizon - t)};
  }

 private:
  // The time may be infinite.
  double within(Limit limit, double time) const {
    if (limit.end == INFINITY) return INFINITY;
    const double duration = discount == 0 ? time : -std::expm1(-discount * time) / discount;
    const double decay = discount == 0 ? 1 : std::exp(-discount * time);
    return std::max(limit.end, decay * limit.end) + (limit.flow == 0 ? 0 : duration * limit.flow);
  }
};

}  // namespace vexgame
