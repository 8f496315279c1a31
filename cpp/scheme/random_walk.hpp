// The paper's step:  Y = E[V(X)] + tau H(Z),  V = Vex Y.
#pragma once

#include <optional>

#include "scheme/finish.hpp"
#include "scheme/wavefront.hpp"

namespace vexgame::VEXGAME_LEVEL {

// A rough count of the operations that finishing a row takes.
inline Index finish_cost(const Ending& ending) {
  return Index{ending.beliefs.count} * (ending.convexify && ending.beliefs.types > 2 ? 200 : 4) +
         64;
}

inline void slopes(const WalkStencils& stencils, const Slice& slice, Index first, Index rows,
                   int count, double sign, double* z, int threads) {
  parallel_ranges(
      rows, Index{count} * 2 * stencils.slopes() + 64, threads, [] { return Sum(); },
      [&](Sum& sum, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) {
          for (int a = 0; a < stencils.slopes(); ++a) {
            sum.clear();
            sum.add(slice, stencils.node(first + r), stencils.slope(first + r, a), sign);
            sum.write(z + (a * rows + r) * count, count);
          }
        }
      });
}

// One thread's workspace.
class Walker {
 public:
  Walker(const WalkStencils& stencils, const Table& hamiltonian, double weight,
         const Ending& ending)
      : stencils_(stencils),
        hamiltonian_(hamiltonian),
        weight_(weight),
        stride_(ending.next_stride),
        nodes_(*ending.beliefs.nodes),
        finisher_(ending) {
    if (stencils.limited()) limiter_.emplace(nodes_), limited_.resize(nodes_.count);
  }

  // Steps rows [begin, end) of a block that starts at the stencils' row `first`, into the same rows
  // of `next`. Returns the first that is not finite, or -1.
  Index step(const Slice& slice, Index first, Index begin, Index end, double* next) {
    const int count = nodes_.count;
    // Consecutive nodes with one stencil are weighed as one long row, if all is packed without
    // gaps.
    const bool packed = !slice.slots && slice.stride == count && stride_ == count && !limiter_ &&
                        finisher_.y(next) == next &&
                        hamiltonian_.row_stride == (hamiltonian_.by_belief ? count : 0);
    Index failed = -1;
    for (Index r = begin; r < end;) {
      const Index node = stencils_.node(first + r);
      const Stencil mean = stencils_.mean(first + r);
      const int rows =
          packed ? stencils_.alike(first + r, int(std::min<Index>(end - r, 1 + 512 / count))) : 1;
      sum_.clear();
      if (limiter_) {
        limiter_->write(slice, node, mean, stencils_.linear_mean(first + r), stencils_.discount(),
                        limited_.data());
        sum_.add(limited_.data(), 1);
      } else {
        sum_.add(slice, node, mean);
      }
      const double* h = hamiltonian_.at(r);
      if (hamiltonian_.by_belief) sum_.add(h, weight_);
      sum_.write(finisher_.y(next + r * stride_), rows * count,
                 hamiltonian_.by_belief ? 0 : weight_ * *h);
      for (int k = 0; k < rows; ++k, ++r) {
        const auto size = [&] { return input_size(slice, node + k, mean, nodes_); };
        const auto sizes = [&](double* out) {
          for (int m = 0; m < count; ++m) out[m] = input_size(slice, node + k, mean, m);
        };
        if (!finisher_.finish(r, next + r * stride_, size, sizes) && failed < 0) failed = r;
      }
    }
    return failed;
  }

 private:
  const WalkStencils& stencils_;
  const Table& hamiltonian_;
  const double weight_;
  const Index stride_;
  const Nodes& nodes_;
  Finisher finisher_;
  Sum sum_;
  std::optional<Limiter> limiter_;
  std::vector<double> limited_;
};

inline Index random_walk(const WalkStencils& stencils, const Slice& slice, Index first, Index rows,
                         const Table& hamiltonian, double weight, const Ending& ending,
                         int threads) {
  FirstIndex failed;
  parallel_ranges(
      rows, finish_cost(ending), threads,
      [&] { return Walker(stencils, hamiltonian, weight, ending); },
      [&](Walker& walker, Index begin, Index end) {
        if (const Index r = walker.step(slice, first, begin, end, ending.next); r >= 0)
          failed.report(r);
      });
  return failed.get();
}

inline Index random_walks(const WalkStencils& stencils, double* later, int steps,
                          const Table& hamiltonian, double weight, const Ending& ending,
                          int threads) {
  double* const buffers[2] = {later, ending.next};
  const Index rows = stencils.rows(), stride = ending.next_stride;
  FirstIndex failed;
  wavefront(
      rows, stencils.reach(), steps, finish_cost(ending), threads,
      [&] { return Walker(stencils, hamiltonian, weight, ending); },
      [&](Walker& walker, int k, Index begin, Index end) {
        const Index r =
            walker.step({buffers[k % 2], stride, nullptr}, 0, begin, end, buffers[1 - k % 2]);
        if (r >= 0) failed.report(k * rows + r);
      });
  return failed.get();
}

}  // namespace vexgame::VEXGAME_LEVEL
