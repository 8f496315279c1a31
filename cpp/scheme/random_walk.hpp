// The paper's step:  Y = E[V(X)] + tau H(Z),  V = Vex Y.
#pragma once

#include "scheme/finish.hpp"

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

inline Index random_walk(const WalkStencils& stencils, const Slice& slice, Index first, Index rows,
                         const Table& hamiltonian, double weight, const Ending& ending,
                         int threads) {
  const Nodes& nodes = *ending.beliefs.nodes;
  struct Worker {
    Finisher finisher;
    Limiter limiter;
    Sum sum;
    std::vector<double> limited;
  };
  FirstIndex failed;
  parallel_ranges(
      rows, finish_cost(ending), threads,
      [&] {
        return Worker{Finisher(ending), Limiter(nodes), {}, std::vector<double>(nodes.count)};
      },
      [&](Worker& work, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) {
          const Index node = stencils.node(first + r);
          const Stencil mean = stencils.mean(first + r);
          work.sum.clear();
          if (stencils.limited()) {
            work.limiter.write(slice, node, mean, stencils.linear_mean(first + r),
                               stencils.discount(), work.limited.data());
            work.sum.add(work.limited.data(), 1);
          } else {
            work.sum.add(slice, node, mean);
          }
          if (hamiltonian.by_belief) work.sum.add(hamiltonian.at(r), weight);
          work.sum.write(work.finisher.y(r), nodes.count,
                         hamiltonian.by_belief ? 0 : weight * *hamiltonian.at(r));
          if (!work.finisher.finish(r, [&] { return input_size(slice, node, mean, nodes); })) {
            failed.report(r);
          }
        }
      });
  return failed.get();
}

}  // namespace vexgame::VEXGAME_LEVEL
