// The controls that attain the control scheme's min-max, at any state and belief.

#include <tuple>
#include <utility>

#include "game/minimax.hpp"
#include "step/look_ahead.hpp"

namespace vexgame::VEXGAME_LEVEL {

namespace {

// One thread's workspace.
class Chooser {
  using Range = LookAhead::Range;

 public:
  Chooser(const Motion& motion, const StageGame& game, const Slice& values,
          const Situations& situations, const Stages& stages)
      : ahead_(motion, game, values, situations, stages),
        minimax_(game, 1),
        mixed_(game.mixed),
        is_u_given_(situations.is_u_given),
        favour_(situations.favour),
        us_(situations.u_order, game.u_count),
        vs_(situations.v_order, game.v_count),
        column_(game.u_count),
        known_(std::bit_ceil(std::min(us_.size() * vs_.size(), 32 * (us_.size() + vs_.size())))) {}

  void decide(Index r, const Choices& choices) {
    ahead_.set_row(r);
    row_ = r;
    std::tie(choices.u[r], choices.v[r]) =
        mixed_ ? mixed(choices.u_weights + r * us_.size(), choices.v_weights + r * vs_.size())
               : pure();
    if (choices.shortlists) choices.shortlists[r] = shortlist(choices.u[r], choices.v[r]);
  }

 private:
  // The preferred pair among those that attain the value.
  std::pair<int, int> pure() {
    const double best = is_u_given_ ? worst<1>(us_[0], vs_) : value(), noise = ahead_.noise(best);
    const auto slack = [&](bool is_first) { return noise + (is_first ? favour_[row_] : 0); };
    for (const int u : us_) {
      const double most = best + slack(u == us_[0]);
      const auto punishes = [&](int v) {
        const Range known = range(u, v);
        return known.low > most || (known.high > most && exact(u, v) > most);
      };
      if (std::ranges::any_of(minimax_.v_order(), punishes)) continue;
      const double reply = worst<1>(u, vs_);
      for (const int v : vs_) {
        const double least = reply - slack(v == vs_[0]);
        if (range(u, v).high >= least && exact(u, v) >= least) return {u, v};
      }
    }
    return {us_[0], vs_[0]};  // the payoffs have overflowed
  }

  // At a saddle point, it has only the pair (u, v) that was chosen.
  Shortlist shortlist(int u, int v) {
    const auto u_against = [&](int given) { return is_u_given_ ? u : safest<1>(u, {&given, 1}); };
    const auto v_against = [&](int given) { return safest<2>(v, {&given, 1}); };
    if (!is_u_given_) u = safest<1>(u, vs_);
    v = v_against(u);
    const int safe_v = safest<2>(v, us_), second = u_against(safe_v), third = u_against(v);
    return {{u, second, third}, {safe_v, v, v_against(second), v_against(third)}};
  }

  // The player's control with the best worst case over the other's `threats`. The `usual` one may
  // lose both players' favours. Where V is flat, worst cases tie, and the last threat decides: it
  // is the same at the next call, so the player keeps to one way out.
  template <int player>
  int safest(int usual, std::span<const int> threats) {
    int best = usual, sharpest = threats[0];
    double most = worst<player>(usual, threats);
    for (const int own : player == 1 ? us_ : vs_) {
      const double noise = ahead_.noise(most),
                   slack = noise + (best == usual ? 2 * favour_[row_] : 0);
      const auto is_below = [&](int other, double bar) {
        return losses<player>(own, other).low < bar && loss<player>(own, other) < bar;
      };
      if (!is_below(sharpest, most + noise)) continue;
      const bool wins_tie = is_below(threats.back(), loss<player>(best, threats.back()) - slack);
      const auto refutes = [&](int other) {
        return !is_below(sharpest = other, wins_tie ? most + noise : most - slack);
      };
      if (refutes(sharpest) || std::ranges::any_of(threats, refutes)) continue;
      most = worst<player>(best = own, threats);
    }
    return best;
  }

