// Reads a row of V where the belief moves to.
#pragma once

#include "belief/motion.hpp"
#include "envelope/hull.hpp"
#include "machine/parallel.hpp"
#include "machine/simd.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class BeliefReader {
 public:
  explicit BeliefReader(int count) : count_(count) {}

  // `hull` is that of v, if the motion has targets.
  void read(const BeliefMotion& motion, const double* v, const Hull* hull, double* out) {
    motion.targets.empty() ? read(motion, v, out) : read(motion, *hull, out);
  }

  void read(const BeliefMotion& motion, const double* v, double* out) const {
    if (motion.terms == 4) return mix(motion, std::integral_constant<int, 4>(), v, out);
    mix(motion, motion.terms, v, out);
  }

  void read(const BeliefMotion& motion, const Hull& hull, double* out) {
    if (motion.chances.empty()) return hull.read(motion.targets.data(), out);
    part_.resize(count_);
    std::fill_n(out, count_, 0);
    const std::size_t dim = motion.targets.size() / motion.chances.size();
    for (std::size_t first = 0; first < motion.chances.size(); first += count_) {
      hull.read(motion.targets.data() + first * dim, part_.data());
      for (int m = 0; m < count_; ++m) out[m] += motion.chances[first + m] * part_[m];
    }
  }

 private:
  template <class Terms>
  void mix(const BeliefMotion& motion, Terms terms, const double* v, double* out) const {
    const int* offsets = motion.offsets.data();
    const double* weights = motion.weights.data();
    const Index count = count_;
    for (std::size_t s = 0; s + 1 < motion.starts.size(); ++s, offsets += int(terms)) {
      for_blocks<2>(motion.starts[s], motion.starts[s + 1], [=](auto block) VEXGAME_LAMBDA {
        auto sum = block.filled(0);
        for (int j = 0; j < terms; ++j) {
          const auto weight = block.read(weights + j * count);
          block.each([&](int k) VEXGAME_LAMBDA {
            constexpr int width = decltype(block)::width;
            sum.at[k] += weight.at[k] * load<width>(v + (block.position(k) + offsets[j]));
          });
        }
        block.write(out, sum);
      });
    }
  }

  int count_;
  std::vector<double> part_;
};

}  // namespace vexgame::VEXGAME_LEVEL
