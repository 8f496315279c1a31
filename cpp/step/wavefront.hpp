// Several steps in one pass over the rows, so that a slice larger than the cache is fetched once.
//
// Steps alternate between two buffers, and row r reads rows r - reach to r + reach of the step
// before. If each step trails the one before by `reach` rows, it finds its input finished, and
// overwrites only what is no longer needed. Threads take bands that narrow with each step, and then
// fill the wedges between them.
#pragma once

#include "machine/parallel.hpp"

namespace vexgame {

// Calls body(worker, step, begin, end) on ranges that cover [0, rows) for each step in [0, steps),
// with one worker, made by make(), per thread. `cost` is a rough count of operations per row.
// If `open`, the rows are part of more, and each step covers `reach` fewer at both ends.
template <class Make, class Body>
void wavefront(Index rows, Index reach, int steps, bool open, Index cost, int threads, Make make,
               Body body) {
  constexpr Index whole = 1 << 16;  // the cost that makes each band its own range
  const Index widest = std::min(rows / (2 * reach * steps + 1), rows * cost * steps / whole);
  const Index bands = std::clamp<Index>(widest, 1, threads == 1 ? 1 : 2 * threads);
  const Index tile = std::max<Index>(2, whole / 2 / cost);
  const auto edge = [&](Index band) { return rows * band / bands; };

  // The rows from `begin` to `end`, both of which move by a multiple of the reach with each step.
  const auto sweep = [&](auto& worker, Index begin, int begin_move, Index end, int end_move) {
    for (Index front = begin; front < end + (1 + end_move) * reach * steps; front += tile) {
      checkpoint();
      for (int k = 0; k < steps; ++k) {
        const Index first = std::max(front - k * reach, begin + begin_move * k * reach);
        const Index last = std::min(front + tile - k * reach, end + end_move * k * reach);
        if (first < last) body(worker, k, first, last);
      }
    }
  };
  parallel_ranges(bands, whole, threads, make, [&](auto& worker, Index band, Index) {
    sweep(worker, edge(band), band > 0 || open ? 1 : 0, edge(band + 1),
          band + 1 < bands || open ? -1 : 0);
  });
  parallel_ranges(bands - 1, whole, threads, make, [&](auto& worker, Index joint, Index) {
    sweep(worker, edge(joint + 1), -1, edge(joint + 1), 1);
  });
}

}  // namespace vexgame
