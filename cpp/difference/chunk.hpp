// A few consecutive rows as one long vector of entries, which keeps the lanes full for any number
// of beliefs. Loops run on to the end of their last vector, and what they leave there means
// nothing.
#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "game/stage_game.hpp"
#include "machine/lanes.hpp"
#include "space/space.hpp"

namespace vexgame::VEXGAME_LEVEL {

struct Chunk {
  // Entries [offset, offset + length) of the chunk start at the entry `position` of a field.
  struct Segment {
    Index position;
    int offset, length;
  };

  Index first;  // row
  int rows, entries;
  std::vector<Segment> segments;

  template <class F>
  VEXGAME_INLINE void each(F f) const {
    for (int i = 0, end = entries; i < end; i += Lanes::size) f(i);
  }

  // f(i, position), in ascending order.
  template <class F>
  VEXGAME_INLINE void each_placed(F f) const {
    for (const Segment segment : segments) {
      for (int i = 0; i < segment.length; i += Lanes::size)
        f(segment.offset + i, segment.position + i);
    }
  }
};

// A chunk's slopes, or its speeds toward the neighbours, by axis.
struct Sides {
  double *behind[max_dim], *ahead[max_dim];
};

// The part of a list in ascending order of `row` that belongs to a chunk.
template <class T>
std::span<const T> rows_of(const std::vector<T>& list, const Chunk& chunk) {
  const auto from = [&](Index row) { return std::ranges::lower_bound(list, row, {}, &T::row); };
  return {from(chunk.first), from(chunk.first + chunk.rows)};
}

// One thread's vectors, each as long as a chunk. They are handed out in turn.
class Scratch {
 public:
  Scratch(int entries, int count) : length_(entries + 2 * Lanes::size), count_(count) {}

  std::size_t used = 0;

  double* take() {
    if (used == vectors_.size()) [[unlikely]]
      vectors_.emplace_back(length_ + 8);
    double* start = vectors_[used++].data();
    return start + -(reinterpret_cast<std::uintptr_t>(start) / sizeof(double)) % 8;
  }

  Sides sides(int dim) {
    Sides taken;
    for (int a = 0; a < dim; ++a) taken.behind[a] = take(), taken.ahead[a] = take();
    return taken;
  }

  double* zeros(const Chunk& chunk) {
    double* out = take();
    chunk.each([&](int i) VEXGAME_LAMBDA { store(out + i, Lanes(0)); });
    return out;
  }

  // A table's entries at a chunk, which starts at its row `first`. It has `rows` in all.
  const double* read(const Table& table, const Chunk& chunk, Index first, Index rows) {
    const bool dense = table.row_stride == count_ && (table.by_belief || count_ == 1);
    if (dense && (rows - first - chunk.rows) * count_ >= Lanes::size) return table.at(first);
    return expand(table, chunk, first);
  }

 private:
  [[gnu::noinline]] const double* expand(const Table& table, const Chunk& chunk, Index first) {
    double* out = take();
    const int count = count_;
    if (table.row_stride == 0 && !table.by_belief) {
      chunk.each([&, value = Lanes(*table.data)](int i) VEXGAME_LAMBDA { store(out + i, value); });
      return out;
    }
    for (int r = 0; r < chunk.rows; ++r) {
      const double* row = table.at(first + r);
      if (table.by_belief) {
        for_blocks<1>(0, count, [&](auto block) VEXGAME_LAMBDA {
          block.write(out + r * count, block.read(row));
        });
      } else {
        for (int m = 0; m < count; m += lanes) store(out + r * count + m, splat<lanes>(*row));
      }
    }
    return out;
  }

  int length_, count_;
  std::vector<std::vector<double>> vectors_;
};

}  // namespace vexgame::VEXGAME_LEVEL
