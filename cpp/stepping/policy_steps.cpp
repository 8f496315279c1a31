#include "stepping/policy_steps.hpp"

#include <cmath>
#include <numeric>
#include <stdexcept>

#include "belief/means.hpp"
#include "envelope/queries.hpp"
#include "envelope/rounding.hpp"

namespace vexgame {

namespace {

// Without a discount, a policy that never ends the game has no value. Each step is damped by this
// share of the pace, which keeps the matrix regular and moves no fixed point.
constexpr double damping = 1e-11;
// A finite value is a penalty too if it is so many times as large as nine in ten of the others.
constexpr double outlier = 1000;
constexpr int most_replies = 100;

// The size that nine in ten of the counted numbers do not exceed.
template <class Counts>
std::optional<double> usual_size(const double* numbers, Index count, Counts counts) {
  std::vector<double> sizes;
  for (Index i = 0; i < count; ++i) {
    if (counts(i)) sizes.push_back(std::abs(numbers[i]));
  }
  if (sizes.empty()) return {};
  const auto rank = sizes.begin() + 9 * (std::ssize(sizes) - 1) / 10;
  return std::ranges::nth_element(sizes, rank), *rank;
}

std::vector<double> by_entry(const Stages& stages, Matrices side, Index rows, double never) {
  const int count = stages.beliefs.count;
  std::vector<double> found(rows * count, never);
  for (Index r = 0; side.data && r < rows; ++r) {
    if (stages.by_belief)
      std::copy_n(side.at(r), count, &found[r * count]);
    else
      write_means(stages.beliefs, side.at(r), &found[r * count]);
  }
  return found;
}

}  // namespace

void RateList::add_gains(const double* values, double* flow) const {
  for (Index k = 0; k < count; ++k)
    flow[sources[k]] += rates[k] * (values[targets[k]] - values[sources[k]]);
}

PolicySteps::PolicySteps(double* values, const Stages& stages, Index rows, const bool* exited,
                         const bool* in_window, double discount, double infinite,
                         ChainSystem::Factorise general, int threads)
    : change(rows * stages.beliefs.count),
      values_(values),
      beliefs_(stages.beliefs),
      corners_(stages.convexify && beliefs_.count > beliefs_.types ? beliefs_.nodes->dim + 1 : 1),
      exited_(exited),
      in_window_(in_window),
      discount_(discount),
      infinite_(infinite),
      general_(std::move(general)),
      threads_(threads),
      floor_(by_entry(stages, stages.floor, rows, -INFINITY)),
      ceiling_(by_entry(stages, stages.ceiling, rows, INFINITY)),
      pace_(change.size(), 1),
      y_(change.size()),
      least_(change.size(), INFINITY),
      choices_(change.size()),
      targets_(change.size() * corners_),
      weights_(targets_.size(), 1) {
  moves_.starts.resize(entries() + 1);
  std::iota(targets_.begin(), targets_.end(), 0);
}

// An edge that extrapolates makes negative rates. They count for the pace by their size, and the
// chain stays for what that adds.
void PolicySteps::set_chain(std::span<const RateList> lists, const double* ending) {
  std::vector<double> staying(entries());
  std::vector<Index>& starts = moves_.starts;
  std::ranges::fill(starts, 0);
  for (Index i = 0; i < entries(); ++i) pace_[i] = ending[i] + discount_;
  for (const RateList& list : lists) {
    for (Index k = 0; k < list.count; ++k) {
      const Index i = list.sources[k];
      const double rate = list.rates[k];
      pace_[i] += list.ends[k] ? rate : std::abs(rate);
      if (!list.ends[k]) staying[i] += std::abs(rate) - rate, ++starts[i];
    }
  }
  for (Index i = 0; i < entries(); ++i) {
    if (pace_[i] == 0) pace_[i] = staying[i] = 1;
    starts[i] += staying[i] != 0;
  }
  // Each row is filled from its end, which leaves its start behind.
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  moves_.terms.resize(starts.back());
  const auto add = [&](Index i, Index target, double rate) {
    moves_.terms[--starts[i]] = {target, rate / pace_[i]};
  };
  for (const RateList& list : lists) {
    for (Index k = 0; k < list.count; ++k) {
      if (!list.ends[k]) add(list.sources[k], list.targets[k], list.rates[k]);
    }
  }
  for (Index i = 0; i < entries(); ++i) {
    if (staying[i] != 0) add(i, i, staying[i]);
  }
}

double PolicySteps::usual_pace() const {
  return usual_size(pace_.data(), entries(), [&](Index i) { return in_window_[i]; }).value_or(1);
}

void PolicySteps::choose(const double* flow) {
  for (Index i = 0; i < entries(); ++i) {
    const double y = y_[i] = values_[i] + flow[i] / pace_[i], noise = rounding * std::abs(y);
    if (!std::isfinite(y)) throw std::overflow_error("Y is not finite");
    choices_[i] = exited_[i] || y > ceiling_[i] + noise ? at_ceiling
                  : y < floor_[i] - noise               ? at_floor
                                                        : goes_on;
  }
  if (corners_ > 1) split();
}

void PolicySteps::split() {
  const Nodes& nodes = *beliefs_.nodes;
  const int count = beliefs_.count;
  std::vector<double> clipped(entries());
  std::vector<Index> rows(entries());
  std::vector<std::int64_t> points(entries() * nodes.dim);
  std::vector<int> columns(targets_.size());
  for (Index i = 0; i < entries(); ++i) {
    clipped[i] = std::min(std::max(y_[i], floor_[i]), ceiling_[i]), rows[i] = i / count;
    for (int a = 0; a < nodes.dim; ++a)
      points[i * nodes.dim + a] = nodes.at(int(i % count))[a] * nodes.fineness;
  }
  locate_in_rows(nodes, clipped.data(), rows.data(),
                 {entries(), points.data(), columns.data(), weights_.data()}, threads_);
  for (Index first = 0; first < entries(); first += count) {
    double noise = 0;
    for (int m = 0; m < count; ++m)
      noise = std::max(noise, rounding * std::abs(clipped[first + m]));
    for (Index i = first; i < first + count; ++i) {
      const Index begin = i * corners_, end = begin + corners_;
      double mixed = 0;
      for (Index k = begin; k < end; ++k) {
        targets_[k] = weights_[k] == 0 ? i : first + columns[k];
        mixed += weights_[k] * clipped[targets_[k]];
      }
      if (clipped[i] - mixed > noise) continue;
      for (Index k = begin; k < end; ++k) targets_[k] = i, weights_[k] = k == begin;
    }
  }
}

// What the split and the stops make of Y.
double PolicySteps::outcome(Index i) const {
  double sum = 0;
  for (Index k = i * corners_; k < (i + 1) * corners_; ++k) {
    const Index j = targets_[k];
    const Choice choice = choices_[j];
    sum += weights_[k] * (choice == goes_on ? y_[j] : choice == at_floor ? floor_[j] : ceiling_[j]);
  }
  return sum;
}

// Finds the change that, less what the policy's chain makes of it, is the residual.
void PolicySteps::evaluate(double rate) {
  checkpoint();
  SparseRows chain;
  chain.starts.reserve(entries() + 1), chain.terms.reserve(moves_.terms.size());
  const auto go_on = [&](Index from, double chance) {
    if (chance == 0) return;
    for (const auto [column, value] : moves_.row(from))
      chain.terms.push_back({column, chance * value});
  };
  for (Index i = 0; i < entries(); ++i, chain.end_row()) {
    const double acts = exited_[i] ? 1 : 1 / (1 + pace_[i] / rate);
    change[i] = (1 - acts) * y_[i] + acts * outcome(i) - values_[i];
    double stays = 1 - acts;
    for (Index k = i * corners_; k < (i + 1) * corners_; ++k) {
      const double chance = choices_[targets_[k]] == goes_on ? acts * weights_[k] : 0;
      targets_[k] == i ? void(stays += chance) : go_on(targets_[k], chance);
    }
    go_on(i, stays);
  }
  if (!system_ || system_->chain() != chain)
    system_.emplace(std::move(chain), discount_ == 0 ? 1 + damping : 1, general_);
  system_->solve(change.data());
  ++solves;
}

// Returns whether player 2 would now stop elsewhere.
bool PolicySteps::reply() {
  bool differs = false;
  for (Index i = 0; i < entries(); ++i) {
    if (choices_[i] == at_ceiling || floor_[i] == -INFINITY) continue;
    const double gain = floor_[i] - (y_[i] + moves_.times(i, change.data()));
    if (std::abs(gain) <= 16 * rounding * std::abs(y_[i])) continue;
    const Choice best = gain > 0 ? at_floor : goes_on;
    differs |= choices_[i] != best, choices_[i] = best;
  }
  return differs;
}

// Values in the padding may be far larger than those in the window, or far smaller.
void PolicySteps::measure() {
  const auto counts = [&](Index i) { return in_window_[i] && std::abs(values_[i]) < infinite_; };
  const auto is_live = [&](Index i) { return counts(i) && !exited_[i]; };
  auto usual = usual_size(values_, entries(), is_live);
  if (!usual) usual = usual_size(values_, entries(), counts);
  const double limit = usual > 0.0 ? outlier * *usual : INFINITY;
  size = 0;
  for (Index i = 0; i < entries(); ++i) {
    if (counts(i) && std::abs(values_[i]) <= limit) size = std::max(size, std::abs(values_[i]));
  }
}

double PolicySteps::step(const double* flow, double rate) {
  choose(flow);
  int rounds = std::isinf(rate) ? most_replies : 1;
  do evaluate(rate);
  while (--rounds > 0 && reply());
  for (Index i = 0; i < entries(); ++i) {
    if (!std::isfinite(values_[i] += change[i])) throw std::overflow_error("V is not finite");
  }
  measure();
  double largest = 0;
  for (Index i = 0; i < entries(); ++i) {
    const double own = std::abs(values_[i]);
    const bool stays_infinite = own >= infinite_ && least_[i] < INFINITY;
    const double moved = stays_infinite ? least_[i] - own : std::abs(change[i]);
    least_[i] = own >= infinite_ ? std::min(least_[i], own) : INFINITY;
    largest = std::max(largest, moved / (own + size + 1e-300));
  }
  return largest;
}

void PolicySteps::write_gain(double* gain) const {
  for (Index i = 0; i < entries(); ++i)
    gain[i] = pace_[i] * (moves_.times(i, change.data()) - change[i]);
}

double PolicySteps::residual(const double* flow, double* y) {
  choose(flow);
  std::ranges::copy(y_, y);
  double largest = 0;
  for (Index i = 0; i < entries(); ++i) {
    const double gap = std::abs(outcome(i) - values_[i]) + 0x1p-52 * std::abs(y_[i]);
    if (!exited_[i] && std::abs(values_[i]) < infinite_)
      largest = std::max(largest, gap * pace_[i]);
  }
  return largest;
}

}  // namespace vexgame
