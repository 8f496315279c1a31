#include "scheme/kernels.hpp"

#include "scheme/choose.hpp"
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

// Every level keeps the same sixteen partial sums, and so gives the same bits.
static std::pair<double, double> dot_and_squares(const double* values, const double* weights,
                                                 int count) {
  constexpr int parts = 16;
  double dot = 0, squares = 0;
  int k = 0;
  if (count >= parts) {
    Vec<lanes> dots[parts / lanes] = {}, sizes[parts / lanes] = {};
    for (; k + parts <= count; k += parts) {
      for (int j = 0; j < parts / lanes; ++j) {
        const auto value = load<lanes>(values + k + j * lanes);
        dots[j] += value * load<lanes>(weights + k + j * lanes);
        sizes[j] += value * value;
      }
    }
    for (int j = 0; j < parts; ++j)
      dot += dots[j / lanes][j % lanes], squares += sizes[j / lanes][j % lanes];
  }
  for (; k < count; ++k) dot += values[k] * weights[k], squares += values[k] * values[k];
  return {dot, squares};
}

extern const Kernels table{lower_rows,  slopes,          random_walk, random_walks,
                           hamiltonian, semi_lagrangian, choose,      dot_and_squares};

}  // namespace vexgame::VEXGAME_LEVEL
