#include "difference/closed_form.hpp"

namespace vexgame::VEXGAME_LEVEL {

void closed_controls(const ClosedForm& form, int dim, Index rows, const double* z, double* w,
                     double* h) {
  constexpr Index length = 256;
  Scratch scratch(length, 1);
  for (Index first = 0; first < rows; first += length) {
    const int count = int(std::min(length, rows - first));
    const Chunk chunk{first, count, count, {}};
    scratch.used = 0;
    Sides slopes;
    for (int a = 0; a < dim; ++a) {
      slopes.behind[a] = slopes.ahead[a] = scratch.take();
      std::copy_n(z + a * rows + first, count, slopes.ahead[a]);
    }
    double* sum = scratch.zeros(chunk);
    const ClosedHamiltonian best(form, chunk, rows, scratch, dim, slopes, sum);
    std::copy_n(sum, count, h + first);
    for (int k = 0; k < form.components(); ++k)
      std::copy_n(best.control(k), count, w + k * rows + first);
  }
}

}  // namespace vexgame::VEXGAME_LEVEL
