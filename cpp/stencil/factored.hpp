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

  // Returns false if the space has no such weights there.
  bool set(StencilMaker& maker, Index node, const double* shift) {
    if (!maker.factors(node, shift, factors_.data())) return false;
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
    return true;
  }

  // Under MPI, a row of no weight may be another one. Any finite row does.
  template <class Block>
  VEXGAME_INLINE typename Block::Values on(Block block, const Slice slice) const {
    auto sum = Block::filled(0);
    const Weight* plane = planes_.data();
    for (int k = 1; k <= motion_.outcomes; ++k) {
      const Cubic across = factors_[k * dim_ - 2], along = factors_[k * dim_ - 1];
      for (const Weight* end = plane + planes_per_outcome_; plane < end; ++plane) {
        if (plane->weight == 0) continue;
        auto of_plane = Block::filled(0);
        for (const Weight& line : across) {
          const Index first = plane->node + line.node;
          auto of_line = Block::filled(0);
          for (const Weight& term : along)
            block.add(of_line, slice.row(first + term.node), term.weight);
          block.each([&](int j) VEXGAME_LAMBDA { of_plane.at[j] += line.weight * of_line.at[j]; });
        }
        block.each([&](int j) VEXGAME_LAMBDA { sum.at[j] += plane->weight * of_plane.at[j]; });
      }
    }
    return sum;
  }

 private:
  const Motion& motion_;
  const int dim_;
  const std::size_t planes_per_outcome_;
  std::vector<Cubic> factors_;
  std::vector<Weight> planes_;  // the products along all axes but the last two
};

}  // namespace vexgame::VEXGAME_LEVEL
