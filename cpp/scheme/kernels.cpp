#include "scheme/kernels.hpp"

#include "scheme/semi_lagrangian.hpp"

namespace vexgame::VEXGAME_LEVEL {

static Index lower_rows(const Nodes& nodes, double* values, Index rows, int threads) {
  FirstIndex failed;
  parallel_ranges(
      rows, Index{nodes.count} * (nodes.positions.empty() ? 200 : 4), threads,
      [&] { return Envelope(nodes); },
      [&](Envelope& envelope, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) {
          if (!envelope.lower(values + r * nodes.count)) failed.report(r);
        }
      });
  return failed.get();
}

extern const Kernels table{lower_rows,   slopes,      random_walk,
                           random_walks, hamiltonian, semi_lagrangian};

}  // namespace vexgame::VEXGAME_LEVEL
