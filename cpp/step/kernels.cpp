#include "step/kernels.hpp"

#include "envelope/envelope.hpp"
#include "stencil/weigh.hpp"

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

static void slopes(const WalkStencils& stencils, const Slice& slice, Index first, Index rows,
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

// These have files of their own.
std::remove_pointer_t<decltype(Kernels::hamiltonian)> hamiltonian;
std::remove_pointer_t<decltype(Kernels::choose)> choose;
std::remove_pointer_t<decltype(Kernels::make_operator)> make_operator;
std::remove_pointer_t<decltype(Kernels::search_controls)> search_controls;
Operate operate;
extern const DefenceKernels defence_kernels;
#define VEXGAME_SCHEME(name) Index name(const Step& step);
#include "step/schemes.inc"
#undef VEXGAME_SCHEME

static constexpr Index (*steps[])(const Step&) = {
#define VEXGAME_SCHEME(name) name,
#include "step/schemes.inc"
#undef VEXGAME_SCHEME
};

// Constant data: no code of a level may run before the CPU is known to have it.
extern constinit const Kernels table{
    lower_rows,    slopes,           steps,           hamiltonian, choose,
    make_operator, &defence_kernels, dot_and_squares, operate,     search_controls};

}  // namespace vexgame::VEXGAME_LEVEL
