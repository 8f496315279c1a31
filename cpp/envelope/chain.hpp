// The lower envelope over a line of nodes: two types.
//
// Only a node that lies below the chord of its neighbours can be on the hull. Vector compares find
// those, they come in a few convex runs, and vector scans find the bridges from run to run.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

#include "envelope/nodes.hpp"
#include "envelope/rounding.hpp"
#include "machine/simd.hpp"

namespace vexgame::VEXGAME_LEVEL {

class Chain {
 public:
  explicit Chain(const Nodes& nodes)
      : x_(nodes.positions.data()),
        count_(int(nodes.positions.size())),
        even_(nodes.evenly_spaced),
        marks_(count_ / 64 + 2),
        runs_(count_ + 1),
        kept_(count_),
        kept_x_(count_),
        kept_y_(count_) {}

  // Replaces y by its envelope. Returns false, with y untouched, if an entry is not finite or is so
  // large that differences overflow.
  VEXGAME_INLINE bool lower(double* y) {
    // Rounding scatters false corners over a flat stretch. The first try overlooks bends of that
    // size, and stands if no node turns out to lie further than that below its bridge.
    const double size = std::abs(y[0]) + std::abs(y[count_ / 2]) + std::abs(y[count_ - 1]);
    for (double slack = 0x1p-49 * size;; slack = 0) {
      const int runs = even_ ? mark<true>(x_, y, count_, slack) : mark<false>(x_, y, count_, slack);
      if (runs < 0) return false;
      if (runs == 1) return true;  // convex already
      if (fill(y, find_hull(y, runs), slack) || slack == 0) return true;
    }
  }

 private:
  struct Run {
    int first, last;
  };

  // Marks both ends, and each point more than about `slack` below the chord of its neighbours.
  // Returns the number of runs of marks, or -1 on overflow.
  template <bool Even>
  int mark(const double* x, const double* y, int n, double slack) {
    // A sum of every bend, to notice one that is not finite.
    Vec<lanes> poison{};
    double scalar_poison = y[0] * 0 + y[n - 1] * 0;
    const auto test = [&]<class V>(int m, V before, V here, V after, V& sum) VEXGAME_LAMBDA {
      constexpr int width = sizeof(V) / sizeof(double);
      V left = before - here, right = after - here, least = splat<width>(2 * slack);
      if constexpr (!Even) {
        const V behind = load<width>(x + m) - load<width>(x + m - 1);
        const V ahead = load<width>(x + m + 1) - load<width>(x + m);
        left *= ahead;
        right *= behind;
        least = slack * (behind + ahead);
      }
      const V bend = left + right;
      sum += bend;
      return std::uint64_t{where_less(least, bend)};
    };

    // Bit k stands for point k + 1, so that whole vectors fill whole words.
    const int inner = n - 2;
    int runs = 1;
    std::uint64_t previous = 1;
    for (int base = 0; base <= inner; base += 64) {
      std::uint64_t word = 0;
      if (base + 64 + lanes <= n) {
        Vec<lanes> sums[2] = {};
#pragma GCC unroll 32
        for (int k = 0; k < 64; k += lanes) {
          const double* at = y + base + k;
          word |= test(base + k + 1, load<lanes>(at), load_shifted<1>(at), load_shifted<2>(at),
                       sums[k / lanes % 2])
                  << k;
        }
        poison += (sums[0] + sums[1]) * 0;
      } else {
        for_blocks<1>(base, std::min(base + 64, inner), [&](auto block) VEXGAME_LAMBDA {
          constexpr int width = decltype(block)::width;
          const int k = block.position(0);
          Vec<width> sum{};
          word |=
              test(k + 1, load<width>(y + k), load<width>(y + k + 1), load<width>(y + k + 2), sum)
              << (k - base);
          if constexpr (width == lanes) {
            poison += sum * 0;
          } else {
            for (int j = 0; j < width; ++j) scalar_poison += lane(sum, j) * 0;
          }
        });
        if (inner - base < 64) word |= std::uint64_t{1} << (inner - base);
      }
      marks_[base / 64] = word;
      runs += std::popcount(word & ~(word << 1 | previous));
      previous = word >> 63;
    }
    return scalar_poison == 0 && where_less(poison, splat<lanes>(1)) == (1u << lanes) - 1 ? runs
                                                                                          : -1;
  }

  // Leaves the hull in runs_, as runs of consecutive nodes, and returns their number.
  VEXGAME_INLINE int find_hull(const double* y, int runs) {
    const auto ragged = [&](int n) { return runs > 4 + n / 32; };
    if (!ragged(count_)) return bridge(x_, y, count_);

    // Noisy data has short runs, which defeat branch prediction. Sift it first: each pass drops the
    // unmarked points, about half.
    int n = sift(x_, y, count_, [](int m) { return m; });
    for (;;) {
      runs = mark<false>(kept_x_.data(), kept_y_.data(), n, 0);
      if (!ragged(n)) break;
      n = sift(kept_x_.data(), kept_y_.data(), n, [&](int m) { return kept_[m]; });
    }
    const int found = bridge(kept_x_.data(), kept_y_.data(), n);
    int vertices = 0;
    for (int r = 0; r < found; ++r) {
      for (int m = runs_[r].first; m <= runs_[r].last; ++m) kept_[vertices++] = kept_[m];
    }
    for (int k = 0; k < vertices; ++k) runs_[k] = {kept_[k], kept_[k]};
    return vertices;
  }

