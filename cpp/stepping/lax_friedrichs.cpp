#include "stepping/lax_friedrichs.hpp"

#include <cmath>
#include <utility>

namespace vexgame {

namespace {

// So many entries stay in cache.
constexpr Index block_entries = 1 << 15;
// Chords span at least this share of a slope's size, so that they are not lost in rounding.
constexpr double least_span = 1e-3;
// The most of a substep times the sum over the axes of alpha over the cell.
constexpr double courant = 0.9;
constexpr double most_substeps = 1e7;

}  // namespace

Slice LaxFriedrichs::advance(double t, Slice later, int threads) {
  std::vector<double> flow(rows * beliefs), rates(rows * beliefs);
  const auto is_live = [&](Index r, int m) { return live.at(r)[live.by_belief ? m : 0]; };
  const Index between_pauses = calls.between_pauses(rows * beliefs);
  for (double left = length; left > 0;) {
    apply(t + left, later, flow.data(), rates.data(), threads);
    if (flux->failure) calls.explain();
    double rate = 0;
    for (Index r = 0; r < rows; ++r) {
      for (int m = 0; m < beliefs; ++m) {
        const double own = rates[r * beliefs + m] * is_live(r, m);
        rate = std::isnan(own) ? INFINITY : std::max(rate, own);
      }
    }
    if (calls.largest) rate = calls.largest(rate);
    if (!(rate * left < most_substeps)) calls.refuse(t + left, rate);
    const double substep = left / std::max(1.0, std::ceil(rate * left / courant));
    // The step's discount follows, and would otherwise count for H in full.
    const double weight = substep * std::exp(discount * (length - left + substep / 2));
    const int turn = int(substeps++ % 2);
    for (Index r = 0; r < rows; ++r) {
      double* out = const_cast<double*>(slices[turn].data) + r * slices[turn].stride;
      for (int m = 0; m < beliefs; ++m)
        out[m] = later.data[r * later.stride + m] + weight * flow[r * beliefs + m] * is_live(r, m);
    }
    if (substeps % between_pauses == 0) calls.pause(turn);
    later = slices[turn], left -= substep;
  }
  return later;
}

void LaxFriedrichs::apply(double t, const Slice& later, double* flow, double* rates,
                          int threads) const {
  const Index block = std::max<Index>(1, block_entries / beliefs);
  for (Index first = 0; first < rows; first += block) {
    checkpoint();
    const Index count = std::min(block, rows - first), size = count * beliefs;
    const auto here = [&](Index i) {
      return later.data[(first + i / beliefs) * later.stride + i % beliefs];
    };
    std::vector<double> sides(2 * dim * size);
    for (int k = 0; k < 2 * dim; ++k) {
      for (Index r = first; r < first + count; ++r) {
        double* slope = &sides[k * size + (r - first) * beliefs];
        for (Index w = (k * rows + r) * width, end = w + width; w < end; ++w) {
          for (int m = 0; m < beliefs; ++m) slope[m] += weights[w] * later.row(nodes[w])[m];
        }
        const double per_length = (k < dim ? -1 : 1) / cells[k % dim * rows + r];
        for (int m = 0; m < beliefs; ++m)
          slope[m] = (slope[m] - later.data[r * later.stride + m]) * per_length;
      }
    }
    double *behind = sides.data(), *ahead = behind + dim * size, *sum = flow + first * beliefs;
    if (flux->upwinds()) {
      std::copy_n((*flux)(t, first, count, sides.data(), threads), size, sum);
      std::transform(behind, ahead, ahead, behind, std::plus());
    } else {
      std::vector<double> z(dim * size), spans(size);
      std::transform(behind, ahead, ahead, z.begin(),
                     [&](double back, double forth) { return sign * (back + forth) / 2; });
      const double* h = (*flux)(t, first, count, z.data(), threads);
      for (Index i = 0; i < size; ++i) sum[i] = sign * h[i];
      for (int a = 0; a < dim; ++a) {
        double *alpha = behind + a * size, *jump = ahead + a * size;
        for (Index i = 0; i < size; ++i) {
          const double usual = std::abs(z[a * size + i]) + std::abs(here(i)) / extents[a];
          jump[i] -= std::exchange(alpha[i], 0);
          spans[i] = std::abs(jump[i]) + least_span * usual + 1e-100;
        }
        flux->raise_to_chords(t, first, count, z.data(), a, spans.data(), alpha);
        for (Index i = 0; i < size; ++i) sum[i] += alpha[i] * jump[i] / 2;
      }
    }
    for (Index i = 0; i < size; ++i) {
      double& rate = rates[first * beliefs + i] = 0;
      for (int a = 0; a < dim; ++a)
        rate += behind[a * size + i] / cells[a * rows + first + i / beliefs];
    }
  }
}

}  // namespace vexgame
