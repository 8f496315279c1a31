// The paper's scheme:  Y = E[V(X)] + weight H,  for a table of H.
#include <optional>

#include "stencil/limiter.hpp"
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
        hamiltonian_(step.table("hamiltonian")),
        weight_(step.number("weight")),
        stride_(step.stages.next_stride),
        nodes_(*step.stages.beliefs.nodes),
        pipeline_(step.stages) {
    if (stencils_.limited()) limiter_.emplace(nodes_), limited_.resize(nodes_.count);
  }

  // Steps rows [begin, end) of a block that starts at the stencils' row `first`, into the same rows
  // of `next`. Returns the first that is not finite, or -1.
  Index step(const Slice& slice, Index first, Index begin, Index end, double* next) {
    const int count = nodes_.count;
    const bool h_is_row = hamiltonian_.by_belief || (count == 1 && hamiltonian_.row_stride != 0);
    // Consecutive nodes with one stencil are weighed as one long row, if all is packed without
    // gaps.
    const bool packed = !slice.slots && slice.stride == count && stride_ == count && !limiter_ &&
                        pipeline_.y(next) == next &&
                        hamiltonian_.row_stride == (h_is_row ? count : 0);
    Index failed = -1;
    const auto finish = [&](Index from, Index to) {
      for (Index r = from; r < to; ++r) {
        const StencilSources sources(slice, stencils_.node(first + r), stencils_.mean(first + r),
                                     nodes_);
        if (!pipeline_.run(r, next + r * stride_, sources) && failed < 0) failed = r;
      }
    };
    for (Index r = begin, done = begin; r < end;) {
      const Index node = stencils_.node(first + r);
      const Stencil mean = stencils_.mean(first + r);
      const int rows =
          packed ? stencils_.alike(first + r, int(std::min<Index>(end - r, 1 + 512 / count))) : 1;
      const double* h = hamiltonian_.at(r);
      double* y = pipeline_.y(next + r * stride_);
      const double constant = h_is_row ? 0 : weight_ * *h;
      if (packed && rows * count < 64) {  // too short to repay a list of terms
        for_blocks<4>(0, rows * count, [&, own = slice.row(node)](auto block) VEXGAME_LAMBDA {
          auto sum = block.filled(constant);
          for (const Weight& term : mean) block.add(sum, own + term.node * count, term.weight);
          if (h_is_row) block.add(sum, h, weight_);
          block.write(y, sum);
        });
      } else {
        sum_.clear();
        if (limiter_) {
          limiter_->write(slice, node, mean, stencils_.linear_mean(first + r), stencils_.discount(),
                          limited_.data());
          sum_.add(limited_.data(), 1);
        } else {
          sum_.add(slice, node, mean);
        }
        if (h_is_row) sum_.add(h, weight_);
        sum_.write(y, rows * count, constant);
      }
      r += rows;
      const bool batches = pipeline_.takes_batches();
      if (batches && r < end && (r - done) * count < 512) continue;
      if (!batches || !pipeline_.run_batch(next + done * stride_, r - done)) finish(done, r);
      done = r;
    }
    return failed;
  }

 private:
  const WalkStencils& stencils_;
  const Table& hamiltonian_;
  const double weight_;
  const Index stride_;
  const Nodes& nodes_;
  Pipeline pipeline_;
  Sum sum_;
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
  wavefront(rows, step.stencils().reach(), step.repeats, cost, step.threads, make,
            [&](Walker& walker, int k, Index begin, Index end) {
              const Slice later{buffers[k % 2], step.later.stride, nullptr};
              const Index r = walker.step(later, 0, begin, end, buffers[1 - k % 2]);
              if (r >= 0) failed.report(k * rows + r);
            });
  return failed.get();
}

}  // namespace vexgame::VEXGAME_LEVEL
