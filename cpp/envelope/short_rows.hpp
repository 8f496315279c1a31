// The lower envelope over a few evenly spaced nodes, as the least of all chords.
//
// That has no branch, so each lane of a vector can take a row of its own. One row alone goes
// through the same arithmetic, and gets the same bits.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>

#include "envelope/nodes.hpp"
#include "machine/parallel.hpp"
#include "machine/simd.hpp"

namespace vexgame::VEXGAME_LEVEL {

inline constexpr int longest_short_row = 9;

inline bool has_short_rows(const Nodes& nodes) {
  return nodes.count == 1 || (nodes.count <= longest_short_row && nodes.dim == 1 &&
                              !nodes.positions.empty() && nodes.evenly_spaced);
}

// Lowers W consecutive rows of M entries.
template <int M, int W>
VEXGAME_INLINE void lower_by_chords(double* rows) {
  Vec<W> y[M];
  Vec<W> least[M];
#pragma GCC unroll 16
  for (int m = 0; m < M; m += 2) {
    if (m + 1 < M) {
      std::tie(y[m], y[m + 1]) =
          by_lane_twice<W>([&](int j) VEXGAME_LAMBDA { return rows + j * M + m; });
    } else {
      y[m] = by_lane<W>([&](int j) VEXGAME_LAMBDA { return rows[j * M + m]; });
    }
  }
  std::copy_n(y, M, least);
#pragma GCC unroll 16
  for (int a = 0; a < M - 2; ++a) {
    auto slope = splat<W>(INFINITY);  // the least from a to any node beyond m
#pragma GCC unroll 16
    for (int m = M - 2; m > a; --m) {
      const Vec<W> to_next = (y[m + 1] - y[a]) * (1.0 / (m + 1 - a));
      slope = m == M - 2 ? to_next : lesser(to_next, slope);
      least[m] = lesser(y[a] + slope * double(m - a), least[m]);
    }
  }
#pragma GCC unroll 16
  for (int m = 1; m < M - 1; m += 2) {
#pragma GCC unroll 8
    for (int j = 0; j < W; ++j)
      store(rows + j * M + m, Vec<2>{lane(least[m], j), lane(least[m + 1], j)});
  }
}

// Lowers rows that lie end to end. Returns false, with all untouched, if an entry is not finite or
// is so large that differences overflow.
template <int M = longest_short_row>
bool lower_short_rows(double* y, int count, Index rows) {
  if constexpr (M > 2) {
    if (count < M) return lower_short_rows<M - 1>(y, count, rows);
  }
  if (!(magnitude(y, int(rows * count)) < 0x1p1022)) return false;
  if constexpr (M > 2) {
    for (; rows >= lanes; rows -= lanes, y += lanes * M) lower_by_chords<M, lanes>(y);
    for (; rows > 0; --rows, y += M) lower_by_chords<M, 1>(y);
  }
  return true;
}

}  // namespace vexgame::VEXGAME_LEVEL
