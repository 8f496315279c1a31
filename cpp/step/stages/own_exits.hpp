// Where only type i's game ends, the row becomes  p_i e_i + (1 - p_i) Y(p without i).
#pragma once

#include <cmath>

#include "belief/reader.hpp"
#include "step/row.hpp"

namespace vexgame::VEXGAME_LEVEL {

class OwnExitStage {
 public:
  explicit OwnExitStage(const Stages& stages)
      : stages_(stages),
        exits_(stages.own_exits),
        beliefs_(stages.beliefs),
        reader_(beliefs_.count),
        left_(exits_.rates.data ? beliefs_.count : 0) {}

  bool operator()(Row& row) {
    if (!left_.empty()) end_games(row);
    return true;
  }

 private:
  // The least by which a belief that must split is raised, which is well above rounding.
  static constexpr double least_rise = 1e-9;

  // A finite rate takes an implicit step, so it may be as large as it likes.
  void end_games(const Row& row) {
    const double *rates = exits_.rates.at(row.index), *payoffs = exits_.payoffs.at(row.index);
    unsigned ended = 0;
    for (int i = 0; i < beliefs_.types; ++i) {
      ended |= unsigned{std::isinf(rates[i])} << i;
      const double going = std::isinf(rates[i]) ? 0 : 1 / (1 + rates[i] * exits_.length);
      if (going >= 1) continue;
      reader_.read(*exits_.without[i], row.v, left_.data());
      const double* p = beliefs_.by_type + Index{i} * beliefs_.count;
      for (int m = 0; m < beliefs_.count; ++m)
        row.v[m] = going * row.v[m] + (1 - going) * (p[m] * payoffs[i] + left_[m]);
    }
    if (ended) mark(row, ended);
  }

  // Both players count as stopping where every possible type has ended. A belief that is split by
  // the end is raised, so that the envelope finds that split, and the flags show it.
  void mark(const Row& row, unsigned ended) {
    const double rise = stages_.convexify * (least_rise + magnitude(row.v, beliefs_.count));
    for (int m = 0; m < beliefs_.count; ++m) {
      unsigned possible = 0;
      for (int i = 0; i < beliefs_.types; ++i)
        possible |= unsigned{beliefs_.by_type[Index{i} * beliefs_.count + m] > 0} << i;
      if (!(possible & ended)) continue;
      const bool goes_on = possible & ~ended;
      row.v[m] += goes_on * rise;
      for (bool* stops : {stages_.informed_stops, stages_.uninformed_stops}) {
        if (stops) stages_.flags(stops, row.index)[m] = !goes_on;
      }
    }
  }

  const Stages& stages_;
  const OwnExits& exits_;
  const Beliefs& beliefs_;
  BeliefReader reader_;
  std::vector<double> left_;
};

}  // namespace vexgame::VEXGAME_LEVEL
