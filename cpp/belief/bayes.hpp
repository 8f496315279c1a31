// Bayes' rule, followed by the types' switching.
#pragma once

#include "envelope/nodes.hpp"
#include "machine/parallel.hpp"

namespace vexgame {

// Returns the chance p . L of an outcome with the likelihoods L, and writes that chance times the
// belief that it leads to. The entries of p are `stride` apart. `transition` is (types, types), or
// null if the types do not switch.
inline double bayes(int types, const double* p, Index stride, const double* likelihood,
                    const double* transition, double* mass) {
  double seen[max_types], chance = 0;
  for (int i = 0; i < types; ++i) chance += seen[i] = p[i * stride] * likelihood[i];
  for (int j = 0; j < types; ++j) {
    mass[j] = transition ? 0 : seen[j];
    for (int i = 0; i < types && transition; ++i) mass[j] += seen[i] * transition[i * types + j];
  }
  return chance;
}

// Writes the belief that p leads to. A type that was possible stays so, however unlikely the
// outcome makes it, unless it switches.
inline void posterior(int types, const double* p, const double* likelihood,
                      const double* transition, double* out) {
  constexpr double least_mass = 1e-300;
  double raised[max_types];
  for (int i = 0; i < types; ++i)
    raised[i] = p[i] > 0 && p[i] * likelihood[i] < least_mass ? least_mass / p[i] : likelihood[i];
  const double chance = bayes(types, p, 1, raised, transition, out);
  for (int i = 0; i < types; ++i) out[i] = std::min(out[i] / chance, 1.0);
}

}  // namespace vexgame
