#include "flow/flow.hpp"

#include <bit>
#include <cmath>

namespace vexgame {

namespace {

// A move is looked at this many times per cell or more. Within a substep, that is at least the
// second number if the exit moves, and at most the third.
constexpr double looks_per_cell = 4, fewest_timed_looks = 8, most_looks = 4096;
constexpr double resolution = 0x1p-30;
// A curved move may be this much longer than its stages' speeds tell.
constexpr double detour = 1.25;

// The shift after a share of a substep, per unit of its length: to the third order, and to the
// fourth at its end. Equal speeds give exactly share * a.
double dense_output(double share, double a, double b, double c, double d) {
  const double square = share * share, cube = 2 * square * share / 3;
  return share * a + (square - cube) * ((b - a) + (c - a)) + (cube - square / 2) * (d - a);
}

class Follower {
 public:
  Follower(const FlowJob& job, Index beliefs)
      : job_(job),
        dim_(int(job.starts.size())),
        beliefs_(beliefs),
        mover_(*job.terrain),
        drift_(job.drift->evaluator()),
        costs_(job.costs->evaluator()),
        ahead_(dim_) {
    if (job.exit) exit_.emplace(*job.exit);
  }

  void follow(FlowBlock& block) {
    starts_.clear();
    for (const Array& x : job_.starts) starts_.push_back(x.rows(block.first, block.rows));
    block.shifts.resize(dim_), block.paid.resize(job_.costs->outputs);
    ended_.assign(exit_ ? block.rows * job_.u_count * job_.v_count : 0, false);
    travelled_.assign(exit_ ? block.rows : 0, 0);
    for (int k = 0; k < job_.substeps; ++k) {
      checkpoint();
      read_stages(block, job_.t + k * job_.length);
      if (exit_) find_endings(block, k);
      advance(block, std::exp(-job_.decay * k));
    }
  }

 private:
  void read_stages(const FlowBlock& block, double start) {
    constexpr double shares[]{0, 0.5, 0.5, 1};
    for (int stage = 0; stage < 4; ++stage) {
      const double h = shares[stage] * job_.length, t = start + h;
      std::vector<Array> inputs{Array{&t}};
      if (job_.is_placed && (stage > 0 || start != job_.t)) {
        for (int a = 0; a < dim_ && stage > 0; ++a)
          ahead_[a].assign([=](double s, double b) { return s + h * b; }, block.shifts[a],
                           speeds_[stage - 1][a]);
        mover_.move(starts_, stage > 0 ? ahead_ : block.shifts, places_);
        inputs.insert(inputs.end(), places_.begin(), places_.end());
      } else {
        inputs.insert(inputs.end(), starts_.begin(), starts_.end());
      }
      for (const Array& given : job_.parameters)
        inputs.push_back(given.rows(block.first, block.rows));
      keep((*drift_)(inputs), speeds_[stage]), keep((*costs_)(inputs), rates_[stage]);
    }
  }

  static void keep(const std::vector<Array>& found, Components& kept) {
    kept.resize(found.size());
    for (std::size_t k = 0; k < found.size(); ++k) kept[k].assign(found[k]);
  }

  void advance(FlowBlock& block, double discount) {
    const auto add = [&](Components& sums, const Components* stages, auto increment) {
      for (std::size_t k = 0; k < sums.size(); ++k) {
        next_.assign([=](double sum, double a, double b, double c,
                         double d) { return sum + increment(a, b, c, d); },
                     sums[k], stages[0][k], stages[1][k], stages[2][k], stages[3][k]);
        std::swap(next_, sums[k]);
      }
    };
    const double h = job_.length;
    add(block.shifts, speeds_, [=](auto... speeds) { return h * dense_output(1, speeds...); });
    add(block.paid, rates_, [=, w = job_.weights](double a, double b, double c, double d) {
      return discount * h * (w[0] * a + w[1] / 2 * (b + c) + w[2] * d);
    });
  }

  // A move that may meet the exit in this substep.
  struct Candidate {
    Extents index;
    double start[max_dim], shift[max_dim], speeds[max_dim][4];
  };

  // The cells that it takes to go at these speeds for a substep. speed(axis) is their largest.
  template <class Speed>
  double cells_passed(Index row, Speed speed) const {
    double squares = 0;
    for (int a = 0; a < dim_; ++a) {
      const double cells = speed(a) * job_.length / job_.cells[a].at({row, 0, 0, 0});
      squares += cells < 1e100 ? cells * cells : 1e200;
    }
    return std::sqrt(squares);
  }

  double fastest(int axis, Index r) const {
    double most = 0;
    for (const Components& stage : speeds_) {
      const Array own = stage[axis].rows(r, 1);
      for (Index i = 0; i < entries(own.shape); ++i) most = std::max(most, std::abs(own.data[i]));
    }
    return most;
  }

