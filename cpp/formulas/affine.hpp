// Each belief has its own WENO weights, which would bend an affine row, and the envelope would take
// that for revealing. So among affine rows, the slopes are mixed from those of the pure beliefs.
#pragma once

#include <algorithm>
#include <cmath>

#include "formulas/precision.hpp"

namespace vexgame {

// Whether row(m) is the mean of the `pure` values, up to rounding in those and in `scale`. The
// probabilities are (types, count).
template <class S, class Row>
inline bool is_affine(Row row, const S* pure, const S* by_type, int types, int count, S scale) {
  S size = scale;
  for (int i = 0; i < types; ++i) size = std::max(size, std::abs(pure[i]));
  const auto fits = [&](int m) {
    S rest = row(m);
    for (int i = 0; i < types; ++i) rest -= pure[i] * by_type[i * count + m];
    return std::abs(rest) <= S(Precision<S>::bend) * size;
  };
  if (!fits(count / 2)) return false;
  for (int m = 0; m < count; ++m) {
    if (!fits(m)) return false;
  }
  return true;
}

}  // namespace vexgame
