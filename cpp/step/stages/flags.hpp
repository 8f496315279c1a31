// For a slice that is kept: its values, and where the envelope gains more than rounding.
#pragma once

#include "machine/simd.hpp"
#include "step/gains.hpp"
#include "step/row.hpp"

namespace vexgame::VEXGAME_LEVEL {

// Measures the rounding in Y, before any stage changes it.
class RoundingStage {
 public:
  explicit RoundingStage(const Stages& stages) : stages_(stages) {}

  bool operator()(Row& row) const {
    if (!stages_.values) return true;
    const double size = magnitude(row.v, stages_.beliefs.count);
    row.noise = rounding * std::max({stages_.least_size, row.sources.size(), size});
    return true;
  }

 private:
  const Stages& stages_;
};

class FlagStage {
 public:
  explicit FlagStage(const Stages& stages) : stages_(stages), gains_(stages) {}

  bool operator()(Row& row) {
    if (stages_.values) keep(row);
    return true;
  }

 private:
  void keep(const Row& row) {
    const int count = stages_.beliefs.count;
    const double sign = stages_.sign, *v = row.v, *y = row.unsplit;
    double* values = stages_.values + row.index * count;
    for (int m = 0; m < count; ++m) values[m] = sign * v[m] + 0.0;  // never -0
    const bool clipped = stages_.floor.data || stages_.ceiling.data;
    const double noise = clipped ? std::max(row.noise, rounding * magnitude(v, count)) : row.noise;
    gains_.flag(stages_.flags(stages_.revealing, row.index), y, noise, row.sources,
                [=](int m) { return y[m] - v[m]; });
  }

  const Stages& stages_;
  Gains gains_;
};

}  // namespace vexgame::VEXGAME_LEVEL
