// Weighted sums of rows: the expectation in every scheme.
#pragma once

#include <cmath>
#include <vector>

#include "envelope/nodes.hpp"
#include "machine/simd.hpp"
#include "stencil/maker.hpp"

namespace vexgame::VEXGAME_LEVEL {

struct Term {
  const double* row;
  double weight;
};

// out = constant + the sum of weight * row over a list of terms.
class Sum {
 public:
  void clear() { size_ = 0; }
  void add(const double* row, double weight) {
    reserve(1);
    terms_[size_++] = {row, weight};
  }
  void add(const Slice& slice, Index node, Stencil stencil, double factor = 1) {
    reserve(stencil.size());
    Term* to = terms_.data() + size_;
    for (const Weight& term : stencil) *to++ = {slice.row(node + term.node), factor * term.weight};
    size_ += stencil.size();
  }

  template <class Block>
  VEXGAME_INLINE typename Block::Values on(Block block, double constant = 0) const {
    auto sum = Block::filled(constant);
    for (const Term& term : terms()) block.add(sum, term.row, term.weight);
    return sum;
  }

  void write(double* out, int count, double constant = 0) const {
    for_blocks<4>(0, count,
                  [&](auto block) VEXGAME_LAMBDA { block.write(out, on(block, constant)); });
  }

  std::span<const Term> terms() const { return {terms_.data(), size_}; }

 private:
  void reserve(std::size_t more) {
    if (size_ + more > terms_.size()) [[unlikely]]
      terms_.resize(2 * (size_ + more));
  }

  std::vector<Term> terms_;
  std::size_t size_ = 0;
};

// The size of the numbers that a stencil reads, judged at the simplex's corners.
inline double input_size(const Slice& slice, Index node, Stencil stencil, const Nodes& nodes) {
  double size = 0;
  for (const Weight& term : stencil) {
    const double* row = slice.row(node + term.node);
    for (const int corner : nodes.corners) size = std::max(size, std::abs(row[corner]));
  }
  return size;
}

// The same at one belief node.
inline double input_size(const Slice& slice, Index node, Stencil stencil, int m) {
  double size = 0;
  for (const Weight& term : stencil)
    size = std::max(size, std::abs(slice.row(node + term.node)[m]));
  return size;
}

}  // namespace vexgame::VEXGAME_LEVEL
