// What a payoff by type is worth under each belief node.
#pragma once

#include <algorithm>
#include <cstddef>

#include "envelope/nodes.hpp"

namespace vexgame {

// Writes the sums of p_i payoffs_i, (count). A type that is ruled out may have an infinite payoff.
[[gnu::always_inline]] inline void write_means(const Beliefs& beliefs, const double* payoffs,
                                               double* means) {
  const int count = beliefs.count;
  std::fill_n(means, count, 0);
  for (int i = 0; i < beliefs.types; ++i) {
    const double *p = beliefs.by_type + std::ptrdiff_t{i} * count, payoff = payoffs[i];
    for (int m = 0; m < count; ++m) means[m] += (p[m] > 0 ? payoff : 0) * p[m];
  }
}

}  // namespace vexgame