  template <class Name>
  int sift(const double* x, const double* y, int n, Name name) {
    int size = 0;
    const auto keep = [&](int m) VEXGAME_LAMBDA {
      kept_x_[size] = x[m];
      kept_y_[size] = y[m];
      kept_[size++] = name(m);
    };
    keep(0);
    for (int base = 0; base < n - 1; base += 64) {
      for (std::uint64_t word = marks_[base / 64]; word; word &= word - 1) {
        keep(base + std::countr_zero(word) + 1);
      }
    }
    return size;
  }

  // Andrew's monotone chain, on whole runs of marked points.
  VEXGAME_INLINE int bridge(const double* x, const double* y, int n) {
    int size = 0, first = 0;
    std::uint64_t previous = 1;
    for (int base = 0; base < n - 1; base += 64) {
      const std::uint64_t word = marks_[base / 64];
      for (std::uint64_t edges = word ^ (word << 1 | previous); edges; edges &= edges - 1) {
        const int k = std::countr_zero(edges);
        if (word >> k & 1) {
          first = base + k + 1;
        } else {
          size = push(x, y, size, {first, base + k});
        }
      }
      previous = word >> 63;
    }
    return previous ? push(x, y, size, {first, n - 1}) : size;
  }

  // Lanes where point m is below the chord from m + Step to a fixed point on the other side of m.
  template <int W, int Step>
  VEXGAME_INLINE static unsigned corners(const double* x, const double* y, int m, int fixed) {
    const Vec<W> near = (load<W>(y + m) - y[fixed]) * (load<W>(x + m + Step) - x[fixed]);
    const Vec<W> far = (load<W>(y + m + Step) - y[fixed]) * (load<W>(x + m) - x[fixed]);
    return Step > 0 ? where_less(near, far) : where_less(far, near);
  }

  // Where the tangent from a point on the left touches a run.
  VEXGAME_INLINE static int touch_right(const double* x, const double* y, int from, Run run) {
    int m = run.first;
    for (; m + lanes <= run.last; m += lanes) {
      if (const unsigned hit = corners<lanes, 1>(x, y, m, from)) return m + std::countr_zero(hit);
    }
    while (m < run.last && !corners<1, 1>(x, y, m, from)) ++m;
    return m;
  }

  // Where the tangent from a point on the right touches a run.
  VEXGAME_INLINE static int touch_left(const double* x, const double* y, int from, Run run) {
    int m = run.last;
    for (; m - lanes >= run.first; m -= lanes) {
      if (const unsigned hit = corners<lanes, -1>(x, y, m - lanes + 1, from)) {
        return m - lanes + int(std::bit_width(hit));
      }
    }
    while (m > run.first && !corners<1, -1>(x, y, m, from)) --m;
    return m;
  }

  // Adds a run to the hull of `size` runs, by moving the two ends of their bridge outward in turn.
  int push(const double* x, const double* y, int size, Run run) {
    while (size > 0) {
      Run& top = runs_[size - 1];
      const int a = top.last;
      const int b = run.first = touch_right(x, y, a, run);
      const int m = top.last = touch_left(x, y, b, top);
      if (m == top.first && size > 1) {
        const int before = runs_[size - 2].last;
        if (!((y[before] - y[b]) * (x[m] - x[b]) < (y[m] - y[b]) * (x[before] - x[b]))) {
          --size;
          continue;
        }
      }
      if (m == a) break;
    }
    runs_[size] = run;
    return size + 1;
  }

  // Lowers the nodes between runs to their bridge. Returns false if any lay more than `slack` below
  // it, or more than the rounding of a bridge that is far smaller than the rest of the row.
  VEXGAME_INLINE bool fill(double* y, int runs, double slack) const {
    Vec<lanes> deepest{};
    double scalar_deepest = 0;
    const double* x = x_;
    for (int r = 1; r < runs; ++r) {
      const int a = runs_[r - 1].last, b = runs_[r].first;
      if (b == a + 1) continue;
      const double xa = x[a], ya = y[a], rise = y[b] - ya, per_length = 1 / (x[b] - xa);
      const auto drop = [&]<int W>(int m, Vec<W>& depth) VEXGAME_LAMBDA {
        const Vec<W> chord = ya + rise * ((load<W>(x + m) - xa) * per_length), old = load<W>(y + m);
        depth = greater(chord - old, depth);
        return lesser(chord, old);
      };
      if (b - a > lanes) {
        // The two ends overlap the whole vectors between them, so they are read first.
        const auto head = drop.template operator()<lanes>(a + 1, deepest);
        const auto tail = drop.template operator()<lanes>(b - lanes, deepest);
        for (int m = (a + 1 + lanes) & -lanes; m < b - lanes; m += lanes) {
          store(y + m, drop.template operator()<lanes>(m, deepest));
        }
        store(y + a + 1, head);
        store(y + b - lanes, tail);
      } else {
        for (int m = a + 1; m < b; ++m) y[m] = drop.template operator()<1>(m, scalar_deepest);
      }
    }
    const double depth = greater(largest_lane(deepest), scalar_deepest);
    for (int r = 1; depth > 0x1p-48 && r < runs; ++r) {
      const int a = runs_[r - 1].last, b = runs_[r].first;
      if (b > a + 1 && depth > rounding * (std::abs(y[a]) + std::abs(y[b]))) return false;
    }
    return !(depth > slack);
  }

  const double* x_;
  int count_;
  bool even_;
  std::vector<std::uint64_t> marks_;
  std::vector<Run> runs_;
  std::vector<int> kept_;  // the points that survive sifting, and their coordinates
  std::vector<double> kept_x_, kept_y_;
};

}  // namespace vexgame::VEXGAME_LEVEL
