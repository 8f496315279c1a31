// Player 2's reply to one u at each belief node, and the vectors that those lead to.
#pragma once

#include "defence/prospects.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class Replies {
 public:
  explicit Replies(const Defence& defence)
      : v(defence.beliefs.count),
        columns((v.size() + 1) * defence.beliefs.types),
        defence_(defence),
        count_(defence.beliefs.count),
        types_(defence.beliefs.types),
        owed_(count_) {}

  std::vector<double> v;        // (count): whole numbers, which vector code can choose among
  std::vector<double> columns;  // (count + 1, types): the last is that of stopping

  template <class Stencils>
  void find_best(Prospects<Stencils>& prospects, int u, int begin, int end) {
    for_blocks<4>(begin, end, [&](auto block) VEXGAME_LAMBDA {
      auto bar = block.filled(-INFINITY), best = block.filled(defence_.v_order[0]);
      for (int j = 0; j < defence_.game->v_count; ++j) {
        const auto paid = prospects.payoffs(block, u, defence_.v_order[j]),
                   tried = block.filled(defence_.v_order[j]);
        block.each([&](int k) VEXGAME_LAMBDA {  // rounding does not break a tie
          const auto better = paid.at[k] > bar.at[k];
          const auto next = paid.at[k] + 1e-12 * (greater(paid.at[k], -paid.at[k]) + 1e-2);
          best.at[k] = better ? tried.at[k] : best.at[k];
          bar.at[k] = better ? next : bar.at[k];
        });
      }
      block.write(v.data(), best);
    });
  }

  // Writes the columns that the replies lead to, from the outlooks or else from `later`.
  template <class Stencils>
  void follow(Prospects<Stencils>& prospects, int u, double* out, const double* later = nullptr) {
    follow_some(prospects, u, 0, count_, out, later);
    if (const double* paid = prospects.stop()) std::copy_n(paid, types_, out + count_ * types_);
  }

  // Notes what the promises (count, types) are worth at their own nodes, unless stopping earns it.
  template <class Stencils>
  void owe(Prospects<Stencils>& prospects, const double* promises) {
    const double* stop = prospects.stop();
    for (int k = 0; k < count_; ++k) {
      const double worth = mean_at(defence_.beliefs, k, promises + k * types_);
      owed_[k] = worth - 1e-13 * std::abs(worth);
      if (stop && mean_at(defence_.beliefs, k, stop) >= owed_[k]) owed_[k] = -INFINITY;
    }
  }

  // Call it for u = 0, 1, ... in turn. The replies to the last u stay wherever they still earn what
  // is owed, which spares nearly all pairs of controls. It sets the columns too.
  template <class Stencils>
  void keep_or_improve(Prospects<Stencils>& prospects, int u) {
    const bool chooses = defence_.game->v_count > 1;
    if (u == 0 && chooses) find_best(prospects, u, 0, count_);
    follow(prospects, u, columns.data());
    for (int begin = 0; begin < count_ && u > 0 && chooses; begin += group) {
      const int end = std::min(begin + group, count_);
      if (earns(begin, end)) continue;
      find_best(prospects, u, begin, end);
      follow_some(prospects, u, begin, end, columns.data(), nullptr);
    }
  }

 private:
  // So many nodes are improved together, on every CPU.
  static constexpr int group = 32;

  bool earns(int begin, int end) const {
    bool lacks = false;
    with_types(types_, [&](auto types) VEXGAME_LAMBDA {
      const double *p = defence_.beliefs.by_type, *column = columns.data(), *owed = owed_.data();
      for (int k = begin; k < end; ++k) {
        double earned = 0;
        for (int i = 0; i < types; ++i) earned += p[i * count_ + k] * column[k * types + i];
        lacks |= earned < owed[k];
      }
    });
    return !lacks;
  }

  // Neighbours mostly share their reply, and so their stencil.
  template <class Stencils>
  void follow_some(Prospects<Stencils>& prospects, int u, int begin, int end, double* out,
                   const double* later) {
    for (int first = begin, k = begin + 1; k <= end; ++k) {
      if (k < end && v[k] == v[first]) continue;
      prospects.vectors(u, int(v[first]), first, k, out + first * types_, later);
      first = k;
    }
  }

  const Defence& defence_;
  const int count_, types_;
  std::vector<double> owed_;
};

}  // namespace vexgame::VEXGAME_LEVEL
