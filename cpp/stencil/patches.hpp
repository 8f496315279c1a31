// Cubics at many points that are near one another, at one time and belief.
//
// A patch is V at the nodes of one cubic, in which the first axis varies fastest. So each axis in
// turn is summed away by a loop over consecutive numbers.
#pragma once

#include "envelope/nodes.hpp"
#include "expr/array.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

// Extends a patch's `count` nodes by an axis, along which it has the first `size` of those.
inline Index extend_patch(Index* nodes, Index count, const Cubic& along, int size = 4) {
  for (int i = size - 1; i >= 0; --i) {
    const Index offset = along[i].node;
    for (Index k = 0; k < count; ++k) nodes[i * count + k] = nodes[k] + offset;
  }
  return size * count;
}

// V between two slices that hold every node, and between some belief nodes.
class Blend {
 public:
  Blend() = default;
  Blend(const Slice& first, const Slice& second, double share, const int* columns,
        const double* weights, int types)
      : stride_(first.stride) {
    for (int j = 0; j < types && weights[j] > 0; ++j) {
      parts_[count_++] = {first.data + columns[j], (1 - share) * weights[j]};
      if (share > 0) parts_[count_++] = {second.data + columns[j], share * weights[j]};
    }
  }

  double at(const Weight* terms, int count) const {
    double total = 0;
    for (int k = 0; k < count; ++k) total += terms[k].weight * sum(terms[k].node, count_);
    return total;
  }

  void gather(const Index* nodes, Index count, double* __restrict out) const {
    with_dim(count_, [&](auto parts) {
      for (Index k = 0; k < count; ++k) out[k] = sum(nodes[k], parts);
    });
  }

 private:
  template <class Count>
  double sum(Index node, Count parts) const {
    double total = 0;
    for (int j = 0; j < parts; ++j) total += parts_[j].weight * parts_[j].column[node * stride_];
    return total;
  }

  struct Part {
    const double* column;
    double weight;
  };
  std::array<Part, 2 * max_types> parts_{};
  int count_ = 0;
  Index stride_ = 0;
};

// One thread's workspace. It keeps the last few patches, since points of one cell share theirs.
class Patches {
 public:
  explicit Patches(int dim)
      : dim_(dim),
        size_(Index{1} << 2 * dim),
        most_(std::clamp<Index>(most_numbers / size_, 1, 32)) {
    nodes_.reset(new Index[size_]), numbers_.resized((most_ + 1) * size_);
  }

  void read(const Blend& blend) { blend_ = blend, made_ = 0; }
  const Blend& blend() const { return blend_; }

  // Of the largest number that a cubic reads. Four at a time, the comparisons need not wait.
  double size(const Cubic* factors) {
    const double* y = patch(factors);
    double most[4] = {};
    for (Index k = 0; k < size_; k += 4) {
      for (int i = 0; i < 4; ++i) most[i] = std::max(most[i], std::abs(y[k + i]));
    }
    return std::ranges::max(most);
  }

  // Inlined, its loops have the vectors of the caller's CPU level.
  [[gnu::always_inline]] double cubic(const Cubic* factors) {
    const double* from = patch(factors);
    double* to = numbers_.data() + most_ * size_;
    const auto sum_away = [&](int axis, int count) __attribute__((always_inline)) {
      sum_along(factors[axis], from, count, to);
      from = to, to += count;
    };
    for (int a = dim_ - 1; a > 2; --a) sum_away(a, 1 << 2 * a);
    if (dim_ > 2) sum_away(2, 16);
    if (dim_ > 1) sum_away(1, 4);
    sum_away(0, 1);
    return *from;
  }

 private:
  using Key = std::pair<Index, Index>;  // a patch's first and last nodes
  // As many as stay in the second cache beside the rows that they come from.
  static constexpr Index most_numbers = 1 << 13;

  // It is valid until the next call.
  const double* patch(const Cubic* factors) {
    Key key{0, 0};
    for (int a = 0; a < dim_; ++a)
      key.first += factors[a][0].node, key.second += factors[a][3].node;
    for (Index k = std::min(made_, most_) - 1; k >= 0; --k) {
      if (keys_[k] == key) return numbers_.data() + k * size_;
    }
    return gather(key, factors);
  }

  [[gnu::noinline]] const double* gather(Key key, const Cubic* factors) {
    const Index place = made_++ % most_;
    keys_[place] = key, nodes_[0] = 0;
    for (Index a = 0, count = 1; a < dim_; ++a)
      count = extend_patch(nodes_.get(), count, factors[a]);
    blend_.gather(nodes_.get(), size_, numbers_.data() + place * size_);
    return numbers_.data() + place * size_;
  }

  [[gnu::always_inline]] static void sum_along(const Cubic along, const double* __restrict y, int n,
                                               double* __restrict out) {
    for (int k = 0; k < n; ++k) {
      out[k] = along[0].weight * y[k] + along[1].weight * y[n + k] +
               along[2].weight * y[2 * n + k] + along[3].weight * y[3 * n + k];
    }
  }

  const int dim_;
  const Index size_, most_;
  Index made_ = 0;
  Blend blend_;
  std::array<Key, 32> keys_;
  std::unique_ptr<Index[]> nodes_;
  Buffer numbers_;  // the patches, and room for the sums
};

}  // namespace vexgame
