// The constants that depend on a number's format.
//
// The formulas in this folder are compiled for the CPU, on doubles and on vectors of them, and for
// the GPU, on doubles or on floats. So they use C++17, little of its library, and no bare double.
#pragma once

namespace vexgame {

template <class V>
struct Precision {
  static constexpr bool is_single = sizeof(V) == sizeof(float);

  // Above 0 and below anything that matters: for a divisor, and for one whose square is taken.
  static constexpr double tiny = is_single ? 1e-30 : 1e-290;
  static constexpr double root_tiny = is_single ? 1e-15 : 1e-150;
  // To add this and take it away again rounds to an integer.
  static constexpr double rounder = is_single ? 0x1.8p23 : 0x1.8p52;
  // The share of its size by which rounding may bend a row of beliefs, over many stages.
  static constexpr double bend = is_single ? 2e-6 : 1e-12;
  // And by which it may part neighbouring nodes.
  static constexpr double noise = is_single ? 2.5e-7 : 1e-12 / 16;
};

}  // namespace vexgame
