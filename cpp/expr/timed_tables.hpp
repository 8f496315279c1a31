// Tables that depend on time, and that others hold views of. A tape writes them anew for each time.
#pragma once

#include <cmath>
#include <optional>

#include "expr/tape.hpp"

namespace vexgame {

struct TimedTables {
  const Tape* tape;          // of t and `fixed`
  std::vector<Array> fixed;  // what depends on x and p alone
  std::vector<double*> out;
  std::vector<Index> sizes;
  int threads;
  std::optional<double> time = {};     // that they are at
  std::optional<double> failure = {};  // the first time at which one was not finite

  void update(double t) {
    if (time == t) return;
    std::vector<Array> inputs{Array{&t}};
    inputs.insert(inputs.end(), fixed.begin(), fixed.end());
    time.reset(), tape->evaluate(inputs, out, threads), time = t;
    for (std::size_t k = 0; k < out.size() && !failure; ++k) {
      if (first_not_finite(out[k], sizes[k]) < sizes[k]) failure = t;
    }
  }
};

}  // namespace vexgame
