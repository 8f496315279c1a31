// Discounted integrals of the parabola through three values, at 0, 1/2 and 1.
#pragma once

#include <array>
#include <cmath>

namespace vexgame {

using ThreeWeights = std::array<double, 3>;

// The weights of the three values in the parabola's value at `share`.
inline ThreeWeights parabola(double share) {
  return {(1 - share) * (1 - 2 * share), 4 * share * (1 - share), share * (2 * share - 1)};
}

// The integrals of 1, s and s^2, times exp(-decay s), over [0, 1].
inline ThreeWeights discounted_moments(double decay) {
  ThreeWeights moments{};
  if (std::abs(decay) >= 1) {  // below that, integration by parts cancels
    moments[0] = -std::expm1(-decay) / decay;
    for (int n = 1; n < 3; ++n) moments[n] = (n * moments[n - 1] - std::exp(-decay)) / decay;
    return moments;
  }
  double term = 1;
  for (int k = 1; std::abs(term) > 0x1p-60; term *= -decay / k++) {
    for (int n = 0; n < 3; ++n) moments[n] += term / (k + n);
  }
  return moments;
}

// Their weights in the integral of the parabola times exp(-decay s), from 0 to `share`.
inline ThreeWeights simpson(double decay, double share = 1) {
  if (decay == 0 && share == 1) return {1.0 / 6, 2.0 / 3, 1.0 / 6};
  ThreeWeights m = discounted_moments(decay * share);
  m[0] *= share, m[1] *= share * share, m[2] *= share * share * share;
  return {m[0] - 3 * m[1] + 2 * m[2], 4 * (m[1] - m[2]), 2 * m[2] - m[1]};
}

}  // namespace vexgame
