// Vectors with one entry per type.
#pragma once

#include <type_traits>

#include "envelope/nodes.hpp"

namespace vexgame {

// Calls f(types), with a constant for two types, whose loops are too short to be loops.
template <class F>
[[gnu::always_inline]] inline void with_types(int types, F f) {
  types == 2 ? f(std::integral_constant<int, 2>()) : f(types);
}

// The mean of a vector under the belief node m.
inline double mean_at(const Beliefs& beliefs, int m, const double* vector) {
  double mean = 0;
  for (int i = 0; i < beliefs.types; ++i)
    mean += beliefs.by_type[i * beliefs.count + m] * vector[i];
  return mean;
}

}  // namespace vexgame
