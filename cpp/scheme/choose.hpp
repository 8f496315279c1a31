// The controls that the control scheme picks at any state and belief.
#pragma once

#include "scheme/look_ahead.hpp"
#include "scheme/matrix_game.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class Chooser {
 public:
  Chooser(const Motion& motion, const Stage& stage, const Slice& values,
          const Situations& situations, const Ending& ending)
      : ahead_(motion, stage, values, situations, ending),
        us_(situations.u_order, stage.u_count),
        vs_(situations.v_order, stage.v_count),
        replies_(stage.v_count) {
    if (stage.mixed) game_.emplace(stage.u_count, stage.v_count);
  }

  void decide(Index r, const Choices& choices) {
    ahead_.set_row(r);
    if (game_) {
      std::tie(choices.u[r], choices.v[r]) =
          mixed(choices.u_weights + r * us_.size(), choices.v_weights + r * vs_.size());
    } else {
      std::tie(choices.u[r], choices.v[r]) = pure();
    }
  }

 private:
  // Raises a lower bound on each u's worst case until the least is exact.
  std::pair<int, int> pure() {
    const int count = int(us_.size());
    bound_.assign(count, -INFINITY);
    settled_.assign(count, false);
    tried_.assign(vs_.size(), false);
    replied_to_ = -1;
    double best = INFINITY;
    for (int u = count / 2; !settled_[u];
         u = int(std::ranges::min_element(bound_) - bound_.begin())) {
      const int v = settle(u);
      best = std::min(best, bound_[u]);
      if (std::exchange(tried_[v], true)) continue;
      for (int other = 0; other < count; ++other) {
        if (settled_[other] || bound_[other] > best) continue;
        bound_[other] = std::max(bound_[other], ahead_.range(other, v).low);
      }
    }
    const double noise = ahead_.noise(best);
    for (const int u : us_) {
      if (bound_[u] > best + noise) continue;
      if (replied_to_ != u) settle(u);
      if (bound_[u] > best + noise) continue;
      for (const int v : vs_) {
        const double least = bound_[u] - noise;
        if (replies_[v].high >= least && ahead_.exact(u, v, replies_[v]) >= least) return {u, v};
      }
    }
    return {us_[0], vs_[0]};  // the payoffs have overflowed
  }

  // Makes the bound on u exact, and returns a best reply.
  int settle(int u) {
    double worst = -INFINITY;
    int reply = 0;
    for (int v = 0; v < int(vs_.size()); ++v) {
      replies_[v] = ahead_.range(u, v);
      if (replies_[v].low > worst) worst = replies_[v].low, reply = v;
    }
    for (int v = 0; v < int(vs_.size()); ++v) {
      if (!(replies_[v].high > worst)) continue;
      const double paid = ahead_.exact(u, v, replies_[v]);
      replies_[v] = {paid, paid};
      if (paid > worst) worst = paid, reply = v;
    }
    bound_[u] = worst;
    settled_[u] = true;
    replied_to_ = u;
    return reply;
  }

  std::pair<int, int> mixed(double* u_weights, double* v_weights) {
    MatrixGame& game = *game_;
    for (const int u : us_) {
      for (const int v : vs_) game.payoff(u, v) = ahead_.exact(u, v, ahead_.range(u, v));
    }
    const double value = game.solve(), noise = ahead_.noise(value);
    std::ranges::copy(game.u_weights, u_weights);
    std::ranges::copy(game.v_weights, v_weights);
    const auto u_loses = [&](int u, int v) { return game.payoff(u, v) - value; };
    const auto v_loses = [&](int v, int u) { return value - game.payoff(u, v); };
    return {prefer(us_, vs_, u_loses, noise, u_weights),
            prefer(vs_, us_, v_loses, noise, v_weights)};
  }

  // Moves a player's weights to the preferred control that is optimal alone, or else among controls
  // that do the same. Returns the likeliest.
  template <class Loss>
  static int prefer(std::span<const int> own, std::span<const int> others, Loss loss, double noise,
                    double* weights) {
    for (const int k : own) {
      if (std::ranges::any_of(others, [&](int j) { return loss(k, j) > noise; })) continue;
      std::fill_n(weights, own.size(), 0);
      weights[k] = 1;
      return k;
    }
    for (const int k : own) {
      if (weights[k] == 0) continue;
      const auto twin = std::ranges::find_if(own, [&](int other) {
        return std::ranges::none_of(
            others, [&](int j) { return std::abs(loss(other, j) - loss(k, j)) > noise; });
      });
      if (*twin != k) weights[*twin] += std::exchange(weights[k], 0);
    }
    const double most = *std::max_element(weights, weights + own.size());
    return *std::ranges::find_if(own, [&](int k) { return !(weights[k] < most - 1e-9); });
  }

  LookAhead ahead_;
  std::span<const int> us_, vs_;
  std::optional<MatrixGame> game_;
  std::vector<double> bound_;
  std::vector<char> settled_, tried_;
  std::vector<LookAhead::Range> replies_;  // to the control `replied_to_`
  int replied_to_ = -1;
};

inline void choose(const Motion& motion, const Stage& stage, const Slice& values,
                   const Situations& situations, const Ending& ending, const Choices& choices,
                   int threads) {
  parallel_ranges(
      situations.count, Index{stage.u_count + stage.v_count} * motion.outcomes * 100, threads,
      [&] { return Chooser(motion, stage, values, situations, ending); },
      [&](Chooser& chooser, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) chooser.decide(r, choices);
      });
}

}  // namespace vexgame::VEXGAME_LEVEL
