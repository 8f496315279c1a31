#include "stencil/walk_stencils.hpp"

#include <cmath>
#include <unordered_map>

namespace vexgame {

WalkStencils::WalkStencils(const Motion& motion, const Index* nodes, Index count, Matrices to_z,
                           Matrices blind, int threads)
    : nodes_(nodes, nodes + count),
      pattern_(count),
      runs_(count, 1),
      slopes_(to_z.data ? motion.space->dim() : 0),
      limited_(motion.interpolation == Interpolation::cubic),
      discount_(motion.discount) {
  const bool shared = motion.sigma.stride == 0 && to_z.stride == 0 && blind.stride == 0;
  const int dim = motion.space->dim();
  part_bits_ = shared ? 13 : 8;
  parts_.resize((count >> part_bits_) + 1);

  const auto add_pattern = [&](StencilMaker& maker, Part& part, Index r) {
    const double still[max_dim] = {};
    const auto close = [&](double least = 0) {
      StencilMaker::merge(part.weights, part.starts.back(), least);
      part.starts.push_back(part.weights.size());
    };
    maker.set_row(r);
    maker.append(nodes[r], still, motion.interpolation, part.weights);
    close();
    if (limited_) {
      maker.append(nodes[r], still, Interpolation::linear, part.weights);
      // Weights cancel at an extrapolating edge. Rounding must not decide what the limiter reads.
      close(0x1p-48 * motion.discount);
    }
    std::vector<double> factors(slopes_ ? motion.outcomes : 0);
    for (int a = 0; a < slopes_; ++a) {
      for (int k = 0; k < motion.outcomes; ++k) {
        factors[k] = 0;
        for (int j = 0; j < motion.sources; ++j) {
          factors[k] += to_z.at(r)[a * motion.sources + j] * motion.xi[k * motion.sources + j];
        }
        factors[k] /= std::sqrt(motion.tau);
      }
      maker.append(nodes[r], still, motion.interpolation, part.weights, factors.data());
      for (int b = 0; b < dim; ++b) {
        const double share = blind.at(r)[a * dim + b] * motion.discount;
        if (share == 0) continue;
        std::size_t k = part.weights.size();
        motion.space->slope(nodes[r], b, part.weights);
        for (; k < part.weights.size(); ++k) {
          part.weights[k] = {part.weights[k].node - nodes[r], share * part.weights[k].weight};
        }
      }
      close();
    }
  };

  const auto build_part = [&](StencilMaker& maker, Index index) {
    Part& part = parts_[index];
    const Index first = index << part_bits_;
    const Index size = std::min(count - first, Index{1} << part_bits_);
    std::vector<Index> family(size);
    if (shared) {
      double reach[max_dim];
      maker.set_row(0);
      for (int a = 0; a < dim; ++a) reach[a] = maker.reach(a);
      motion.space->families(nodes + first, size, reach, motion.interpolation, family.data());
    }
    std::unordered_map<Index, int> known;
    for (Index k = 0, r = first; k < size; ++k, ++r) {
      if (shared && k > 0 && family[k] == family[k - 1]) {
        pattern_[r] = pattern_[r - 1];
        continue;
      }
      const int fresh = int(part.starts.size()) - 1;
      pattern_[r] = shared ? known.try_emplace(family[k], fresh).first->second : fresh;
      if (pattern_[r] != fresh) continue;
      if (motion.outcomes > 8) checkpoint();
      add_pattern(maker, part, r);
    }
    part.weights.shrink_to_fit();
    for (Index r = first + size - 2; r >= first; --r) {
      if (pattern_[r + 1] == pattern_[r] && nodes[r + 1] == nodes[r] + 1)
        runs_[r] = runs_[r + 1] + 1;
    }
  };

  parallel_ranges(
      Index(parts_.size()), Index{1} << 16, threads, [&] { return StencilMaker(motion); },
      [&](StencilMaker& maker, Index begin, Index end) {
        for (Index index = begin; index < end; ++index) build_part(maker, index);
      });
  for (const Part& part : parts_) {
    for (const Weight& term : part.weights) reach_ = std::max(reach_, std::abs(term.node));
  }
}

void WalkStencils::mark(bool* reached) const {
  for (Index r = 0; r < rows(); ++r) {
    for (int k = 0; k < 1 + limited_ + slopes_; ++k) {
      for (const Weight& term : channel(r, k)) reached[nodes_[r] + term.node] = true;
    }
  }
}

}  // namespace vexgame
