#include "flow/flow.hpp"

#include "flow/stop_watcher.hpp"

namespace vexgame {

namespace {

// It serves one thread. Its parts hold views of each other.
class Follower {
 public:
  explicit Follower(const FlowJob& job)
      : job_(job),
        step_{job},
        mover_(*job.terrain),
        drift_{job.at_start.drift->evaluator(), job.on_the_way.drift->evaluator()},
        costs_{job.at_start.costs->evaluator(), job.on_the_way.costs->evaluator()},
        ahead_(job.starts.size()) {
    if (job.exit) exit_.emplace(step_);
    if (job.stops) stops_.emplace(step_, exit_ ? &*exit_ : nullptr);
  }
  Follower(const Follower&) = delete;

  void follow(FlowBlock& block) {
    step_.block = &block, step_.starts.clear();
    for (const Array& x : job_.starts) step_.starts.push_back(x.rows(block.first, block.rows));
    block.shifts.resize(step_.dim()), block.paid.resize(job_.at_start.costs->outputs);
    if (exit_) exit_->begin_block();
    if (stops_) stops_->begin_block();
    for (step_.number = 0; step_.number < job_.substeps; ++step_.number) {
      checkpoint();
      read_stages(block);
      if (exit_) exit_->find();
      if (stops_) stops_->watch();
      advance(block);
    }
  }

 private:
  void read_stages(const FlowBlock& block) {
    constexpr double shares[]{0, 0.5, 0.5, 1};
    for (int stage = 0; stage < 4; ++stage) {
      const double h = shares[stage] * job_.length, t = step_.time(shares[stage]);
      std::vector<Array>& inputs = inputs_;
      inputs.assign(1, Array{&t});
      const bool has_left = stage > 0 || step_.number > 0;
      if (job_.is_placed && has_left) {
        for (int a = 0; a < step_.dim() && stage > 0; ++a)
          ahead_[a].assign([=](double s, double b) { return s + h * b; }, block.shifts[a],
                           step_.speeds[stage - 1][a]);
        mover_.move(step_.starts, stage > 0 ? ahead_ : block.shifts, places_);
        inputs.insert(inputs.end(), places_.begin(), places_.end());
      } else {
        inputs.insert(inputs.end(), step_.starts.begin(), step_.starts.end());
      }
      for (const Array& given : job_.parameters)
        inputs.push_back(given.rows(block.first, block.rows));
      keep((*drift_[has_left])(inputs), step_.speeds[stage]);
      keep((*costs_[has_left])(inputs), step_.rates[stage]);
    }
  }

  static void keep(const std::vector<Array>& found, Components& kept) {
    kept.resize(found.size());
    for (std::size_t k = 0; k < found.size(); ++k) kept[k].assign(found[k]);
  }

  void advance(FlowBlock& block) {
    const auto add = [&](Components& sums, const Components* stages, auto increment) {
      for (std::size_t k = 0; k < sums.size(); ++k) {
        next_.assign([=](double sum, double a, double b, double c,
                         double d) { return sum + increment(a, b, c, d); },
                     sums[k], stages[0][k], stages[1][k], stages[2][k], stages[3][k]);
        std::swap(next_, sums[k]);
      }
    };
    const double h = job_.length, span = step_.discount(0) * h;
    add(block.shifts, step_.speeds, [=](auto... speeds) { return h * dense_output(1, speeds...); });
    add(block.paid, step_.rates, [=, weights = simpson(job_.decay)](auto... rates) {
      return span * accrued(weights, rates...);
    });
  }

  const FlowJob& job_;
  Substep step_;
  Mover mover_;
  std::unique_ptr<Evaluator> drift_[2], costs_[2];  // at the start, and on the way
  std::optional<ExitFinder> exit_;
  std::optional<StopWatcher> stops_;
  Components ahead_, places_;
  Values next_;
  std::vector<Array> inputs_;
};

bool calls_python(const FlowJob& job) {
  return job.at_start.drift->is_opaque || job.at_start.costs->is_opaque ||
         job.terrain->is_opaque() ||
         (job.exit && (job.exit->indicator->is_opaque || job.exit->payoffs->is_opaque)) ||
         (job.stops && job.stops->payoffs->is_opaque);
}

}  // namespace

std::vector<FlowBlock> follow(const FlowJob& job, int threads) {
  const bool is_opaque = calls_python(job);
  const Index per_row = Index{job.u_count} * job.v_count * job.beliefs;
  const Index length = std::max<Index>(2, Function::batch(is_opaque) / 4 / per_row);
  const Index count = std::max<Index>(1, job.rows / length);
  std::vector<FlowBlock> blocks(count);
  parallel_ranges(
      count, 64 * length * per_row, is_opaque ? 1 : threads, [&] { return Follower(job); },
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
