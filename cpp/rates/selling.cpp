#include "rates/selling.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace vexgame {

namespace {

using Vector = std::array<Index, 3>;

// The diagonal may gain 2^(k / 2) times the trace, for k from this up to 0, at which any matrix
// fits.
constexpr int least_gain = -48;

class Reduction {
 public:
  Reduction(int dim, const double* matrix, const Index* limits)
      : dim_(dim), matrix_(matrix), limits_(limits) {
    for (int a = 0; a < dim; ++a) trace_ += matrix[a * dim + a];
  }

  // With `share` of the trace added to the diagonal. Returns whether the offsets fit.
  bool write(double share, Index* offsets, double* weights) {
    added_ = share * trace_;
    if (!make_obtuse()) return false;
    for (int i = 0; i <= dim_; ++i) {
      for (int j = i + 1; j <= dim_; ++j) {
        const Vector offset = normal_to_others(i, j);
        const double weight = -product(i, j);
        *weights++ = std::max(weight, 0.0);
        for (int a = 0; a < dim_; ++a) {
          *offsets = weight > 0 ? offset[a] : 0;
          if (std::abs(*offsets++) > limits_[a]) return false;
        }
      }
    }
    return true;
  }

 private:
  // Of two vectors of the superbase. Rounding counts as 0.
  double product(int i, int j) const {
    double sum = 0, size = 0;
    for (int a = 0; a < dim_; ++a) {
      for (int b = 0; b < dim_; ++b) {
        const double term =
            double(base_[i][a] * base_[j][b]) * (matrix_[a * dim_ + b] + (a == b) * added_);
        sum += term, size += std::abs(term);
      }
    }
    return std::abs(sum) > 1e-14 * size ? sum : 0;
  }

  // Gives up after more exchanges than offsets that fit can need.
  bool make_obtuse() {
    base_ = {Vector{-1, -1, 2 - dim_}, Vector{1, 0, 0}, Vector{0, 1, 0}, Vector{0, 0, 1}};
    const Index longest = *std::max_element(limits_, limits_ + dim_);
    for (Index left = 16 * (longest + 1); left > 0; --left) {
      if (!exchange()) return true;
      for (const Vector& vector : base_) {
        if (std::max({vector[0], vector[1], vector[2]}) > 1 << 24) return false;
      }
    }
    return false;
  }

  bool exchange() {
    for (int i = 0; i <= dim_; ++i) {
      for (int j = i + 1; j <= dim_; ++j) {
        if (!(product(i, j) > 0)) continue;
        for (int a = 0; a < dim_; ++a) {
          for (int k = 0; k <= dim_; ++k)
            base_[k][a] += k == i || k == j ? 0 : (4 - dim_) * base_[i][a];
          base_[i][a] = -base_[i][a];
        }
        return true;
      }
    }
    return false;
  }

  Vector normal_to_others(int i, int j) const {
    Vector others[2];
    for (int k = 0, found = 0; k < 4; ++k) {
      if (k != i && k != j) others[found++] = base_[k];  // in the plane, the last is its normal
    }
    const auto& [p, q] = others;
    return {p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]};
  }

  const int dim_;
  const double* matrix_;
  const Index* limits_;
  double trace_ = 0, added_ = 0;
  std::array<Vector, 4> base_;
};

void along_diagonals(int dim, const double* matrix, Index* offsets, double* weights) {
  std::fill_n(offsets, dim * dim * (dim + 1) / 2, 0);
  for (int a = 0; a < dim; ++a) offsets[a * dim + a] = 1, weights[a] = matrix[a * dim + a];
  for (int a = 0, term = dim; a < dim; ++a) {
    for (int b = a + 1; b < dim; ++b, ++term) {
      const double shared = matrix[a * dim + b];
      offsets[term * dim + a] = 1, offsets[term * dim + b] = shared < 0 ? -1 : 1;
      weights[term] = std::abs(shared), weights[a] -= weights[term], weights[b] -= weights[term];
    }
  }
}

}  // namespace

void decompose(int dim, Index count, const double* matrices, const Index* limits, Index* offsets,
               double* weights) {
  const int terms = dim * (dim + 1) / 2;
  for (Index r = 0; r < count; ++r, offsets += terms * dim, weights += terms) {
    if (dim > 3) {
      along_diagonals(dim, matrices + r * dim * dim, offsets, weights);
      continue;
    }
    Reduction reduction(dim, matrices + r * dim * dim, limits + r * dim);
    if (reduction.write(0, offsets, weights)) continue;
    const auto fits = [&](int k) { return reduction.write(std::exp2(k / 2.0), offsets, weights); };
    int low = least_gain - 1, high = 0;
    while (high - low > 1) {
      const int middle = low + (high - low) / 2;
      (fits(middle) ? high : low) = middle;
    }
    fits(high);
  }
}

}  // namespace vexgame
