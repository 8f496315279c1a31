#include "belief/implicit.hpp"

#include <cmath>

namespace vexgame {

namespace {

// A choice changes only for a gain of more than this share of the value, so ties cannot cycle.
constexpr double least_gain = 0x1p-46;

}  // namespace

ImplicitStep::ImplicitStep(const BeliefChain& chain, double length, bool may_split)
    : chain_(chain),
      x_(chain.line.positions.data()),
      count_(chain.size()),
      length_(length),
      may_split_(may_split),
      policy_(count_),
      corners_(count_),
      per_gap_(count_ + 1),
      rises_(count_ + 1) {
  for (auto* each : {&down_, &up_, &floor_, &ceiling_, &y_, &values_, &leaks_})
    each->resize(count_);
  for (int k = 1; k < count_; ++k) per_gap_[k] = 1 / (x_[k] - x_[k - 1]);
}

void ImplicitStep::operator()(double strength, const double* floor, const double* ceiling,
                              double* values) {
  for (int k = 0; k < count_ && strength != strength_; ++k) {
    const EitherWay rates = chain_.rates(k, strength);
    down_[k] = rates[0], up_[k] = rates[1];
  }
  strength_ = strength;
  const auto on_line = [&](const double* given, std::vector<double>& room) {
    for (int k = 0; given && k < count_; ++k) room[k] = given[chain_.line.nodes[k]];
    return given ? room.data() : nullptr;
  };
  const Row row{down_.data(), up_.data(), chain_.drift.data(), on_line(floor, floor_),
                on_line(ceiling, ceiling_)};
  const double* y = on_line(values, y_);
  guess(row, y);
  // Each round lowers V, and moves the end of a region by a node at the least.
  int rounds = 2 * count_;
  do evaluate(row, y);
  while (--rounds > 0 && improve(row, y));
  for (int m = 0; const int place : chain_.places) values[m++] = unsplit(row, y, place);
}

// The policy that is best if the belief does not move.
void ImplicitStep::guess(const Row& row, const double* y) {
  int size = 0;
  for (int k = 0; k < count_; ++k) {
    policy_[k] = row.ceiling && (y[k] >= row.ceiling[k] || row.must_end(k)) ? stops : goes_on;
    for (; may_split_ && size > 1; --size) {
      const int a = corners_[size - 2], b = corners_[size - 1];
      if ((y[b] - y[a]) * (x_[k] - x_[b]) <= (y[k] - y[b]) * (x_[b] - x_[a])) break;
      policy_[b] = splits;
    }
    corners_[size++] = k;
  }
}

// The elimination leaves  V[k] = (1 - leak) V[k + 1] + rest.  It never subtracts, so the rises are
// accurate even between the two nodes of a threshold, whose rates are huge.
void ImplicitStep::evaluate(const Row& row, const double* y) {
  double leak = 0, rest = 0;
  for (int k = 0; k < count_; ++k) {
    if (policy_[k] == stops) {
      leak = 1, rest = row.ceiling[k];
    } else {
      const bool stays = policy_[k] == goes_on;
      const double down = stays ? length_ * row.down[k] : per_gap_[k];
      const double up = stays ? length_ * row.up[k] : per_gap_[k + 1];
      const double lost = stays + down * leak, share = 1 / (lost + up);
      leak = lost * share, rest = ((stays ? y[k] : 0) + down * rest) * share;
    }
    leaks_[k] = leak, values_[k] = rest;
  }
  for (int k = count_ - 2; k >= 0; --k) {
    const double above = values_[k + 1];
    rises_[k + 1] = leaks_[k] * above - values_[k];
    values_[k] += (1 - leaks_[k]) * above;
  }
}

// Y + L V. Where V is a chord, only the drift counts.
inline double ImplicitStep::unsplit(const Row& row, const double* y, int k) const {
  if (policy_[k] == goes_on) return values_[k];
  if (policy_[k] == stops)
    return y[k] + length_ * (row.up[k] * rises_[k + 1] - row.down[k] * rises_[k]);
  const int wider = k + (per_gap_[k + 1] < per_gap_[k]);
  return y[k] + length_ * row.drift[k] * rises_[wider] * per_gap_[wider];
}

bool ImplicitStep::improve(const Row& row, const double* y) {
  bool changed = false;
  for (int k = 0; k < count_; ++k) {
    const double bar = values_[k] - least_gain * std::abs(values_[k]);
    const double below = per_gap_[k], above = per_gap_[k + 1];
    const double bend = rises_[k + 1] * above - rises_[k] * below;
    Choice choice = policy_[k];
    if (may_split_ && choice != splits && k > 0 && k + 1 < count_ &&
        bend < (bar - values_[k]) * std::min(below, above))
      choice = splits;
    else if (row.ceiling && row.ceiling[k] < bar)
      choice = stops;
    else if (!row.must_end(k) && unsplit(row, y, k) < bar)
      choice = goes_on;
    changed |= choice != policy_[k];
    policy_[k] = choice;
  }
  return changed;
}

}  // namespace vexgame
