// The belief of two types, as a chain that jumps between neighbouring nodes of its line.
#pragma once

#include <array>
#include <vector>

#include "envelope/line.hpp"

namespace vexgame {

// Toward the node below, and toward the one above.
using EitherWay = std::array<double, 2>;

// The rates from the belief p across two gaps. `drift` is that of p[0], and the news has the
// `strength` of BeliefRates::news. It gives back the variance that upwinding adds to the drift.
inline EitherWay rates_on_line(std::array<double, 2> p, EitherWay gaps, double drift,
                               double strength) {
  const EitherWay speeds{std::max(-drift, 0.0), std::max(drift, 0.0)};
  const double doubt = p[0] * p[1], upwinded = speeds[0] * gaps[0] + speeds[1] * gaps[1];
  const double spread = std::max(strength * (doubt * doubt) - upwinded, 0.0) / (gaps[0] + gaps[1]);
  const auto rate = [&](int side) {
    return gaps[side] > 0 ? (speeds[side] + spread) / gaps[side] : 0;
  };
  return {rate(0), rate(1)};
}

// It visits every node, however close to the next, so only an implicit method can follow it.
struct BeliefChain {
  // `switching` is the first column of the types' generator.
  BeliefChain(const Beliefs& nodes, std::array<double, 2> switching)
      : beliefs(nodes), line(nodes.by_type, nodes.count) {
    for (int m = 0; m < beliefs.count; ++m) places.push_back(line.before(beliefs.by_type[m]));
    for (int k = 0; k < size(); ++k)
      drift.push_back(belief(k)[0] * switching[0] + belief(k)[1] * switching[1]);
  }

  int size() const { return int(line.nodes.size()); }

  std::array<double, 2> belief(int place) const {
    return {line.positions[place], beliefs.by_type[beliefs.count + line.nodes[place]]};
  }

  // The place below another, or above it. At an end it is that one itself.
  int beside(int place, int side) const { return std::clamp(place + 2 * side - 1, 0, size() - 1); }

  EitherWay rates(int place, double strength) const {
    const double* x = line.positions.data();
    const EitherWay gaps{x[place] - x[beside(place, 0)], x[beside(place, 1)] - x[place]};
    return rates_on_line(belief(place), gaps, drift[place], strength);
  }

  Beliefs beliefs;
  Line line;
  std::vector<int> places;    // on the line, of each belief node
  std::vector<double> drift;  // by place
};

}  // namespace vexgame
