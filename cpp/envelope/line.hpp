// The belief nodes of two types, as the cells of a line.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "envelope/hull.hpp"

namespace vexgame {

struct Line {
  // A belief this close to a node is that node, and has only been rounded.
  static constexpr double rounding = 1e-15;

  Line() = default;

  // `first` is each node's p[0].
  Line(const double* first, int count) : nodes(count) {
    const auto position = [=](int m) { return first[m]; };
    std::iota(nodes.begin(), nodes.end(), 0);
    if (!std::ranges::is_sorted(nodes, {}, position)) std::ranges::stable_sort(nodes, {}, position);
    nodes.erase(std::ranges::unique(nodes, {}, position).begin(), nodes.end());
    for (const int m : nodes) positions.push_back(first[m]);
  }

  // The last place in `nodes` that is not past the position, or else the first.
  int before(double position) const {
    const double* x = positions.data();
    return int(std::upper_bound(x + 1, x + positions.size(), position) - x) - 1;
  }

  Mixture locate(double position) const {
    const int k = before(position + rounding), after = std::min(k + 1, int(nodes.size()) - 1);
    const double offset = position - positions[k];
    const bool between = after > k && offset > rounding;
    const double share = between ? offset / (positions[after] - positions[k]) : 0;
    return {{nodes[k], nodes[after]}, {1 - share, share}, true};
  }

  std::vector<int> nodes;  // the distinct ones, by ascending position
  std::vector<double> positions;
};

}  // namespace vexgame
