// Cubic interpolation of one belief's values along one axis.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

namespace vexgame {

using Four = std::array<double, 4>;

// It passes the range of y only where both second differences bend that way.
inline double limited_cubic(const Four& y, const Four& weights) {
  const double middle = y[2] - y[1];
  const double first = (middle - (y[1] - y[0])) / 4, second = (y[3] - y[2] - middle) / 4;
  const double lowest =
      std::min(std::min(y[0], y[1]), std::min(y[2], y[3])) - std::max(std::min(first, second), 0.0);
  const double highest =
      std::max(std::max(y[0], y[1]), std::max(y[2], y[3])) - std::min(std::max(first, second), 0.0);
  const double cubic =
      y[0] * weights[0] + y[1] * weights[1] + y[2] * weights[2] + y[3] * weights[3];
  return std::min(std::max(cubic, lowest), highest);
}

struct SidedValue {
  double value;
  bool is_in_exit;
};

// Among nodes at 0 to 3, of which some are in the exit. No cubic spans its edge: in the cell that
// holds that, each side goes on straight until the two lines meet.
inline SidedValue one_sided(const Four& y, const std::array<bool, 4>& in_exit, double position) {
  const int cell = std::clamp(int(position), 0, 2);
  const double left = y[cell], right = y[cell + 1], s = position - cell, chord = right - left;
  const bool has_before = cell > 0 && in_exit[cell - 1] == in_exit[cell],
             has_after = cell < 2 && in_exit[cell + 2] == in_exit[cell + 1];
  const double from_left = has_before ? left - y[cell - 1] : chord,
               from_right = has_after ? y[cell + 2] - right : chord;
  if (in_exit[cell] == in_exit[cell + 1]) {
    const double bend = has_before ? chord - from_left : from_right - chord;
    return {left + s * chord + s * (s - 1) / 2 * bend, in_exit[cell]};
  }
  const bool exits_right = in_exit[cell + 1];
  const double left_line = left + s * from_left, right_line = right - (1 - s) * from_right;
  // How far the left line is above the right one: here, and at the two nodes.
  const double gap = left_line - right_line, at_left = left - right + from_right,
               at_right = left + from_left - right;
  // Where they do not meet, V jumps, and the cell counts as outside the exit.
  const bool is_on_left = exits_right ? gap * at_left >= 0 : gap * at_right < 0;
  const double outside = exits_right ? at_left : at_right,
               inside = exits_right ? at_right : at_left;
  // Lines that only just fail to meet belong to an edge at the exit's own node.
  const bool is_at_node = outside * inside >= 0 && 4 * std::abs(inside) < std::abs(outside);
  const bool is_straight = is_at_node || !(exits_right ? has_before : has_after);
  const double sided = is_on_left ? left_line : right_line;
  return {is_straight ? left + s * chord : sided, is_on_left != exits_right};
}

}  // namespace vexgame
