#include "flow/endings.hpp"

#include <bit>

namespace vexgame {

namespace {

// A move is looked at this many times per cell or more. Within a substep, that is at least the
// second number if the exit moves, and at most the third.
constexpr double looks_per_cell = 4, fewest_timed_looks = 8, most_looks = 4096;
constexpr double resolution = 0x1p-30;
// A curved move may be this much longer than its stages' speeds tell.
constexpr double detour = 1.25;

}  // namespace

ExitFinder::ExitFinder(const Substep& step)
    : step_(step),
      job_(step.job),
      exit_(*job_.exit),
      region_(*exit_.indicator),
      costs_(job_.on_the_way.costs->evaluator()),
      payoffs_(exit_.payoffs->evaluator()),
      paths_(step, *job_.terrain) {}

void ExitFinder::begin_block() {
  ends_.assign(step_.moves(), INFINITY);
  travelled_.assign(step_.block->rows, 0);
}

double ExitFinder::fastest(int axis, Index r) const {
  double most = 0;
  for (const Components& stage : step_.speeds) {
    const Array own = stage[axis].rows(r, 1);
    for (Index i = 0; i < entries(own.shape); ++i) most = std::max(most, std::abs(own.data[i]));
  }
  return most;
}

void ExitFinder::find() {
  paths_.moves.clear(), scans_.clear();
  for (Index r = 0; r < step_.block->rows; ++r) {
    const double room = exit_.room.at({step_.block->first + r, 0, 0, 0}) / detour - travelled_[r];
    const double longest = step_.cells_passed(exit_.cells, r, [&](int a) { return fastest(a, r); });
    travelled_[r] += longest;
    for (int u = 0; u < job_.u_count && room < longest; ++u) {
      for (int v = 0; v < job_.v_count; ++v) consider({r, u, v, 0}, room);
    }
  }
  paths_.prepare();
  const Region::Paths places = [&](auto which, const double* shares, Components& points) {
    paths_.place(
        Index(which.size()), [&](Index i) { return std::pair(which[i], shares[i]); }, points);
  };
  const double duration = exit_.moves ? job_.length : 0;
  const auto meetings = region_.first_meetings(scans_, places, step_.time(0), duration, resolution);
  if (!meetings.empty()) record(meetings);
}

void ExitFinder::consider(const Extents& move, double room) {
  if (std::isfinite(end_of(move))) return;
  const double length = step_.cells_passed(exit_.cells, move);
  if (!(room < length && length < 1e100)) return;
  const double wanted =
      std::clamp(looks_per_cell * length, exit_.moves ? fewest_timed_looks : 1, most_looks);
  const double looks = std::bit_ceil(unsigned(std::ceil(wanted)));
  scans_.push_back(
      {Index(paths_.moves.size()), looks, 1 + (room > 0 ? std::floor(looks * room / length) : 0)});
  paths_.moves.push_back(move);
}

// At `places_`, after each ended move's share of the substep. Python takes one time for a whole
// batch, so an opaque function is read between three.
void ExitFinder::read(const Function& function, Evaluator& evaluator,
                      const std::vector<Array>& arguments, const std::vector<double>& shares,
                      Components& found) {
  const Array after = Array::dense(shares.data(), {Index(shares.size()), 1, 1, 1});
  Values times;
  std::vector<Array> inputs(1);
  inputs.insert(inputs.end(), places_.begin(), places_.end());
  step_.gather(arguments, ended_, gathered_, inputs);
  found.clear(), found.resize(function.outputs);
  for (int k = 0; k < (function.is_opaque ? 3 : 1); ++k) {
    if (function.is_opaque) {
      *times.reshaped(one_entry) = step_.time(k / 2.0);
    } else {
      times.assign([&](double share) { return step_.time(share); }, after);
    }
    inputs[0] = times;
    const auto add = [&](double sum, double value, double share) {
      return sum + (function.is_opaque ? parabola(share)[k] : 1) * value;
    };
    for (std::size_t n = 0; const Array& output : evaluator(inputs)) {
      sum_.assign(add, found[n], output, after);
      std::swap(sum_, found[n++]);
    }
  }
}

// The type may switch on the way, within that share of the whole move.
double ExitFinder::exit_payoff(int type, const Extents& at, double share) const {
  if (!exit_.transitions) return paid_[type].at(at);
  const int types = int(paid_.size());
  double sum = 0;
  for (int k = 0; const double weight : parabola(share)) {
    const double* chances = exit_.transitions + (k++ * types + type) * types;
    for (int j = 0; j < types; ++j) sum += weight * chances[j] * paid_[j].at(at);
  }
  return sum;
}

// The running costs are read anew, since they need not go on smoothly into the exit.
void ExitFinder::record(const std::vector<Meeting>& meetings) {
  const Index count = Index(meetings.size());
  std::vector<double> shares(count);
  const auto go = [&](double Meeting::* edge, double part) {
    const auto look = [&](Index i) {
      return std::pair(meetings[i].path, part * meetings[i].*edge);
    };
    paths_.place(count, look, places_);
    for (Index i = 0; i < count; ++i) shares[i] = look(i).second;
  };
  ended_.clear();
  for (const Meeting& meeting : meetings) ended_.push_back(paths_.moves[meeting.path]);
  for (int k = 0; k < 3; ++k)
    go(&Meeting::before, k / 2.0),
        read(*job_.on_the_way.costs, *costs_, job_.parameters, shares, rates_[k]);
  go(&Meeting::after, 1), read(*exit_.payoffs, *payoffs_, job_.p, shares, paid_);

  FlowBlock& block = *step_.block;
  for (Index i = 0; i < count; ++i) {
    const auto [r, u, v, _] = ended_[i];
    const double after = shares[i], end = ends_[step_.serial(ended_[i])] = step_.number + after;
    FlowEnding ending{block.first + r, int(u), int(v), end / job_.substeps, {}, {}};
    for (int a = 0; a < step_.dim(); ++a) ending.point[a] = places_[a].data[i];
    const ThreeWeights weights = simpson(job_.decay * after);
    const double span = step_.discount(0) * job_.length * after, discount = step_.discount(after);
    for (int type = 0; type < int(paid_.size()); ++type) {
      for (Index m = 0; m < job_.beliefs; ++m) {
        double paid = discount * exit_payoff(type, {i, 0, 0, m}, ending.share);
        if (const std::size_t costs = block.paid.size()) {
          paid += block.paid[type % costs].at({r, u, v, m});
          for (int k = 0; k < 3; ++k)
            paid += span * weights[k] * rates_[k][type % costs].at({i, 0, 0, m});
        }
        ending.paid.push_back(paid);
      }
    }
    block.endings.push_back(std::move(ending));
  }
}

}  // namespace vexgame
