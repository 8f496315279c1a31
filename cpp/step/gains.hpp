// Tells a gain from rounding, belief by belief.
#pragma once

#include <array>
#include <cmath>

#include "envelope/rounding.hpp"
#include "machine/simd.hpp"
#include "step/pipeline.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class Gains {
 public:
  explicit Gains(const Stages& stages) : stages_(stages), beliefs_(stages.beliefs) {}

  // Sets flags[m] where gain(m) is more than the rounding in the row y, which is at most `noise`.
  template <class Gain>
  void flag(bool* flags, const double* y, double noise, const Sources& sources, Gain gain) {
    const int count = beliefs_.count;
    double least = stages_.least_noise;
    if (const double share = stages_.least_share; share > 0)
      least = std::max(least, share * std::max(stages_.least_size, magnitude(y, count)));
    noise = std::max(noise, least);
    for (int m = 0; m < count; ++m) flags[m] = gain(m) > noise;
    const double finest = std::max(finest_noise, least);
    if (noise <= finest) return;
    std::int64_t unsure = 0;
    for (int m = 0; m < count; ++m) {
      const double g = gain(m);
      unsure |= (g <= noise) & (g > finest) & (g > 64 * rounding * std::abs(y[m]));
    }
    if (!unsure) return;
    sizes_.resize(count);
    sources.by_belief(sizes_.data());
    include_facets(y);
    for (int m = 0; m < count; ++m)
      flags[m] = gain(m) > std::max(least, noise_near(noise, sizes_[m]));
  }

 private:
  // The facet under a node mixes nodes of its own face of the simplex to a value below y. So what
  // it mixes is no larger than y and twice the most negative value on that face.
  void include_facets(const double* y) {
    const int count = beliefs_.count, faces = 1 << beliefs_.types;
    if (faces_.empty()) {
      faces_.resize(count);
      for (int i = 0; i < beliefs_.types; ++i) {
        for (int m = 0; m < count; ++m)
          faces_[m] |= (beliefs_.by_type[Index{i} * count + m] > 0) << i;
      }
    }
    std::array<double, 1 << max_types> depth{};
    for (int m = 0; m < count; ++m) depth[faces_[m]] = std::max(depth[faces_[m]], -y[m]);
    for (int bit = 1; bit < faces; bit *= 2) {
      for (int face = 0; face < faces; ++face)
        depth[face | bit] = std::max(depth[face | bit], depth[face]);
    }
    for (int m = 0; m < count; ++m) sizes_[m] = std::max({sizes_[m], y[m], depth[faces_[m]]});
  }

  const Stages& stages_;
  const Beliefs& beliefs_;
  std::vector<double> sizes_;
  std::vector<int> faces_;  // a bit for each type that a node allows
};

}  // namespace vexgame::VEXGAME_LEVEL
