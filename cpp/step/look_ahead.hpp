// The control scheme's payoffs at any state and belief, one pair of controls at a time.
#pragma once

#include <optional>
#include <unordered_map>

#include "game/stage_game.hpp"
#include "space/grid.hpp"
#include "stencil/factored.hpp"
#include "stencil/limiter.hpp"
#include "stencil/patches.hpp"
#include "step/learnt_rows.hpp"
#include "step/situations.hpp"
#include "step/stencil_sources.hpp"
#include "step/survivors.hpp"

namespace vexgame::VEXGAME_LEVEL {

// V where news and switching take each belief node, made for a state node when it is first read.
class MovedRows {
 public:
  MovedRows(const Stages& stages, const Slice& values)
      : pipeline_(stages),
        values_(values),
        nodes_(*stages.beliefs.nodes),
        count_(stages.beliefs.count),
        sign_(stages.sign) {}

  // Forgets the rows, if they have grown large.
  void trim() {
    if (places_.size() * count_ > 1 << 20) places_.clear();
  }

  // The node's row in slice(), which this may move.
  Index place(Index node) {
    const auto [entry, fresh] = places_.try_emplace(node, Index(places_.size()));
    if (!fresh) return entry->second;
    rows_.resize(std::max(rows_.size(), places_.size() * count_));
    double *out = rows_.data() + entry->second * count_, *y = pipeline_.y(out);
    for (int m = 0; m < count_; ++m) y[m] = sign_ * values_.row(node)[m];
    pipeline_.run(node, out, StencilSources(values_, node, {}, nodes_));
    for (int m = 0; m < count_; ++m) out[m] *= sign_;
    return entry->second;
  }

  Slice slice() const { return {rows_.data(), count_, nullptr}; }

 private:
  Pipeline pipeline_;
  const Slice& values_;
  const Nodes& nodes_;
  const int count_;
  const double sign_;
  std::unordered_map<Index, Index> places_;
  std::vector<double> rows_;
};

// One thread's workspace.
class LookAhead {
 public:
  // A payoff lies between those of cubic and of linear interpolation. Where, the limiter decides
  // from a whole row, which is worth doing only for the few pairs that may be the best.
  struct Range {
    double low, high;
  };

  LookAhead(const Motion& motion, const StageGame& game, const Slice& values,
            const Situations& situations, const Stages& stages)
      : motion_(motion),
        game_(game),
        values_(values),
        situations_(situations),
        sign_(stages.sign),
        maker_(motion),
        limiter_(*stages.beliefs.nodes),
        survivors_(stages) {
    if (motion.interpolation == Interpolation::cubic) limited_.resize(stages.beliefs.count);
    if (stages.moves_belief()) moved_.emplace(stages, values);
    if (situations.typed) learnt_.emplace(*situations.typed, motion, stages.beliefs, sign_);
    const Grid* grid = dynamic_cast<const Grid*>(motion.space);
    const bool reads_plainly = !moved_ && !learnt_ && !stages.own_exits.rates.data;
    if (grid && grid->dim() > 1 && limited() && reads_plainly && !motion.density.data)
      factored_.emplace(*grid, motion);
  }

  void set_row(Index r) {
    row_ = r;
    largest_ = 0;
    maker_.set_row(r);
    if (moved_) moved_->trim();
    if (learnt_) learnt_->set_row(r);
    if (!factored_) return;
    const Index first = r * situations_.types;
    factored_->patches.read({values_, situations_.next, situations_.share,
                             situations_.columns + first, situations_.weights + first,
                             situations_.types});
  }

  // Whether a range may be wider than a point.
  bool limited() const { return !limited_.empty(); }

  Range range(int u, int v) {
    const double* belief = situations_.p + row_ * situations_.types;
    if (const int place = game_.endings.place(row_); game_.endings.ends(place, u, v, belief)) {
      const double all = paid(u, v, cost_of(game_.endings.costs, place, u, v), 0);
      return {all, all};
    }
    double shift[max_dim];
    prepare(u, v, shift);
    const auto [own, linear] = factored_ ? factored_means(shift) : means(shift);
    const double cost = running_cost(u, v), first = paid(u, v, cost, own);
    if (!limited()) return {first, first};
    const double second = paid(u, v, cost, linear);
    return {std::min(first, second), std::max(first, second)};
  }

  double exact(int u, int v, Range known) {
    if (known.low == known.high) return known.low;
    double shift[max_dim];
    prepare(u, v, shift);
    if (factored_) {
      factored_means(shift), factored_->rows.set(maker_, factored_->factors);
    } else {
      weigh(shift, Interpolation::cubic, own_);
    }
    weigh(shift, Interpolation::linear, linear_);
    const double later = in_time([&](const Slice& rows) {
      if (factored_) {
        const auto cubic = [&](auto block)
                               VEXGAME_LAMBDA { return factored_->rows.on(block, rows); };
        limiter_.limit(rows, 0, cubic, linear_, motion_.discount, limited_.data());
      } else {
        limiter_.write(rows, 0, own_, linear_, motion_.discount, limited_.data());
      }
      return mix(limited_.data());
    });
    return std::clamp(paid(u, v, running_cost(u, v), later), known.low, known.high);
  }

  // How far from this payoff another may be, and still be equal to it.
  double noise(double payoff) const { return noise_near(rounding * largest_, std::abs(payoff)); }

 private:
  // On a grid without walls, cubics are summed axis by axis: at the belief, or for whole rows.
  struct Factored {
    Factored(const Grid& own, const Motion& motion)
        : grid(own), factors(motion.outcomes * own.dim()), patches(own.dim()), rows(motion) {}

