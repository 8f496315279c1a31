#include "scheme/stencils.hpp"

#include <cmath>
#include <unordered_map>
#include <unordered_set>

namespace vexgame {

StencilMaker::StencilMaker(const Motion& motion)
    : motion_(motion),
      moves_(std::size_t(motion.outcomes) * motion.space->dim()),
      shifts_(moves_.size()),
      found_(std::size_t(motion.outcomes) * motion.space->width(motion.interpolation)) {}

void StencilMaker::set_row(Index r) {
  if (sigma_ == motion_.sigma.at(r)) return;
  sigma_ = motion_.sigma.at(r);
  const int dim = motion_.space->dim(), sources = motion_.sources;
  const double root = std::sqrt(motion_.tau);
  for (int k = 0; k < motion_.outcomes; ++k) {
    for (int a = 0; a < dim; ++a) {
      double sum = 0;
      for (int j = 0; j < sources; ++j)
        sum += sigma_[a * sources + j] * motion_.xi[k * sources + j];
      moves_[k * dim + a] = sum * root;
    }
  }
}

double StencilMaker::reach(int axis) const {
  double most = 0;
  for (int k = 0; k < motion_.outcomes; ++k) {
    most = std::max(most, std::abs(moves_[k * motion_.space->dim() + axis]));
  }
  return most;
}

void StencilMaker::append(Index node, const double* shift, Interpolation kind,
                          std::vector<Weight>& out, const double* factors) {
  const int dim = motion_.space->dim(), width = motion_.space->width(kind);
  for (int k = 0; k < motion_.outcomes; ++k) {
    for (int a = 0; a < dim; ++a) shifts_[k * dim + a] = shift[a] + moves_[k * dim + a];
  }
  motion_.space->around(node, shifts_.data(), motion_.outcomes, kind, found_.data());
  Weight* end = found_.data();
  for (int k = 0; k < motion_.outcomes; ++k) {
    const double share = motion_.discount * motion_.probability[k] * (factors ? factors[k] : 1);
    for (int j = 0; j < width; ++j) {
      const Weight found = found_[k * width + j];
      *end = {found.node - node, share * found.weight};
      end += found.weight != 0;
    }
  }
  out.insert(out.end(), found_.data(), end);
}

void StencilMaker::merge(std::vector<Weight>& weights, std::size_t first, double least) {
  const auto begin = weights.begin() + std::ptrdiff_t(first);
  std::sort(begin, weights.end(), [](Weight a, Weight b) { return a.node < b.node; });
  auto end = begin;
  for (auto at = begin; at != weights.end();) {
    Weight sum = *at;
    while (++at != weights.end() && at->node == sum.node) sum.weight += at->weight;
    if (std::abs(sum.weight) > least) *end++ = sum;
  }
  weights.erase(end, weights.end());
}

WalkStencils::WalkStencils(const Motion& motion, const Index* nodes, Index count, Matrices to_z,
                           Matrices blind, int threads)
    : nodes_(nodes, nodes + count),
      pattern_(count),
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
      motion.space->families(nodes + first, size, reach, family.data());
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

ControlStencils::ControlStencils(const Motion& motion, const Stage& stage)
    : motion_(motion), stage_(stage), maker_(motion) {
  const auto uses = [&](Index Table::* stride) {
    return std::ranges::any_of(stage.drift, [&](const Table& t) { return t.*stride != 0; });
  };
  const Index columns = uses(&Table::v_stride) ? stage.v_count : 1;
  v_stride_ = columns > 1;
  u_stride_ = uses(&Table::u_stride) ? columns : 0;
  entries_.resize(u_stride_ ? stage.u_count * columns : columns);
}

std::vector<Index> ControlStencils::families(const Motion& motion, const Stage& stage,
                                             const Index* nodes, Index count) {
  const auto varies = [](const Table& table) { return table.row_stride != 0; };
  if (motion.sigma.stride != 0 || std::ranges::any_of(stage.drift, varies)) return {};
  StencilMaker maker(motion);
  maker.set_row(0);
  double reach[max_dim];
  for (int a = 0; a < motion.space->dim(); ++a) {
    double fastest = 0;
    for (int u = 0; u < stage.u_count; ++u) {
      for (int v = 0; v < stage.v_count; ++v) {
        fastest = std::max(fastest, std::abs(*stage.drift[a].at(0, u, v)));
      }
    }
    reach[a] = maker.reach(a) + motion.tau * fastest;
  }
  std::vector<Index> result(count);
  motion.space->families(nodes, count, reach, result.data());
  return result;
}

void ControlStencils::set_row(Index r, Index node, Index family) {
  row_ = r;
  node_ = node;
  if (family >= 0 && family == family_) return;
  family_ = family;
  maker_.set_row(r);
  pool_.clear();
  ++age_;
}

void ControlStencils::make(int u, int v, Entry& entry) {
  double shift[max_dim];
  for (int a = 0; a < motion_.space->dim(); ++a)
    shift[a] = motion_.tau * *stage_.drift[a].at(row_, u, v);
  const auto add = [&](Interpolation kind) {
    const std::size_t first = pool_.size();
    maker_.append(node_, shift, kind, pool_);
    return unsigned(pool_.size() - first);
  };
  entry.age = age_;
  entry.start = pool_.size();
  entry.size = add(motion_.interpolation);
  entry.linear_size =
      motion_.interpolation == Interpolation::cubic ? add(Interpolation::linear) : 0;
}

void ControlStencils::mark(const Motion& motion, const Stage& stage, const Index* nodes,
                           Index count, bool* reached) {
  const std::vector<Index> family = families(motion, stage, nodes, count);
  ControlStencils stencils(motion, stage);
  std::unordered_map<Index, std::vector<Index>> offsets;  // by family
  run_team(1, [&] {
    for (Index r = 0; r < count; ++r) {
      if (!family.empty() && offsets.contains(family[r])) {
        for (const Index offset : offsets[family[r]]) reached[nodes[r] + offset] = true;
        continue;
      }
      checkpoint();
      stencils.set_row(r, nodes[r], -1);
      for (int u = 0; u < (stencils.u_stride_ ? stage.u_count : 1); ++u) {
        for (int v = 0; v < (stencils.v_stride_ ? stage.v_count : 1); ++v) stencils.get(u, v);
      }
      for (const Weight& term : stencils.pool_) reached[nodes[r] + term.node] = true;
      if (family.empty()) continue;
      std::unordered_set<Index> distinct;
      for (const Weight& term : stencils.pool_) distinct.insert(term.node);
      offsets[family[r]].assign(distinct.begin(), distinct.end());
    }
  });
}

}  // namespace vexgame
