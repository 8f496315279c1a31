// Which differences in a row of values are taken for rounding.
#pragma once

#include <algorithm>

namespace vexgame {

// A row's noise is this multiple of the largest number that went into it.
inline constexpr double rounding = 0x1p-44;

// A user's function may reach a small value by cancellation, which nothing here can see. So no
// part of a row is trusted more finely than this, unless the whole row is.
inline constexpr double finest_noise = 0x1p-40;

// The noise in a part of a row that was made of numbers of size `local`. A large penalty elsewhere
// in the row adds none.
inline double noise_near(double row_noise, double local) {
  return std::min(row_noise, std::max(finest_noise, 64 * rounding * local));
}

}  // namespace vexgame
