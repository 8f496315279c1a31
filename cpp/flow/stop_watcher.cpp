#include "flow/stop_watcher.hpp"

#include <bit>

namespace vexgame {

namespace {

// So many looks or more find a fence that is half a cell wide.
constexpr double looks_per_cell = 2.5;
constexpr double most_looks = 1 << 14;
// Their number is rounded up to so many bits, so that many moves share it.
constexpr int bits_of_looks = 3;
// In place of an infinite payoff, so that it counts 0 for a type that is ruled out.
constexpr double never = 8e307;

unsigned watched_axes(const FlowStops& stops) {
  unsigned bits = 0;
  for (int a = 0; const Array& cells : stops.cells)
    bits |= unsigned{std::isfinite(*cells.data)} << a++;
  return bits;
}

}  // namespace

StopWatcher::StopWatcher(const Substep& step, const ExitFinder* exit)
    : step_(step),
      job_(step.job),
      stops_(*job_.stops),
      exit_(exit),
      parts_(stops_.payoffs->outputs / 2),
      closed_(job_.terrain->closed()),
      payoffs_(stops_.payoffs->evaluator()),
      paths_(step, closed_, watched_axes(stops_)),
      lows_(parts_),
      highs_(parts_) {}

void StopWatcher::begin_block() {
  FlowBlock& block = *step_.block;
  const Extents shape{block.rows, job_.u_count, job_.v_count, job_.beliefs};
  block.floor.resize(parts_), block.ceiling.resize(parts_);
  for (int i = 0; i < parts_; ++i) {
    std::fill_n(block.floor[i].reshaped(shape), entries(shape), -never);
    std::fill_n(block.ceiling[i].reshaped(shape), entries(shape), never);
  }
}

int StopWatcher::looks_for(const Extents& move) const {
  const double wanted =
      looks_per_cell * step_.cells_passed(stops_.cells, move) + job_.length / stops_.glimpse;
  const auto less_one = unsigned(wanted > 1 ? std::min(wanted, most_looks) : 0);
  const int dropped = std::max(0, int(std::bit_width(less_one)) - bits_of_looks);
  return int((less_one >> dropped) + 1) << dropped;
}

void StopWatcher::watch() {
  for (Index r = 0; r < step_.block->rows; ++r) {
    if (stops_.wanted.at({step_.block->first + r, 0, 0, 0}) == 0) continue;
    for (int u = 0; u < job_.u_count; ++u) {
      for (int v = 0; v < job_.v_count; ++v) {
        const Extents move{r, u, v, 0};
        if (!exit_ || exit_->end_of(move) > step_.number)
          by_looks_[looks_for(move)].push_back(move);
      }
    }
  }
  for (auto& [looks, moves] : by_looks_) {
    paths_.moves = moves, moves.clear();
    if (!paths_.moves.empty()) watch_list(looks);
  }
}

void StopWatcher::watch_list(int looks) {
  paths_.prepare(), ends_.clear();
  for (const Extents& move : paths_.moves)
    ends_.push_back(exit_ ? exit_->end_of(move) - step_.number : INFINITY);
  exchange_bounds();
  for (int j = 1; j <= looks; ++j) checkpoint(), look(double(j) / looks);
  exchange_bounds();
}

// Swaps the list's bounds with the block's.
void StopWatcher::exchange_bounds() {
  const auto exchange = [&](std::vector<double>& own, Values& table) {
    own.resize(paths_.moves.size() * job_.beliefs);
    for (double* next = own.data(); const Extents& move : paths_.moves) {
      double* row = table.buffer.data() + step_.serial(move) * job_.beliefs;
      next = std::swap_ranges(row, row + job_.beliefs, next);
    }
  };
  for (int i = 0; i < parts_; ++i)
    exchange(lows_[i], step_.block->floor[i]), exchange(highs_[i], step_.block->ceiling[i]);
}

void StopWatcher::look(double share) {
  const double t = step_.time(share);
  paths_.place(Index(ends_.size()), [=](Index i) { return std::pair(i, share); }, places_);
  std::vector<Array> inputs{Array{&t}};
  inputs.insert(inputs.end(), places_.begin(), places_.end());
  step_.gather(job_.p, paths_.moves, gathered_, inputs);
  const std::vector<Array>& payoffs = (*payoffs_)(inputs);
  for (int i = 0; i < parts_; ++i) fold(i, share, payoffs[i], payoffs[parts_ + i]);
}

// The running costs in the core's sign, (moves or 1, 1, 1, beliefs or 1).
const Values& StopWatcher::paid_so_far(int part, double share) {
  const Components& before = step_.block->paid;
  if (before.empty()) return paid_;  // which is 0
  const int k = before.size() > 1 ? part : 0;
  unsigned axes = before[k].axes();
  for (const Components& stage : step_.rates) axes |= stage[k].axes();
  const Index count = axes ? Index(ends_.size()) : 1;
  const double span = step_.discount(0) * job_.length;
  const ThreeWeights weights = simpson(job_.decay, share);
  double* out = paid_.reshaped({count, 1, 1, job_.beliefs});
  for (Extents at : std::span(paths_.moves).first(count)) {
    for (const auto rate = [&](int stage) { return step_.rates[stage][k].at(at); };
         at[3] < job_.beliefs; ++at[3])
      *out++ = stops_.cost_sign *
               (before[k].at(at) + span * accrued(weights, rate(0), rate(1), rate(2), rate(3)));
  }
  return paid_;
}

void StopWatcher::fold(int part, double share, const Array floor, const Array ceiling) {
  const Array paid = paid_so_far(part, share);
  const double discount = step_.discount(share);
  const bool left_to_nodes = !stops_.counts_end && step_.number + share == job_.substeps;
  for (Index m = 0, beliefs = job_.beliefs; m < beliefs; ++m) {
    double *lows = lows_[part].data() + m, *highs = highs_[part].data() + m;
    for (Index i = 0, count = Index(ends_.size()); i < count; ++i) {
      if (ends_[i] <= share) continue;
      double low = lows[i * beliefs], high = highs[i * beliefs];
      const double least = paid.at({i, 0, 0, m}) + discount * floor.at({i, 0, 0, m});
      const double most = paid.at({i, 0, 0, m}) + discount * ceiling.at({i, 0, 0, m});
      if (left_to_nodes) {  // and so are the stops that the end outdoes
        low = least >= low ? -never : low, high = most <= high ? never : high;
      } else {  // in this order, min and max pass NaN over
        low = std::max(low, std::min(least, high)), high = std::min(high, std::max(most, low));
      }
      lows[i * beliefs] = low, highs[i * beliefs] = high;
    }
  }
}

}  // namespace vexgame
