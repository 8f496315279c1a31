// The paper's scheme:  Y = E[V(X)] + tau H,  where H is the only cost of a game without
// controls.
#include <optional>

#include "stencil/limiter.hpp"
#include "step/short_sums.hpp"
#include "step/stencil_sources.hpp"
#include "step/step.hpp"
#include "step/wavefront.hpp"

namespace vexgame::VEXGAME_LEVEL {

namespace {

// One thread's workspace.
class Walker {
 public:
  explicit Walker(const Step& step)
      : stencils_(step.stencils()),
        hamiltonian_(step.game().costs.at(0)),
        weight_(step.game().cost_sign * step.number("tau")),
        stride_(step.stages.next_stride),
        nodes_(*step.stages.beliefs.nodes),
        pipeline_(step.stages) {
    const int count = nodes_.count;
    if (stencils_.limited()) limiter_.emplace(nodes_), limited_.resize(count);
    h_is_row_ = hamiltonian_.by_belief || (count == 1 && hamiltonian_.row_stride != 0);
    if (count <= 64 && !step.later.slots && step.later.stride == count && stride_ == count &&
        !limiter_ && !step.stages.moves_belief() &&
        hamiltonian_.row_stride == (h_is_row_ ? count : 0))
      short_sums_.emplace(stencils_, count, hamiltonian_, h_is_row_, weight_);
  }

  // Steps rows [begin, end) of a block that starts at the stencils' row `first`, into the same rows
  // of `next`. Returns the first that is not finite, or -1.
  Index step(const Slice& slice, Index first, Index begin, Index end, double* next) {
    const Index length = short_sums_ ? 2048 / nodes_.count : pipeline_.takes_batches() ? 64 : 1;
    Index failed = -1;
    for (Index from = begin; from < end; from += length) {
      const Index to = std::min(end, from + length);
      if (short_sums_) {
        short_sums_->write(slice.data, first, from, to, next);
      } else {
        for (Index r = from; r < to; ++r) weigh(slice, first, r, pipeline_.y(next + r * stride_));
      }
      if (pipeline_.takes_batches() && pipeline_.run_batch(next + from * stride_, to - from))
        continue;
      for (Index r = from; r < to; ++r) {
        const StencilSources sources(slice, stencils_.node(first + r), stencils_.mean(first + r),
                                     nodes_);
        if (!pipeline_.run(r, next + r * stride_, sources) && failed < 0) failed = r;
      }
    }
    return failed;
  }

 private:
  void weigh(const Slice& slice, Index first, Index r, double* y) {
    const Index node = stencils_.node(first + r);
    const Stencil mean = stencils_.mean(first + r);
    sum_.clear();
    if (limiter_) {
      limiter_->write(slice, node, mean, stencils_.linear_mean(first + r), stencils_.discount(),
                      limited_.data());
      sum_.add(limited_.data(), 1);
    } else {
      sum_.add(slice, node, mean);
    }
    const double* h = hamiltonian_.at(r);
    if (h_is_row_) sum_.add(h, weight_);
    sum_.write(y, nodes_.count, h_is_row_ ? 0 : weight_ * *h);
  }

  const WalkStencils& stencils_;
  const Table& hamiltonian_;
  const double weight_;
  const Index stride_;
  const Nodes& nodes_;
  Pipeline pipeline_;
  bool h_is_row_;
  Sum sum_;
  std::optional<ShortSums> short_sums_;
  std::optional<Limiter> limiter_;
  std::vector<double> limited_;
};

}  // namespace

Index random_walk(const Step& step) {
  const Index cost = stages_cost(step.stages), rows = step.rows;
  const auto make = [&] { return Walker(step); };
  FirstIndex failed;
  if (step.repeats == 1) {
    parallel_ranges(rows, cost, step.threads, make, [&](Walker& walker, Index begin, Index end) {
      const Index r = walker.step(step.later, step.first, begin, end, step.stages.next);
      if (r >= 0) failed.report(r);
    });
    return failed.get();
  }
  double* const buffers[2] = {step.writable, step.stages.next};
  const bool open = step.later.slots;
  const Index reach = Index(step.number("reach")), rim = open ? reach : 0;
  wavefront(rows - 2 * rim, reach, step.repeats, open, cost, step.threads, make,
            [&](Walker& walker, int k, Index begin, Index end) {
              const Slice later{buffers[k % 2], step.later.stride, step.later.slots};
              const Index r = walker.step(later, 0, rim + begin, rim + end, buffers[1 - k % 2]);
              if (r >= 0) failed.report(k * rows + r);
            });
  return failed.get();
}

}  // namespace vexgame::VEXGAME_LEVEL
