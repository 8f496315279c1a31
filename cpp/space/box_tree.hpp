// A tree of bounding boxes, to find the item nearest to a point.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

namespace vexgame {

template <int D>
class BoxTree {
 public:
  using Point = std::array<double, D>;
  struct Box {
    Point lower, upper;

    explicit Box(const Point& point = {}) : lower(point), upper(point) {}
    void include(const Point& point) {
      for (int a = 0; a < D; ++a) {
        lower[a] = std::min(lower[a], point[a]);
        upper[a] = std::max(upper[a], point[a]);
      }
    }
    [[gnu::always_inline]] double squared_distance(const Point& point) const {
      double sum = 0;
      for (int a = 0; a < D; ++a) {
        const double gap = std::max({lower[a] - point[a], point[a] - upper[a], 0.0});
        sum += gap * gap;
      }
      return sum;
    }
  };

  BoxTree() = default;
  explicit BoxTree(const std::vector<Box>& boxes) : branches_(1) {
    std::vector<int> items(boxes.size());
    std::iota(items.begin(), items.end(), 0);
    grow(0, boxes, items.data(), items.data() + items.size());
  }

  const Box& bounds() const { return branches_[0].box; }

  // Calls visit(item) on the items whose boxes are within the squared distance `limit`, near ones
  // first. `visit` may lower the limit as it goes.
  template <class Visit>
  void search(const Point& point, const double& limit, Visit visit, int at = 0) const {
    const int first = branches_[at].first;
    if (first < 0) return visit(~first);
    const double distance[2] = {branches_[first].box.squared_distance(point),
                                branches_[first + 1].box.squared_distance(point)};
    const int near = distance[1] < distance[0];
    if (distance[near] <= limit) search(point, limit, visit, first + near);
    if (distance[1 - near] <= limit) search(point, limit, visit, first + 1 - near);
  }

  // Whether holds(item) for any item, looking only inside the boxes for which may_hold(box).
  template <class MayHold, class Holds>
  bool any(MayHold may_hold, Holds holds, int at = 0) const {
    if (!may_hold(branches_[at].box)) return false;
    const int first = branches_[at].first;
    return first < 0 ? holds(~first)
                     : any(may_hold, holds, first) || any(may_hold, holds, first + 1);
  }

 private:
  struct Branch {
    Box box;
    int first = 0;  // of two adjacent children, or ~item in a leaf
  };

  void grow(int at, const std::vector<Box>& boxes, int* begin, int* end) {
    Box box = boxes[*begin];
    for (const int* item = begin; item != end; ++item) {
      box.include(boxes[*item].lower);
      box.include(boxes[*item].upper);
    }
    const int first = int(branches_.size());
    branches_[at] = {box, end - begin == 1 ? ~*begin : first};
    if (end - begin == 1) return;
    int axis = 0;
    for (int a = 1; a < D; ++a) {
      if (box.upper[a] - box.lower[a] > box.upper[axis] - box.lower[axis]) axis = a;
    }
    const auto centre = [&](int item) { return boxes[item].lower[axis] + boxes[item].upper[axis]; };
    int* middle = begin + (end - begin) / 2;
    std::nth_element(begin, middle, end, [&](int a, int b) { return centre(a) < centre(b); });
    branches_.resize(first + 2);
    grow(first, boxes, begin, middle);
    grow(first + 1, boxes, middle, end);
  }

  std::vector<Branch> branches_;
};

}  // namespace vexgame
