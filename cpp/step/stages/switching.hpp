// The types switch, so the step before reads  V(p exp(tau Q)).
#pragma once

#include "machine/simd.hpp"
#include "step/row.hpp"

namespace vexgame::VEXGAME_LEVEL {

class SwitchingStage {
 public:
  explicit SwitchingStage(const Stages& stages)
      : switching_(stages.switching), count_(stages.beliefs.count), types_(stages.beliefs.types) {}

  bool operator()(Row& row) const {
    if (!switching_) return true;
    if (switching_->targets.empty()) {
      mix(*switching_, row.v, row.next);
    } else {
      row.hull->read(switching_->targets.data(), row.next);
    }
    return true;
  }

 private:
  void mix(const Switching& switching, const double* v, double* out) const {
    for (const auto& stretch : switching.stretches) {
      for_blocks<2>(stretch.first, stretch.last, [&](auto block) VEXGAME_LAMBDA {
        auto sum = block.filled(0);
        for (int i = 0; i < types_; ++i) {
          const auto weight = block.read(switching.weights.data() + Index{i} * count_);
          block.each([&](int k) VEXGAME_LAMBDA {
            constexpr int width = decltype(block)::width;
            sum.at[k] += weight.at[k] * load<width>(v + (block.position(k) + stretch.offsets[i]));
          });
        }
        block.write(out, sum);
      });
    }
  }

  const Switching* switching_;
  const int count_, types_;
};

}  // namespace vexgame::VEXGAME_LEVEL
