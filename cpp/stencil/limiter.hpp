// The rule that keeps cubic interpolation from overshooting, in solving and in play.
#pragma once

#include <bit>

#include "envelope/rounding.hpp"
#include "stencil/weigh.hpp"

namespace vexgame::VEXGAME_LEVEL {

// The cubic expectation, drawn toward the linear one just enough to stay within the range of the
// rows that the linear one reads. One factor serves the whole row: a limiter that acted belief by
// belief would bend an affine row, and the envelope would take that for revealing.
class Limiter {
 public:
  explicit Limiter(const Nodes& nodes) : nodes_(nodes), linear_row_(nodes.count) {}

  void write(const Slice& slice, Index node, Stencil cubic, Stencil linear, double discount,
             double* out) {
    cubic_.clear();
    cubic_.add(slice, node, cubic);
    limit(
        slice, node, [&](auto block) VEXGAME_LAMBDA { return cubic_.on(block); }, linear, discount,
        out);
  }

  // cubic_on(block) gives the cubic expectation at a block of beliefs.
  template <class CubicOn>
  VEXGAME_INLINE void limit(const Slice& slice, Index node, CubicOn cubic_on, Stencil linear,
                            double discount, double* out) {
    linear_.clear();
    linear_.add(slice, node, linear);
    const double noise = rounding * input_size(slice, node, linear, nodes_);
    const double slack = std::min(noise, finest_noise);
    double factor = 1;
    for_blocks<2>(0, nodes_.count, [&](auto block) VEXGAME_LAMBDA {
      const auto sharp = cubic_on(block);
      auto safe = block.filled(0), least = block.filled(INFINITY), most = block.filled(-INFINITY);
      for (const Term& term : linear_.terms()) {
        const auto row = block.read(term.row);
        block.each([&](int k) VEXGAME_LAMBDA {
          safe.at[k] += term.weight * row.at[k];
          least.at[k] = lesser(row.at[k], least.at[k]);
          most.at[k] = greater(row.at[k], most.at[k]);
        });
      }
      block.write(out, sharp);
      block.write(linear_row_.data(), safe);
      block.each([&](int k) VEXGAME_LAMBDA {
        // Beyond an extrapolating edge the linear value is itself out of range.
        const auto low = lesser(discount * least.at[k], safe.at[k]);
        const auto high = greater(discount * most.at[k], safe.at[k]);
        const unsigned under = where_less(sharp.at[k], low - slack);
        for (unsigned bad = under | where_less(high + slack, sharp.at[k]); bad; bad &= bad - 1) {
          const int j = std::countr_zero(bad);
          const double bound = lane(under >> j & 1 ? low : high, j), from = lane(safe.at[k], j);
          const double to = lane(sharp.at[k], j);
          const double size = std::max(-lane(least.at[k], j), lane(most.at[k], j));
          if (noise > slack && std::abs(to - bound) <= noise_near(noise, size)) continue;
          factor = std::min(factor, (bound - from) / (to - from));
        }
      });
    });
    if (factor == 1) return;
    if (factor < least_factor) factor = 0;
    for (int m = 0; m < nodes_.count; ++m)
      out[m] = linear_row_[m] + factor * (out[m] - linear_row_[m]);
  }

 private:
  // A cubic that is further off than this has read a penalty, and says nothing of V.
  static constexpr double least_factor = 1e-6;

  const Nodes& nodes_;
  Sum cubic_, linear_;
  std::vector<double> linear_row_;
};

}  // namespace vexgame::VEXGAME_LEVEL
