// Player 2's control with the best worst case over the u's, at each belief node of one state.
#pragma once

#include "defence/prospects.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class Safety {
 public:
  explicit Safety(const Defence& defence)
      : vs_(defence.v_order, defence.game->v_count),
        count_(defence.beliefs.count),
        us_(defence.game->u_count),
        best_(count_),
        best_at_last_(count_),
        at_last_(count_),
        bar_(count_),
        least_(count_) {
    std::iota(us_.begin(), us_.end(), 0);
  }

  // A node keeps its reply unless a safer v is found: any, or else the node's entry of `rivals`.
  // As in `choose`, the last u breaks ties.
  void improve(Prospects<PointStencils>& prospects, const int* rivals, int* replies) {
    std::ranges::fill(best_, -INFINITY);
    for (const int v : vs_) try_at(prospects, v, replies, replies);
    for (const int v : vs_) try_at(prospects, v, rivals, replies);
  }

 private:
  // Takes v where it is safer, at the nodes whose entry of `tried` it is, or at all.
  void try_at(Prospects<PointStencils>& prospects, int v, const int* tried, int* replies) {
    if (tried && std::find(tried, tried + count_, v) == tried + count_) return;
    for_blocks<4>(0, count_, [&](auto block) VEXGAME_LAMBDA {
      block.write(at_last_.data(), prospects.payoffs(block, int(us_.size()) - 1, v));
    });
    for (int k = 0; k < count_; ++k) {
      const double noise = 1e-12 * (std::abs(at_last_[k]) + 1e-2);
      const bool wins_tie = at_last_[k] > best_at_last_[k] + noise;
      bar_[k] = tried && tried[k] != v ? INFINITY : best_[k] + (wins_tie ? -noise : noise);
    }
    if (!may_pass(prospects, v)) return;
    for (int k = 0; k < count_; ++k) {
      if (least_[k] > bar_[k]) replies[k] = v, best_[k] = least_[k], best_at_last_[k] = at_last_[k];
    }
  }

  // Sets `least_` to v's worst case, unless that is below the bar at every node.
  bool may_pass(Prospects<PointStencils>& prospects, int v) {
    std::ranges::fill(least_, INFINITY);
    for (auto u = us_.begin(); u != us_.end(); ++u) {
      unsigned passes = 0;
      for_blocks<4>(0, count_, [&](auto block) VEXGAME_LAMBDA {
        const auto paid = prospects.payoffs(block, *u, v), bar = block.read(bar_.data());
        auto least = block.read(least_.data());
        block.each([&](int k) VEXGAME_LAMBDA {
          least.at[k] = lesser(paid.at[k], least.at[k]);
          passes |= where_less(bar.at[k], least.at[k]);
        });
        block.write(least_.data(), least);
      });
      if (passes) continue;
      std::rotate(us_.begin(), u, u + 1);  // it is likely to refute the next v too
      return false;
    }
    return true;
  }

  const std::span<const int> vs_;
  const int count_;
  std::vector<int> us_;
  std::vector<double> best_, best_at_last_;  // the replies' worst cases, and payoffs at the last u
  std::vector<double> at_last_, bar_, least_;  // of the v that is being tried
};

}  // namespace vexgame::VEXGAME_LEVEL
