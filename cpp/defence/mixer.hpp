// The mixture of some vectors that falls least short of a promise, in its worst component.
#pragma once

#include <optional>
#include <span>

#include "envelope/nodes.hpp"
#include "game/matrix_game.hpp"

namespace vexgame {

// One thread's workspace.
class Mixer {
 public:
  struct Part {
    int vector;
    double weight;
  };

  explicit Mixer(int types) : types_(types) {}

  // `count` vectors, `stride` apart. They must outlive the calls of mix().
  void set(const double* vectors, int count, int stride);

  // Valid until the next call.
  std::span<const Part> mix(const double* promise);

 private:
  struct Corner {
    double gap, sum;  // the first component less the second, and both
    int vector;
  };

  const int types_;
  const double* vectors_ = nullptr;
  int count_ = 0, stride_ = 0;
  std::vector<Corner> frontier_;  // for two types, by ascending gap
  std::optional<MatrixGame> game_;
  std::vector<Part> parts_;
};

// The part that a lot in [0, 1) falls on.
inline int drawn(std::span<const Mixer::Part> parts, double lot) {
  for (const Mixer::Part& part : parts) {
    if ((lot -= part.weight) < 0) return part.vector;
  }
  return parts.back().vector;
}

}  // namespace vexgame