    const Grid& grid;
    std::vector<Cubic> factors;  // (outcomes, dim)
    Patches patches;
    FactoredSum rows;
  };

  void prepare(int u, int v, double* shift) {
    game_.shift(row_, u, v, motion_.tau, shift);
    ended_ = game_.endings.met(game_.endings.place(row_), u, v);
  }

  // What follows a move: by the space's own interpolation, and by the linear one if that is
  // another.
  std::pair<double, double> means(const double* shift) {
    weigh(shift, motion_.interpolation, own_);
    if (!limited()) return {mean(own_), 0};
    weigh(shift, Interpolation::linear, linear_);
    return {mean(own_), mean(linear_)};
  }

  // The same. It leaves the move's factors behind.
  std::pair<double, double> factored_means(const double* shift) {
    auto& [grid, factors, patches, _] = *factored_;
    const int dim = grid.dim();
    double cubic = 0, linear = 0;
    for (int k = 0; k < motion_.outcomes; ++k) {
      double end[max_dim];
      Weight corners[max_dim + 1];
      for (int a = 0; a < dim; ++a) end[a] = start()[a] + (shift[a] + maker_.move(k)[a]);
      grid.factors_at(end, &factors[k * dim], corners);
      linear += maker_.discounted_probability(k) * patches.blend().at(corners, dim + 1);
      cubic += maker_.discounted_probability(k) * patches.cubic(&factors[k * dim]);
    }
    return {cubic, linear};
  }

  const double* start() const { return situations_.x + row_ * motion_.space->dim(); }

  double running_cost(int u, int v) const {
    if (ended_) return cost_with_own_exits(u, v);
    double cost = cost_of(game_.costs, row_, u, v);
    for (int i = 0; motion_.paid.data && i < situations_.types; ++i)
      cost += situations_.p[row_ * situations_.types + i] * motion_.paid.at(row_)[i];
    return cost;
  }

  // The types whose games the move ends pay for that, and the others as usual.
  double cost_with_own_exits(int u, int v) const {
    double cost = cost_of(game_.endings.costs, game_.endings.place(row_), u, v);
    for (int i = 0; i < situations_.types; ++i) {
      const double own =
          game_.cost_sign * motion_.tau * *game_.costs[i % game_.costs.size()].at(row_, u, v);
      const double share = ended_ >> i & 1 ? 0 : situations_.p[row_ * situations_.types + i];
      cost += share * (own + (motion_.paid.data ? motion_.paid.at(row_)[i] : 0));
    }
    return cost;
  }

  double cost_of(const std::vector<Table>& costs, Index r, int u, int v) const {
    return game_.cost_sign * motion_.tau * over_types(costs, r, u, v);
  }

  double over_types(const std::vector<Table>& costs, Index r, int u, int v) const {
    double cost = 0;
    for (std::size_t i = 0; i < costs.size(); ++i) {
      const double share = costs.size() == 1 ? 1 : situations_.p[row_ * situations_.types + i];
      cost += share * *costs[i].at(r, u, v);
    }
    return cost;
  }

  void weigh(const double* shift, Interpolation kind, std::vector<Weight>& stencil) {
    const double* x = start();
    if (learnt_) {
      maker_.find_at(x, shift, kind);
      const auto row_of = [&](Index node) {
        if (!moved_) return values_.row(node);
        const Index place = moved_->place(node);
        return moved_->slice().row(place);
      };
      return learnt_->rewrite(maker_, kind, row_of, stencil);
    }
    stencil.clear();
    maker_.append_at(x, shift, kind, stencil);
    if (!moved_) return;
    for (Weight& term : stencil) term.node = moved_->place(term.node);
  }

  Slice slice() const { return learnt_ ? learnt_->slice() : moved_ ? moved_->slice() : values_; }

  // A row's value at the situation's belief.
  double mix(const double* row) const {
    if (ended_) row = survivors_.of(row, ended_);
    const int types = situations_.types;
    const int* columns = situations_.columns + row_ * types;
    const double* weights = situations_.weights + row_ * types;
    double sum = 0;
    for (int j = 0; j < types && weights[j] > 0; ++j) sum += weights[j] * row[columns[j]];
    return sum;
  }

  // read(slice), at the time when the move ends.
  template <class Read>
  double in_time(Read read) const {
    const double first = read(slice()), share = situations_.share;
    return share == 0 ? first : first + share * (read(situations_.next) - first);
  }

  double mean(Stencil stencil) const {
    return in_time([&](const Slice& rows) {
      double sum = 0;
      for (const Weight& term : stencil) sum += term.weight * mix(rows.row(term.node));
      return sum;
    });
  }

  double paid(int u, int v, double cost, double later) {
    largest_ = std::max(largest_, std::abs(cost) + std::abs(later));
    const auto& [floor, ceiling] = game_.stops;
    double all = cost + sign_ * later;
    if (!ceiling.empty()) all = std::min(all, over_types(ceiling, row_, u, v));
    return floor.empty() ? all : std::max(all, over_types(floor, row_, u, v));
  }

  const Motion& motion_;
  const StageGame& game_;
  const Slice& values_;
  const Situations& situations_;
  const double sign_;
  StencilMaker maker_;
  Limiter limiter_;
  mutable Survivors survivors_;
  unsigned ended_ = 0;  // a bit for each type whose own exit region the prepared move meets
  std::optional<MovedRows> moved_;
  std::optional<LearntRows> learnt_;
  std::optional<Factored> factored_;
  std::vector<double> limited_;
  std::vector<Weight> own_, linear_;
  Index row_ = 0;
  double largest_ = 0;
};

}  // namespace vexgame::VEXGAME_LEVEL