  void find_endings(FlowBlock& block, int substep) {
    candidates_.clear(), scans_.clear();
    for (Index r = 0; r < block.rows; ++r) {
      const Index row = block.first + r;
      const double room = job_.room.at({row, 0, 0, 0}) / detour - travelled_[r];
      const double longest = cells_passed(row, [&](int a) { return fastest(a, r); });
      travelled_[r] += longest;
      for (int u = 0; u < job_.u_count && room < longest; ++u) {
        for (int v = 0; v < job_.v_count; ++v) consider(block, {r, u, v, 0}, room);
      }
    }
    const double t = job_.t + substep * job_.length, duration = job_.exit_moves ? job_.length : 0;
    const Region::Paths paths = [&](auto which, const double* shares, Components& points) {
      place(which, shares, points);
    };
    record(block, substep, exit_->first_meetings(scans_, paths, t, duration, resolution));
  }

  std::vector<bool>::reference has_ended(const Extents& index) {
    return ended_[(index[0] * job_.u_count + index[1]) * job_.v_count + index[2]];
  }

  void consider(const FlowBlock& block, const Extents& index, double room) {
    if (has_ended(index)) return;
    Candidate move{index, {}, {}, {}};
    const double length = cells_passed(block.first + index[0], [&](int a) {
      double most = 0;
      for (int stage = 0; stage < 4; ++stage)
        most = std::max(most, std::abs(move.speeds[a][stage] = speeds_[stage][a].at(index)));
      return most;
    });
    if (!(room < length && length < 1e100)) return;
    for (int a = 0; a < dim_; ++a)
      move.start[a] = starts_[a].at(index), move.shift[a] = block.shifts[a].at(index);
    const double wanted =
        std::clamp(looks_per_cell * length, job_.exit_moves ? fewest_timed_looks : 1, most_looks);
    const double looks = std::bit_ceil(unsigned(std::ceil(wanted)));
    scans_.push_back(
        {Index(candidates_.size()), looks, 1 + (room > 0 ? std::floor(looks * room / length) : 0)});
    candidates_.push_back(move);
  }

  void place(std::span<const Index> which, const double* shares, Components& points) {
    const Extents shape{Index(which.size()), 1, 1, 1};
    from_.resize(dim_);
    for (int a = 0; a < dim_; ++a) {
      double *start = from_[a].reshaped(shape), *shift = ahead_[a].reshaped(shape);
      for (std::size_t i = 0; i < which.size(); ++i) {
        const Candidate& move = candidates_[which[i]];
        const double* b = move.speeds[a];
        start[i] = move.start[a];
        shift[i] = move.shift[a] + job_.length * dense_output(shares[i], b[0], b[1], b[2], b[3]);
      }
    }
    mover_.move(views(from_), ahead_, points);
  }

  void record(FlowBlock& block, int substep, const std::vector<Meeting>& meetings) {
    if (meetings.empty()) return;
    std::vector<Index> which;
    std::vector<double> shares;
    for (const auto& [path, before, after] : meetings) {
      which.insert(which.end(), 4, path);
      shares.insert(shares.end(), {0, before / 2, before, after});
    }
    place(which, shares.data(), places_);
    for (Index i = 0; const Meeting& meeting : meetings) {
      const auto [r, u, v, _] = candidates_[meeting.path].index;
      has_ended({r, u, v, 0}) = true;
      FlowEnding ending{block.first + r, int(u), int(v), substep, meeting.after, {}, {}};
      for (auto& point : ending.points) {
        for (int a = 0; a < dim_; ++a) point[a] = places_[a].data[i];
        ++i;
      }
      for (const Values& paid : block.paid) {
        for (Index m = 0; m < beliefs_; ++m) ending.paid.push_back(paid.at({r, u, v, m}));
      }
      block.endings.push_back(std::move(ending));
    }
  }

  const FlowJob& job_;
  const int dim_;
  const Index beliefs_;
  Mover mover_;
  std::unique_ptr<Evaluator> drift_, costs_;
  std::optional<Region> exit_;
  std::vector<Array> starts_;
  Components speeds_[4], rates_[4];  // at the four stages
  Components ahead_, places_, from_;
  Values next_;
  std::vector<bool> ended_;        // by move
  std::vector<double> travelled_;  // by row: the most cells that a move may have passed
  std::vector<Candidate> candidates_;
  std::vector<Scan> scans_;
};

}  // namespace

std::vector<FlowBlock> follow(const FlowJob& job, Index beliefs, int threads) {
  const bool is_opaque = job.drift->is_opaque || job.costs->is_opaque ||
                         (job.exit && job.exit->is_opaque) || job.terrain->is_opaque();
  const Index per_row = Index{job.u_count} * job.v_count * beliefs;
  const Index length = std::max<Index>(2, Function::batch(is_opaque) / 4 / per_row);
  const Index count = std::max<Index>(1, job.rows / length);
  std::vector<FlowBlock> blocks(count);
  parallel_ranges(
      count, 64 * length * per_row, is_opaque ? 1 : threads, [&] { return Follower(job, beliefs); },
      [&](Follower& follower, Index begin, Index end) {
        for (Index k = begin; k < end; ++k) {
          blocks[k].first = job.rows * k / count;
          blocks[k].rows = job.rows * (k + 1) / count - blocks[k].first;
          follower.follow(blocks[k]);
        }
      });
  return blocks;
}

}  // namespace vexgame
