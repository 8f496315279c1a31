// Weighted sums of rows: the expectation in every scheme.
#pragma once

#include <array>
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
    if (count >= 64) {
      if (size_ == 3) return write_few<3>(out, count, constant);
      if (size_ == 5) return write_few<5>(out, count, constant);
    }
    for_blocks<4>(0, count,
                  [&](auto block) VEXGAME_LAMBDA { block.write(out, on(block, constant)); });
  }

  std::span<const Term> terms() const { return {terms_.data(), size_}; }

 private:
  // The same sums, with the terms in registers.
  template <std::size_t N>
  void write_few(double* out, int count, double constant) const {
    std::array<Term, N> terms;
    std::copy_n(terms_.data(), N, terms.begin());
    for_blocks<2>(0, count, [=](auto block) VEXGAME_LAMBDA {
      auto sum = block.filled(constant);
#pragma GCC unroll 8
      for (const Term term : terms) block.add(sum, term.row, term.weight);
      block.write(out, sum);
    });
  }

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
