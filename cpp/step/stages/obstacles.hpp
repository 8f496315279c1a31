// Either player may stop: Y is clipped between the sums of p_i f_i and of p_i h_i.
#pragma once

#include "belief/means.hpp"
#include "machine/simd.hpp"
#include "step/gains.hpp"
#include "step/row.hpp"

namespace vexgame::VEXGAME_LEVEL {

class ObstacleStage {
 public:
  explicit ObstacleStage(const Stages& stages)
      : stages_(stages),
        beliefs_(stages.beliefs),
        count_(beliefs_.count),
        gains_(stages),
        payoff_(stages.floor.data || stages.ceiling.data ? count_ : 0) {}

  bool operator()(Row& row) {
    if (!payoff_.empty()) clip(row);
    return true;
  }

 private:
  // NaN passes through.
  void clip(const Row& row) {
    double* y = row.v;
    const double *floor = stages_.floor.at(row.index), *ceiling = stages_.ceiling.at(row.index);
    if (stages_.by_belief) {
      if (floor) clip_at(row, -1, floor, stages_.uninformed_stops);
      if (ceiling) clip_at(row, 1, ceiling, stages_.informed_stops);
      return;
    }
    const int types = beliefs_.types;
    const auto all_finite = [&](const double* payoffs) {
      return !payoffs ||
             std::all_of(payoffs, payoffs + types, [](double x) { return std::isfinite(x); });
    };
    if (stages_.values || !all_finite(floor) || !all_finite(ceiling)) {
      if (floor) clip_with_care(row, -1, floor, stages_.uninformed_stops);
      if (ceiling) clip_with_care(row, 1, ceiling, stages_.informed_stops);
      return;
    }
    for_blocks<4>(
        0, count_, [&, by_type = beliefs_.by_type, count = count_](auto block) VEXGAME_LAMBDA {
          auto low = block.filled(floor ? 0 : -INFINITY),
               high = block.filled(ceiling ? 0 : INFINITY);
          for (int i = 0; i < types; ++i) {
            const auto p = block.read(by_type + Index{i} * count);
            if (floor) block.each([&](int k) VEXGAME_LAMBDA { low.at[k] += floor[i] * p.at[k]; });
            if (ceiling)
              block.each([&](int k) VEXGAME_LAMBDA { high.at[k] += ceiling[i] * p.at[k]; });
          }
          auto value = block.read(y);
          block.each([&](int k) VEXGAME_LAMBDA {
            value.at[k] = lesser(high.at[k], greater(low.at[k], value.at[k]));
          });
          block.write(y, value);
        });
  }

  // The same for one obstacle, above if `side` is 1 and below if it is -1, noting where it binds.
  // An infinite payoff forbids stopping wherever its type is possible.
  void clip_with_care(const Row& row, double side, const double* payoffs, bool* all_stops) {
    const int types = beliefs_.types;
    if (std::all_of(payoffs, payoffs + types, [](double x) { return std::isinf(x); })) return;
    write_means(beliefs_, payoffs, payoff_.data());
    clip_at(row, side, payoff_.data(), all_stops);
  }

  void clip_at(const Row& row, double side, const double* bound, bool* all_stops) {
    double* y = row.v;
    const int count = count_;
    if (bool* stops = stages_.flags(all_stops, row.index))
      gains_.flag(stops, y, row.noise, row.sources,
                  [=](int m) { return side * (y[m] - bound[m]); });
    for (int m = 0; m < count; ++m) y[m] = side * bound[m] < side * y[m] ? bound[m] : y[m];
  }

  const Stages& stages_;
  const Beliefs& beliefs_;
  const int count_;
  Gains gains_;
  std::vector<double> payoff_;
};

}  // namespace vexgame::VEXGAME_LEVEL
