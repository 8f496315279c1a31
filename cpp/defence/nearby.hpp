// The belief nodes near a belief, by a k-d tree.
#pragma once

#include <vector>

#include "envelope/nodes.hpp"

namespace vexgame {

class NearbyNodes {
 public:
  explicit NearbyNodes(const Beliefs& beliefs);

  // Calls visit(node) for all within a cell of p, and for some more. There is at least one.
  template <class Visit>
  void each(const double* p, Visit visit) const {
    descend(p, 0, int(nodes_.size()), visit);
  }

 private:
  static constexpr int leaf = 16;

  // A range of `nodes_` is cut at its middle. Those before it have no more of a type than `share`.
  struct Cut {
    int type;
    double share;
  };

  void cut(const Beliefs& beliefs, int begin, int end);

  template <class Visit>
  void descend(const double* p, int begin, int end, Visit& visit) const {
    while (end - begin > leaf) {
      const int middle = (begin + end) / 2;
      const double beyond = p[cuts_[middle].type] - cuts_[middle].share;
      if (beyond > -cell_ && beyond < cell_) descend(p, begin, middle, visit);
      (beyond > -cell_ ? begin : end) = middle;
    }
    for (int k = begin; k < end; ++k) visit(nodes_[k]);
  }

  std::vector<int> nodes_;
  std::vector<Cut> cuts_;  // by the middle of their range
  double cell_;
};

}  // namespace vexgame
