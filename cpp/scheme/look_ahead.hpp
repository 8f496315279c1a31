// The control scheme's payoffs at any state and belief, one pair of controls at a time.
#pragma once

#include <optional>
#include <unordered_map>

#include "scheme/finish.hpp"

namespace vexgame::VEXGAME_LEVEL {

// V at the belief that each belief node drifts to, made for a state node when it is first read.
class SwitchedRows {
 public:
  SwitchedRows(const Ending& ending, const Slice& values)
      : finisher_(ending), values_(values), count_(ending.beliefs.count), sign_(ending.sign) {}

  // Forgets the rows, if they have grown large.
  void trim() {
    if (places_.size() * count_ > 1 << 20) places_.clear();
  }

  // The node's row in slice(), which this may move.
  Index place(Index node) {
    const auto [entry, fresh] = places_.try_emplace(node, Index(places_.size()));
    if (!fresh) return entry->second;
    rows_.resize(std::max(rows_.size(), places_.size() * count_));
    double *out = rows_.data() + entry->second * count_, *y = finisher_.y(out);
    for (int m = 0; m < count_; ++m) y[m] = sign_ * values_.row(node)[m];
    finisher_.finish(0, out, [] { return 0.0; }, [](double*) {});
    for (int m = 0; m < count_; ++m) out[m] *= sign_;
    return entry->second;
  }

  Slice slice() const { return {rows_.data(), count_, nullptr}; }

 private:
  Finisher finisher_;
  const Slice& values_;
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

  LookAhead(const Motion& motion, const Stage& stage, const Slice& values,
            const Situations& situations, const Ending& ending)
      : motion_(motion),
        stage_(stage),
        values_(values),
        situations_(situations),
        sign_(ending.sign),
        maker_(motion),
        limiter_(*ending.beliefs.nodes),
        shifts_(std::size_t(motion.outcomes) * motion.space->dim()) {
    if (motion.interpolation == Interpolation::cubic) limited_.resize(ending.beliefs.count);
    if (ending.switching) switched_.emplace(ending, values);
  }

  void set_row(Index r) {
    row_ = r;
    largest_ = 0;
    maker_.set_row(r);
    if (switched_) switched_->trim();
  }

  Range range(int u, int v) {
    const double cost = prepare(u, v), first = paid(cost, mean(own_));
    if (limited_.empty()) return {first, first};
    const double second = paid(cost, mean(linear_));
    return {std::min(first, second), std::max(first, second)};
  }

  double exact(int u, int v, Range known) {
    if (known.low == known.high) return known.low;
    const double cost = prepare(u, v);
    limiter_.write(slice(), 0, own_, linear_, motion_.discount, limited_.data());
    return std::clamp(paid(cost, mix(limited_.data())), known.low, known.high);
  }

  // How far from this payoff another may be, and still be equal to it.
  double noise(double payoff) const { return noise_near(rounding * largest_, std::abs(payoff)); }

 private:
  // Makes the stencils, and returns the running cost.
  double prepare(int u, int v) {
    const int dim = motion_.space->dim(), types = situations_.types;
    for (int k = 0; k < motion_.outcomes; ++k) {
      for (int a = 0; a < dim; ++a) {
        shifts_[k * dim + a] =
            motion_.tau * *stage_.drift[a].at(row_, u, v) + maker_.moves()[k * dim + a];
      }
    }
    weigh(motion_.interpolation, own_);
    if (!limited_.empty()) weigh(Interpolation::linear, linear_);
    double cost = 0;
    for (std::size_t i = 0; i < stage_.costs.size(); ++i) {
      const double share = stage_.costs.size() == 1 ? 1 : situations_.p[row_ * types + i];
      cost += share * *stage_.costs[i].at(row_, u, v);
    }
    return stage_.cost_sign * motion_.tau * cost;
  }

  void weigh(Interpolation kind, std::vector<Weight>& stencil) {
    const Space& space = *motion_.space;
    const int dim = space.dim(), width = space.width(kind);
    stencil.resize(std::size_t(motion_.outcomes) * width);
    Weight* end = stencil.data();
    for (int k = 0; k < motion_.outcomes; ++k) {
      const Weight* found = end;
      space.from(situations_.x + row_ * dim, shifts_.data() + k * dim, kind, end);
      for (int j = 0; j < width; ++j) {
        const auto [node, weight] = found[j];
        if (weight == 0) continue;
        *end++ = {switched_ ? switched_->place(node) : node,
                  motion_.discount * motion_.probability[k] * weight};
      }
    }
    stencil.resize(end - stencil.data());
  }

  Slice slice() const { return switched_ ? switched_->slice() : values_; }

  // A row's value at the situation's belief.
  double mix(const double* row) const {
    const int types = situations_.types;
    const int* columns = situations_.columns + row_ * types;
    const double* weights = situations_.weights + row_ * types;
    double sum = 0;
    for (int j = 0; j < types && weights[j] > 0; ++j) sum += weights[j] * row[columns[j]];
    return sum;
  }

  double mean(Stencil stencil) const {
    const Slice rows = slice();
    double sum = 0;
    for (const Weight& term : stencil) sum += term.weight * mix(rows.row(term.node));
    return sum;
  }

  double paid(double cost, double later) {
    largest_ = std::max(largest_, std::abs(cost) + std::abs(later));
    return cost + sign_ * later;
  }

  const Motion& motion_;
  const Stage& stage_;
  const Slice& values_;
  const Situations& situations_;
  const double sign_;
  StencilMaker maker_;
  Limiter limiter_;
  std::optional<SwitchedRows> switched_;
  std::vector<double> shifts_, limited_;
  std::vector<Weight> own_, linear_;
  Index row_ = 0;
  double largest_ = 0;
};

}  // namespace vexgame::VEXGAME_LEVEL
