// The stencils of the noise alone, made once for a list of nodes.
#pragma once

#include "stencil/maker.hpp"

namespace vexgame {

// Nodes of one family share theirs.
class WalkStencils {
 public:
  // Z is `to_z` (dim, sources) times E[V xi] / sqrt(tau), plus `blind` (dim, dim) times the space's
  // difference quotients. Both are null if Z is not needed.
  WalkStencils(const Motion& motion, const Index* nodes, Index count, Matrices to_z, Matrices blind,
               int threads);

  Index rows() const { return Index(nodes_.size()); }
  Index node(Index r) const { return nodes_[r]; }
  Index reach() const { return reach_; }  // the largest difference of node numbers in a stencil
  int slopes() const { return slopes_; }
  bool limited() const { return limited_; }
  double discount() const { return discount_; }

  Stencil mean(Index r) const { return channel(r, 0); }
  Stencil linear_mean(Index r) const { return channel(r, 1); }  // if limited()
  Stencil slope(Index r, int axis) const { return channel(r, 1 + limited_ + axis); }

  // How many rows from r on, up to `most`, are consecutive nodes with the same stencils.
  int alike(Index r, int most) const { return std::min(runs_[r], most); }

  // Sets reached[node] for every node that is read.
  void mark(bool* reached) const;

 private:
  struct Part {
    std::vector<Weight> weights;
    std::vector<std::size_t> starts{0};
  };

  Stencil channel(Index r, int k) const {
    const Part& part = parts_[r >> part_bits_];
    const std::size_t* start = part.starts.data() + pattern_[r] + k;
    return {part.weights.data() + start[0], start[1] - start[0]};
  }

  std::vector<Index> nodes_;
  std::vector<int> pattern_;  // where each row's channels begin in its part's `starts`
  std::vector<int> runs_;
  std::vector<Part> parts_;  // of 2^part_bits_ rows each, so that threads can build them apart
  Index reach_ = 0;
  int part_bits_, slopes_;
  bool limited_;
  double discount_;
};

}  // namespace vexgame
