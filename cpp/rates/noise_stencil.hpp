// The second differences that make up the noise which some axes of a grid share, at one node.
#pragma once

#include <span>

#include "flow/grid_legs.hpp"
#include "formulas/edges.hpp"
#include "rates/selling.hpp"

namespace vexgame {

class NoiseStencil {
 public:
  // The legs by the offset and by its opposite have half the weight each, as their rate.
  struct Term {
    std::array<Index, max_dim> offset;
    double weight;
  };

  // `covariance` is (axes, axes). `longest` has the most cells of a leg along each axis.
  NoiseStencil(const GridLegs& legs, Index node, std::span<const int> axes,
               const double* covariance, const Index* longest) {
    const int size = int(axes.size());
    double scales[max_dim], matrix[max_dim * max_dim], weights[most_terms];
    Index limits[max_dim], offsets[most_terms * max_dim];
    for (int i = 0; const int a : axes) {
      const Index k = legs.along(node, a), room = std::min(k, legs.count(a) - 1 - k);
      scales[i] = legs.mean_length(a, k);
      const bool wraps = legs.axis(a).boundary == Boundary::periodic;
      limits[i++] = wraps ? longest[a] : std::min(longest[a], ghost_layers + room);
    }
    for (int i = 0; i < size * size; ++i)
      matrix[i] = covariance[i] / (scales[i / size] * scales[i % size]);
    decompose(size, 1, matrix, limits, offsets, weights);
    for (int k = 0; k < size * (size + 1) / 2; ++k) {
      if (weights[k] == 0) continue;
      Term& term = terms_[count_++] = {{}, weights[k]};
      for (int i = 0; i < size; ++i) term.offset[axes[i]] = offsets[k * size + i];
    }
  }

  const Term* begin() const { return terms_; }
  const Term* end() const { return terms_ + count_; }

 private:
  static constexpr int most_terms = max_dim * (max_dim + 1) / 2;

  Term terms_[most_terms];
  int count_ = 0;
};

}  // namespace vexgame
