// A cubic expectation that is summed axis by axis. Where no other node shares its stencil, that is
// several times quicker than to write out its 4^d weights first.
#pragma once

#include "stencil/weigh.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace, for two axes or more.
class FactoredSum {
 public:
  explicit FactoredSum(const Motion& motion)
      : motion_(motion),
        dim_(motion.space->dim()),
        planes_per_outcome_(std::size_t{1} << 2 * std::max(0, dim_ - 2)),
        factors_(std::size_t(motion.outcomes) * dim_),
        planes_(motion.outcomes * planes_per_outcome_) {}

  // Returns false if the space has no such weights there. Otherwise it appends the linear stencil.
  bool set(StencilMaker& maker, Index node, const double* shift, std::vector<Weight>& linear) {
    if (!maker.factors(node, shift, factors_.data(), linear)) return false;
    multiply(maker);
    return true;
  }

  // The same from the factors of each outcome, (outcomes, dim).
  void set(const StencilMaker& maker, std::span<const Cubic> factors) {
    std::ranges::copy(factors, factors_.begin());
    multiply(maker);
  }

  // The last axis is summed last, so that the sums before it do not wait for one another.
  template <class Block>
  VEXGAME_INLINE typename Block::Values on(Block block, const Slice slice) const {
    auto sum = Block::filled(0);
    for (int k = 0; k < motion_.outcomes; ++k) {
      const Cubic along = factors_[(k + 1) * dim_ - 1];
      typename Block::Values parts[]{block.filled(0), block.filled(0), block.filled(0),
                                     block.filled(0)};
      if (std::is_same_v<Block, Single> && slice.stride == 1 && !slice.slots &&
          along[3].node == along[0].node + 3) {
        Vec<4> four{};  // the same sums, of neighbouring numbers
        each_line(k, [&](Index line, double weight) VEXGAME_LAMBDA {
          Vec<4> values;
          std::memcpy(&values, slice.data + line + along[0].node, sizeof values);
          four += weight * values;
        });
        for (int j = 0; j < 4; ++j) parts[j] = block.filled(four[j]);
      } else {
        each_line(k, [&](Index line, double weight) VEXGAME_LAMBDA {
          for (int j = 0; j < 4; ++j) block.add(parts[j], slice.row(line + along[j].node), weight);
        });
      }
      for (int j = 0; j < 4; ++j)
        block.each([&](int i) VEXGAME_LAMBDA { sum.at[i] += along[j].weight * parts[j].at[i]; });
    }
    return sum;
  }

 private:
  using Single = Block<1, 1>;

  VEXGAME_INLINE void multiply(const StencilMaker& maker) {
    for (int k = 0; k < motion_.outcomes; ++k) {
      Weight* planes = planes_.data() + k * planes_per_outcome_;
      planes[0] = {0, maker.discounted_probability(k)};
      for (int a = 0, count = 1; a < dim_ - 2; ++a, count *= 4) {
        const Cubic& along = factors_[k * dim_ + a];
        for (int j = count - 1; j >= 0; --j) {
          const Weight so_far = planes[j];
          for (int i = 0; i < 4; ++i)
            planes[4 * j + i] = {so_far.node + along[i].node, so_far.weight * along[i].weight};
        }
      }
    }
  }

  // Calls f(node, weight) for each of an outcome's lines along the last axis. Under MPI, a row of
  // no weight may be another one. Any finite row does.
  template <class F>
  VEXGAME_INLINE void each_line(int outcome, F f) const {
    const Cubic across = factors_[(outcome + 1) * dim_ - 2];
    for (const Weight& plane :
         std::span(planes_).subspan(outcome * planes_per_outcome_, planes_per_outcome_)) {
      if (plane.weight == 0) continue;
      for (const Weight& line : across) f(plane.node + line.node, plane.weight * line.weight);
    }
  }

  const Motion& motion_;
  const int dim_;
  const std::size_t planes_per_outcome_;
  std::vector<Cubic> factors_;
  std::vector<Weight> planes_;  // the products along all axes but the last two
};

}  // namespace vexgame::VEXGAME_LEVEL
