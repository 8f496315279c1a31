// The stencils of the noise and of each pair of controls.
#pragma once

#include <atomic>

#include "game/stage_game.hpp"
#include "stencil/maker.hpp"

namespace vexgame {

// The stencils of one row, by pair of controls.
struct RowStencils {
  struct Entry {
    Index age = 0;
    std::size_t start = 0;
    unsigned size = 0, linear_size = 0;
    bool asked = false;
  };
  std::vector<Entry> entries;
  std::vector<Weight> pool;
};

// Those of the rows of a block that share theirs with no other, from step to step. Rows take them
// while there is room, which changes the work only.
struct KeptStencils {
  KeptStencils(Index count, Index bytes) : rows(count), room(bytes) {}
  std::vector<RowStencils> rows;
  std::atomic<Index> room;
};

// The control scheme's stencils at one node. Each is made when first asked for, or ahead if
// the last node asked for it, and kept for as long as the nodes are of one family.
class ControlStencils {
 public:
  struct Pair {
    Stencil mean, linear_mean;  // the second only with cubic interpolation
  };

  ControlStencils(const Motion& motion, const StageGame& game, KeptStencils* kept = nullptr);

  // Each row's family, or nothing if the dynamics depend on the state.
  static std::vector<Index> families(const Motion& motion, const StageGame& game,
                                     const Index* nodes, Index count);

  // An order of the rows, family by family, so that stencils are made once for each. It is cut into
  // groups of up to `most` rows of one family. A row with moves that end is a group of its own.
  class Visit {
   public:
    Visit(const Motion& motion, const StageGame& game, const Index* nodes, Index count, int most);
    Index family(Index r) const { return families_.empty() ? -1 : families_[r]; }
    Index groups() const { return Index(starts_.size()) - 1; }
    std::span<const Index> group(Index k) const {
      return {order_.data() + starts_[k], order_.data() + starts_[k + 1]};
    }

   private:
    std::vector<Index> families_, order_, starts_;
  };

  // `family` is negative for a row that shares nothing.
  void set_row(Index r, Index node, Index family);

  // Pairs that the drift cannot tell apart have one index, below size().
  Index index(int u, int v) const { return u * u_stride_ + v * v_stride_; }
  std::size_t size() const { return own_.entries.size(); }

  // Valid until the next call.
  Pair get(int u, int v) {
    Entry& entry = now_->entries[index(u, v)];
    if (entry.age != wanted_age_) [[unlikely]]
      make(u, v, entry);
    entry.asked = true;
    const Weight* first = now_->pool.data() + entry.start;
    return {{first, entry.size}, {first + entry.size, entry.linear_size}};
  }

  // Sets reached[node] for every node that any pair of controls reads.
  static void mark(const Motion& motion, const StageGame& game, const Index* nodes, Index count,
                   bool* reached);

 private:
  using Entry = RowStencils::Entry;
  void make(int u, int v, Entry& entry);
  void make_likely();

  const Motion& motion_;
  const StageGame& game_;
  StencilMaker maker_;
  Index u_stride_ = 0, v_stride_ = 0, row_ = 0, node_ = 0, family_ = -1, age_ = 0;
  Index wanted_age_ = 0;
  KeptStencils* kept_;
  std::vector<std::array<int, 2>> made_;  // the pairs in own_, if they are linear
  RowStencils own_, *now_ = nullptr;      // set_row chooses between that and one of the kept
};

}  // namespace vexgame
