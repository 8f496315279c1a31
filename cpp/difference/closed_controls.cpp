#include "difference/closed_controls.hpp"

#include "difference/closed_form.hpp"

namespace vexgame::VEXGAME_LEVEL {

namespace {

constexpr int chunk_entries = 256;

// Writes a ball's controls at a chunk. Its first component is number `first` of the form.
void write_ball(const ClosedControls& closed, const ControlBall& ball, int first,
                const ClosedHamiltonian& best, const Chunk& chunk, Index stride, double* controls) {
  const int last = first + int(ball.components.size()), columns = closed.columns;
  const std::optional<Table>& curvature = ball.curvature;
  const int components = closed.form.components();
  const bool by_column = int(closed.scales.size()) > components;
  for (int i = 0; i < chunk.entries; ++i) {
    const ControlScale* scales = closed.scales.data() + (by_column ? i % columns * components : 0);
    bool is_tie = true;
    for (int k = first; k < last; ++k) is_tie &= best.control(k)[i] == 0;
    if (is_tie && curvature)
      is_tie =
          curvature->at(chunk.first + i / columns)[curvature->by_belief ? i % columns : 0] == 0;
    for (int k = first; k < last; ++k) {
      const auto& [component, least, centre, reach, lower, upper] = scales[k];
      controls[component * stride + i] =
          std::clamp(centre + reach * (is_tie ? least : best.control(k)[i]), lower, upper);
    }
  }
}

void solve_chunk(const ClosedControls& closed, const ClosedJob& job, const Chunk& chunk,
                 Scratch& scratch) {
  const Index points = job.rows * closed.columns,
              offset = (chunk.first - job.first) * closed.columns;
  scratch.used = 0;
  Sides slopes;
  for (int a = 0; a < closed.dim; ++a) {
    slopes.behind[a] = slopes.ahead[a] = scratch.take();
    std::copy_n(job.z + a * points + offset, chunk.entries, slopes.ahead[a]);
  }
  double* sum = scratch.zeros(chunk);
  const ClosedHamiltonian best(closed.form, chunk, closed.rows, scratch, closed.dim, slopes, sum);
  std::copy_n(sum, chunk.entries, job.h + offset);
  for (std::size_t k = 0; k < closed.fixed.size(); ++k)
    std::fill_n(job.controls + k * points + offset, chunk.entries, closed.fixed[k]);
  int first = 0;
  for (const ControlBall& ball : closed.form.balls) {
    write_ball(closed, ball, first, best, chunk, points, job.controls + offset);
    first += int(ball.components.size());
  }
}

}  // namespace

void closed_controls(const ClosedControls& closed, const ClosedJob& job, int threads) {
  const int columns = closed.columns;
  const int length = int(std::max<Index>(1, std::min<Index>(job.rows, chunk_entries / columns)));
  parallel_ranges(
      job.rows, 32 * columns, threads, [&] { return Scratch(length * columns, columns); },
      [&](Scratch& scratch, Index begin, Index end) {
        for (Index r = begin; r < end; r += length) {
          const int rows = int(std::min<Index>(length, end - r));
          solve_chunk(closed, job, {job.first + r, rows, rows * columns, {}}, scratch);
        }
      });
}

}  // namespace vexgame::VEXGAME_LEVEL
