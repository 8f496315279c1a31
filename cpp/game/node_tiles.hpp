// The min-max at several nodes that share their stencils, with one node in each lane.
//
// Beliefs that share a vector want different controls, and each of those must meet every reply. At
// one belief, neighbouring nodes mostly agree, so far fewer pairs survive the pruning. The sums are
// those of a node on its own, term for term, so that tiles change the work only.
#pragma once

#include <unordered_map>

#include "game/control_stencils.hpp"
#include "game/minimax.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class NodeTile {
 public:
  static constexpr int size = lanes == 2 ? 8 : 16;

  // Among many beliefs, neighbours agree as well as nodes do, and need no rearranging.
  static bool suits(const StageGame& game, int count) { return !game.mixed && count <= 48; }

  NodeTile(const StageGame& game, const Beliefs& beliefs, const Slice& slice, double cost_weight)
      : game_(game),
        beliefs_(beliefs),
        slice_(slice),
        cost_weight_(cost_weight),
        count_(beliefs.count),
        pitch_(count_ | 1),  // spreads the columns over the cache's sets
        minimax_(game, 1),
        columns_(pitch_),
        results_(count_) {
    const Table* cost = game.costs.data();
    if (game.costs.size() == 1 && cost->row_stride == 0 && !cost->by_belief) plain_cost_ = cost;
  }

  // Solves up to `size` rows of the family that `stencils` is set to. Returns false if they are
  // better solved one by one.
  bool solve(std::span<const Index> rows, const Index* nodes, Index family,
             ControlStencils& stencils) {
    if (rows.size() * 16 <= size * std::size_t(std::min(count_, 4))) return false;
    if (family != family_) begin(family, stencils);
    if (!repays_) return false;
    for (int k = 0; k < size; ++k) {
      rows_[k] = rows[std::min<std::size_t>(k, rows.size() - 1)];
      nodes_[k] = nodes[rows_[k]];
    }
    for (std::size_t column = 0; column < offsets_.size(); ++column) gather(column);
    Index weighed = 0;
    for (int m = 0; m < count_ && repays_; ++m) {
      const auto payoff = [&, m](Nodes block, int u, int v) VEXGAME_LAMBDA {
        Pair& pair = pairs_[stencils.index(u, v)];
        if (pair.end < 0) [[unlikely]]
          pair = add(stencils.get(u, v).mean);
        const double* at_belief = columns_[m].at;
        auto sum = block.filled(0);
#pragma GCC unroll 3
        for (const Weight *term = terms_.data() + pair.begin, *end = terms_.data() + pair.end;
             term != end; ++term)
          block.add(sum, at_belief + term->node, term->weight);
        weighed += pair.end - pair.begin;
        if (plain_cost_) {
          const double cost = cost_weight_ * *plain_cost_->at(0, u, v);
          block.each([&](int k) VEXGAME_LAMBDA { sum.at[k] += cost; });
        } else {
          add_costs(sum, game_.costs, m, u, v, cost_weight_);
        }
        if (has_stops_) [[unlikely]]
          clip(sum, m, u, v);
        return sum;
      };
      all_.write(results_[m].at, minimax_.at_nodes(all_, m, payoff));
    }
    if (!repays_) return false;
    // A column takes as long to gather as a few terms to add. A node alone adds 8 beliefs at once.
    repays_ = Index(offsets_.size()) * count_ * std::min(count_, 8) <= 6 * weighed;
    return true;
  }

  // Y at the k-th of those rows.
  void write(int k, double* y) const {
    for (int m = 0; m < count_; ++m) y[m] = results_[m].at[k];
  }

 private:
  using Nodes = Block<lanes, size / lanes>;
  struct alignas(64) Lanes {
    double at[size];
  };
  struct Pair {
    int begin = 0, end = -1;  // in terms_
  };

  static constexpr Nodes all_{0, size - lanes};
  static constexpr std::size_t most_bytes = 1 << 23;

  void begin(Index family, const ControlStencils& stencils) {
    family_ = family, repays_ = true;
    pairs_.assign(stencils.size(), {});
    terms_.clear(), offsets_.clear(), column_of_.clear();
  }

  // Rewrites a stencil to read columns, and gathers those that are new.
  [[gnu::noinline]] Pair add(Stencil stencil) {
    const int first = int(terms_.size());
    if ((offsets_.size() + stencil.size()) * pitch_ * sizeof(Lanes) > most_bytes ||
        terms_.size() * sizeof(Weight) > 8 * most_bytes) {
      repays_ = false;
      return {first, first};
    }
    for (const Weight& term : stencil) {
      const auto [entry, fresh] = column_of_.try_emplace(term.node, Index(offsets_.size()));
      if (fresh) {
        offsets_.push_back(term.node);
        columns_.resize(std::max(columns_.size(), offsets_.size() * pitch_));
        gather(entry->second);
      }
      terms_.push_back({entry->second * pitch_ * size, term.weight});
    }
    return {first, int(terms_.size())};
  }

  // A column has the rows at one offset from each node, turned so that the nodes lie side by side.
  void gather(std::size_t column) {
    Lanes* out = columns_.data() + column * pitch_;
    const double* rows[size];
    for (int k = 0; k < size; ++k) rows[k] = slice_.row(nodes_[k] + offsets_[column]);
    const int count = count_;
    for (int m = 0; m + 1 < count; m += 2) {
      all_.each([&](int k) VEXGAME_LAMBDA {
        const auto [first, second] =
            by_lane_twice<lanes>([&](int j) VEXGAME_LAMBDA { return rows[k * lanes + j] + m; });
        store(out[m].at + k * lanes, first), store(out[m + 1].at + k * lanes, second);
      });
    }
    for (int k = 0; k < size * (count % 2); ++k) out[count - 1].at[k] = rows[k][count - 1];
  }

  VEXGAME_INLINE void clip(Nodes::Values& sum, int m, int u, int v) const {
    clip_by_stops(all_, sum, game_.stops, [&](auto& bound, const auto& tables) VEXGAME_LAMBDA {
      add_costs(bound, tables, m, u, v, 1);
    });
  }

  // As add_cost does for a block of beliefs.
  VEXGAME_INLINE void add_costs(Nodes::Values& sum, const std::vector<Table>& costs, int m, int u,
                                int v, double weight) const {
    const bool shared = costs.size() == 1;
    const double* p = beliefs_.by_type + m;
    for (const Table& cost : costs) {
      const double *entry = cost.at(0, u, v) + (cost.by_belief ? m : 0), share = shared ? 1 : *p;
      if (cost.row_stride == 0) {
        all_.each([&](int k) VEXGAME_LAMBDA { sum.at[k] += weight * *entry * share; });
      } else {
        all_.each([&](int k) VEXGAME_LAMBDA {
          const auto price = by_lane<lanes>(
              [&](int j) VEXGAME_LAMBDA { return entry[rows_[k * lanes + j] * cost.row_stride]; });
          sum.at[k] += weight * price * share;
        });
      }
      p += count_;
    }
  }

  const StageGame& game_;
  const Beliefs& beliefs_;
  const Slice slice_;
  const double cost_weight_;
  const bool has_stops_ = game_.stops.any();
  const int count_, pitch_;
  const Table* plain_cost_ = nullptr;  // the cost, if it names only the controls
  Minimax minimax_;
  Index rows_[size], nodes_[size];

  Index family_ = -1;
  bool repays_ = false;
  std::vector<Pair> pairs_;
  std::vector<Weight> terms_;  // whose `node` is a place among the numbers of columns_
  std::vector<Index> offsets_;
  std::unordered_map<Index, Index> column_of_;  // by offset
  std::vector<Lanes> columns_, results_;        // by belief
};

}  // namespace vexgame::VEXGAME_LEVEL
