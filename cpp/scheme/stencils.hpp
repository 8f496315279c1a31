// Expectations over one step, as weights on the rows of the later slice.
#pragma once

#include <span>

#include "scheme/inputs.hpp"

namespace vexgame {

// Weights whose `node` is a difference from the node that the step starts at.
using Stencil = std::span<const Weight>;

// Makes stencils one at a time, by appending to a list.
class StencilMaker {
 public:
  explicit StencilMaker(const Motion& motion);

  // Selects row r's sigma.
  void set_row(Index r);

  // The discounted E[V(x + shift + sigma xi sqrt(tau))]. With `factors`, each outcome counts that
  // many times its probability.
  void append(Index node, const double* shift, Interpolation kind, std::vector<Weight>& out,
              const double* factors = nullptr);

  // Sums the weights of equal nodes from position `first` on, and drops those no larger than
  // `least`.
  static void merge(std::vector<Weight>& weights, std::size_t first, double least);

  // The longest move of the selected row along an axis.
  double reach(int axis) const;

  // The selected row's moves, (outcomes, dim).
  const std::vector<double>& moves() const { return moves_; }

 private:
  const Motion& motion_;
  const double* sigma_ = nullptr;
  std::vector<double> moves_, shifts_;
  std::vector<Weight> found_;
};

// The random walk's stencils for a list of nodes. Nodes of one family share theirs.
class WalkStencils {
 public:
  // Z is `to_z` (dim, sources) times E[V xi] / sqrt(tau), plus `blind` (dim, dim) times the mesh's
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
  int alike(Index r, int most) const {
    int k = 1;
    while (k < most && pattern_[r + k] == pattern_[r] && nodes_[r + k] == nodes_[r] + k &&
           (r + k) >> part_bits_ == r >> part_bits_)
      ++k;
    return k;
  }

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
  std::vector<Part> parts_;   // of 2^part_bits_ rows each, so that threads can build them apart
  Index reach_ = 0;
  int part_bits_, slopes_;
  bool limited_;
  double discount_;
};

// The control scheme's stencils at one node. Each is made when first asked for, and kept for as
// long as the nodes are of one family.
class ControlStencils {
 public:
  struct Pair {
    Stencil mean, linear_mean;  // the second only with cubic interpolation
  };

  ControlStencils(const Motion& motion, const Stage& stage);

  // Each row's family, or nothing if the dynamics depend on the state.
  static std::vector<Index> families(const Motion& motion, const Stage& stage, const Index* nodes,
                                     Index count);

  // `family` is negative for a row that shares nothing.
  void set_row(Index r, Index node, Index family);

  // Valid until the next call.
  Pair get(int u, int v) {
    Entry& entry = entries_[u * u_stride_ + v * v_stride_];
    if (entry.age != age_) [[unlikely]]
      make(u, v, entry);
    const Weight* first = pool_.data() + entry.start;
    return {{first, entry.size}, {first + entry.size, entry.linear_size}};
  }

  // Sets reached[node] for every node that any pair of controls reads.
  static void mark(const Motion& motion, const Stage& stage, const Index* nodes, Index count,
                   bool* reached);

 private:
  struct Entry {
    Index age = 0;
    std::size_t start = 0;
    unsigned size = 0, linear_size = 0;
  };
  void make(int u, int v, Entry& entry);

  const Motion& motion_;
  const Stage& stage_;
  StencilMaker maker_;
  Index u_stride_ = 0, v_stride_ = 0, row_ = 0, node_ = 0, family_ = -1, age_ = 0;
  std::vector<Entry> entries_;
  std::vector<Weight> pool_;
};

}  // namespace vexgame
