// The mixture of some vectors that falls least short of a promise, in its worst component.
//
// There is one vector for each belief node, which is about the best of them at that belief. So the
// search can go by the nodes' places, and need not compare every vector with every other.
#pragma once

#include <memory>

#include "defence/nearby.hpp"
#include "envelope/hull.hpp"

namespace vexgame {

// One thread's workspace. Copies share what they know of the nodes.
class Mixer {
 public:
  explicit Mixer(const Beliefs& beliefs);

  // The vectors are (count, types), and one more if `stops`. They must outlive the calls of mix().
  // A type that pays a penalty at every node cannot have played, so its promise does not count.
  void set(const double* vectors, bool stops);

  // It has one entry per type, some of weight 0. It does not depend on earlier calls.
  Mixture mix(const double* promise) {
    if (barred_) [[unlikely]]
      promise = without_barred(promise);
    return beliefs_.types == 2 ? on_frontier(promise[0] - promise[1]) : by_simplex(promise);
  }

  bool is_barred(int type) const { return barred_ >> type & 1; }

 private:
  struct Corner {
    double gap, sum;  // the first component less the second, and both
    int vector;
  };

  Mixture on_frontier(double gap) {
    const Corner* corners = frontier_.data();
    while (above_ < size_ && corners[above_].gap < gap) ++above_;
    while (above_ > 0 && corners[above_ - 1].gap >= gap) --above_;
    const Corner &low = corners[std::max(above_ - 1, 0)],
                 &high = corners[std::min(above_, size_ - 1)];
    const double share = &low == &high ? 0 : (gap - low.gap) / (high.gap - low.gap);
    Mixture mixture;
    mixture.nodes[0] = low.vector, mixture.weights[0] = 1 - share;
    mixture.nodes[1] = high.vector, mixture.weights[1] = share;
    return mixture;
  }

  void drop_penalties();
  const double* without_barred(const double* promise);
  void find_frontier();
  Mixture by_simplex(const double* promise) const;
  template <class Types>
  Mixture by_simplex(const double* promise, Types types) const;

  Beliefs beliefs_;
  const double* vectors_ = nullptr;
  bool stops_ = false;

  // A bit for each such type; the vectors, with 0 for those; their size; and a promise to match.
  unsigned barred_ = 0;
  std::vector<double> unbarred_;
  double largest_ = 0, lowered_[max_types] = {};

  // For two types: the nodes by ascending p[0]; the best vectors, by ascending gap; how many those
  // are; and where the last promise fell among them.
  std::vector<int> line_;
  std::vector<Corner> frontier_;
  int size_ = 0, above_ = 0;

  // Otherwise: the nodes by place, and the size of the vectors' components.
  std::shared_ptr<const NearbyNodes> nearby_;
  double unit_ = 0;
};

}  // namespace vexgame