  // The lower ends of the ranges put the best controls first, and then rule most others out.
  double value() {
    order_trials();
    const double low = minimax([&](int u, int v) { return range(u, v).low; });
    if (!ahead_.limited()) return low;
    // Player 1's first control is taken anyway if it is within its favour of that bound.
    double best = favour_[row_] > 0 ? worst<1>(us_[0], vs_) : INFINITY;
    if (best <= low + favour_[row_]) return best;
    for (const int u : minimax_.u_order()) {
      const auto rules_out = [&](int v) { return range(u, v).low >= best; };
      if (std::ranges::none_of(minimax_.v_order(), rules_out))
        best = std::min(best, worst<1>(u, vs_));
    }
    return best;
  }

  double minimax(const std::function<double(int, int)>& payoff) {
    return minimax_.at_point(std::cref(payoff));
  }

  // Tries first the best reply to a middling u, and the best answers to that. Nothing carries over
  // from the last situation, since the pairs that are tried set the size of the rounding.
  void order_trials() {
    const auto us = minimax_.u_order(), vs = minimax_.v_order();
    std::iota(us.begin(), us.end(), 0);
    std::iota(vs.begin(), vs.end(), 0);
    if (vs.size() == 1) return;
    const int reply =
        std::ranges::max(vs, {}, [&](int v) { return range(int(us.size() / 2), v).low; });
    std::swap(vs[0], vs[reply]);
    for (const int u : us) {
      const double low = range(u, reply).low;
      column_[u] = std::isnan(low) ? INFINITY : low;
    }
    std::ranges::sort(us, {}, [&](int u) { return column_[u]; });
  }

  // The most that the other's `threats` make a player lose by its `own` control.
  template <int player>
  double worst(int own, std::span<const int> threats) {
    double most = -INFINITY;
    for (const int other : threats) most = std::max(most, losses<player>(own, other).low);
    for (const int other : threats) {
      if (losses<player>(own, other).high > most) most = std::max(most, loss<player>(own, other));
    }
    return most;
  }

  template <int player>
  Range losses(int own, int other) {
    if (player == 1) return range(own, other);
    const Range gains = range(other, own);
    return {-gains.high, -gains.low};
  }

  template <int player>
  double loss(int own, int other) {
    return player == 1 ? exact(own, other) : -exact(other, own);
  }

  Range& range(int u, int v) {
    const std::size_t pair = u * vs_.size() + v;
    Known& known = known_[pair & (known_.size() - 1)];
    if (known.row != row_ || known.pair != pair) known = {row_, pair, ahead_.range(u, v)};
    return known.range;
  }

  double exact(int u, int v) {
    Range& known = range(u, v);
    return known.low = known.high = ahead_.exact(u, v, known);
  }

  std::pair<int, int> mixed(double* u_weights, double* v_weights) {
    const double value = minimax([&](int u, int v) { return exact(u, v); });
    const double noise = ahead_.noise(value);
    MatrixGame& game = minimax_.matrix();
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

  struct Known {
    Index row = -1;
    std::size_t pair = 0;
    Range range{};
  };

  LookAhead ahead_;
  Minimax minimax_;
  const bool mixed_, is_u_given_;
  const double* favour_;
  std::span<const int> us_, vs_;
  std::vector<double> column_;
  std::vector<Known> known_;  // a cache, in which a pair may push another out
  Index row_ = 0;
};

}  // namespace

void choose(const Motion& motion, const StageGame& game, const Slice& values,
            const Situations& situations, const Stages& stages, const Choices& choices,
            int threads) {
  parallel_ranges(
      situations.count, Index{game.u_count + game.v_count} * motion.outcomes * 100, threads,
      [&] { return Chooser(motion, game, values, situations, stages); },
      [&](Chooser& chooser, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) chooser.decide(r, choices);
      });
}

}  // namespace vexgame::VEXGAME_LEVEL
