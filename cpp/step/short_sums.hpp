// Expectations for rows so short that one sum alone would wait on each of its additions.
#pragma once

#include "game/stage_game.hpp"
#include "machine/simd.hpp"
#include "stencil/walk_stencils.hpp"

namespace vexgame::VEXGAME_LEVEL {

// Writes  E[V] + weight H  as `Sum` would. The slices and H must be packed without gaps.
class ShortSums {
 public:
  // H has a row per row if `h_is_row`, and otherwise one number for all.
  ShortSums(const WalkStencils& stencils, int count, const Table& h, bool h_is_row, double weight)
      : stencils_(stencils),
        count_(count),
        h_(h_is_row ? h.data : nullptr),
        weight_(weight),
        constant_(h_is_row ? 0 : weight * *h.data) {}

  // For rows [begin, end) of a block that starts at the stencils' row `first`.
  void write(const double* later, Index first, Index begin, Index end, double* next) {
    for (Index r = begin; r < end;) {
      const Stencil mean = stencils_.mean(first + r);
      const int rows = stencils_.alike(first + r, int(end - r));
      const Line line{later + stencils_.node(first + r) * count_, r * count_};
      r += rows;
      if (rows > 1 || count_ > 4 * lanes) {  // consecutive nodes with one stencil are one long row
        weigh<1, 6>(mean, &line, rows * count_, next);
        continue;
      }
      // A node near the end of a line of the grid waits for its like on the next lines.
      Queue& queue = queues_[(std::uintptr_t(mean.data()) * 0x9E3779B97F4A7C15u) >> 59];
      if (queue.mean.data() != mean.data()) flush(queue, next);
      queue.mean = mean, queue.lines[queue.size++] = line;
      if (queue.size == together) flush(queue, next);
    }
    for (Queue& queue : queues_) flush(queue, next);
  }

 private:
  static constexpr int together = 4;
  struct Line {
    const double* own;  // the later slice at its node
    Index place;        // in the result, and in H
  };
  struct Queue {
    Stencil mean;
    Line lines[together];
    int size = 0;
  };

  VEXGAME_INLINE void flush(Queue& queue, double* next) const {
    if (queue.size == 1) weigh<1, 6>(queue.mean, queue.lines, count_, next);
    if (queue.size > 1) {
      std::fill(queue.lines + queue.size, queue.lines + together, queue.lines[0]);
      weigh<together, 3>(queue.mean, queue.lines, count_, next);
    }
    queue.size = 0;
  }

  template <int Lines, int Vectors>
  [[gnu::noinline]] void weigh(Stencil mean, const Line* lines, int length, double* next) const {
    const Index count = count_;
    for_blocks<Vectors>(0, length, [&](auto block) VEXGAME_LAMBDA {
      const auto each = [](auto f) VEXGAME_LAMBDA { Block<1, Lines>::each(f); };
      decltype(block.filled(0)) sums[Lines];
      each([&](int k) VEXGAME_LAMBDA { sums[k] = block.filled(constant_); });
      for (const Weight term : mean) {
        each([&](int k) VEXGAME_LAMBDA {
          block.add(sums[k], lines[k].own + term.node * count, term.weight);
        });
      }
      each([&](int k) VEXGAME_LAMBDA {
        if (h_) block.add(sums[k], h_ + lines[k].place, weight_);
        block.write(next + lines[k].place, sums[k]);
      });
    });
  }

  const WalkStencils& stencils_;
  const int count_;
  const double* const h_;
  const double weight_, constant_;
  Queue queues_[32];
};

}  // namespace vexgame::VEXGAME_LEVEL
