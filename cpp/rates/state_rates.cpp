#include "rates/state_rates.hpp"

#include <cmath>

#include "formulas/edges.hpp"
#include "rates/noise_stencil.hpp"

namespace vexgame {

void GridRates::along_axis(int axis, double drift, double variance, Transitions& out) const {
  const auto [node, column] = out.from;
  const Index k = legs->along(node, axis);
  const double speeds[]{std::max(-drift, 0.0), std::max(drift, 0.0)};
  double whole[2], kept[2];
  const Brink* brinks[2]{};
  for (int side = 0; side < 2; ++side) {
    whole[side] = kept[side] = legs->cell_length(axis, k, side);
    if (!out.brinks || out.brinks->empty()) continue;
    const auto found = out.brinks->find(2 * (legs->grid().dim() * node + axis) + side);
    if (found != out.brinks->end())
      brinks[side] = &found->second, kept[side] *= found->second.share;
  }
  const auto rate = [&](const double* lengths, int side, double noise) {
    const double left = std::max(noise - speeds[0] * lengths[0] - speeds[1] * lengths[1], 0.0);
    return speeds[side] / lengths[side] +
           left / 2 * shortley_weller(lengths[side], lengths[1 - side]);
  };
  // Past an edge that extrapolates, V goes straight on.
  const bool extrapolates = legs->axis(axis).boundary == Boundary::extrapolate;
  const bool leaves[]{extrapolates && k == 0, extrapolates && k == legs->count(axis) - 1};
  const double noise = leaves[0] || leaves[1] ? 0 : variance;
  for (int side = 0; side < 2; ++side) {
    const Index way = leaves[side] ? 1 - 2 * side : 2 * side - 1;
    const double uncut = rate(whole, side, noise), cut = rate(kept, side, noise);
    out.add(leaves[side] ? -cut : cut, {legs->neighbour(node, axis, way), column}, brinks[side]);
    out.paces.advection += speeds[side] / whole[side];
    out.paces.diffusion += uncut - speeds[side] / whole[side];
    out.paces.surplus += cut - uncut;
  }
}

void GridRates::oblique(std::span<const int> axes, const double* covariance, const double* drift,
                        Transitions& out) const {
  const Index node = out.from.node;
  double means[max_dim]{}, variances[max_dim]{};
  for (const NoiseStencil::Term& term :
       NoiseStencil(*legs, node, axes, covariance, longest.data())) {
    if (std::ranges::count(term.offset, 0) == max_dim - 1) {
      const int a = int(std::ranges::find_if(term.offset, std::identity()) - term.offset.begin());
      variances[a] += term.weight * std::pow(legs->mean_length(a, legs->along(node, a)), 2);
      continue;
    }
    for (const int way : {-1, 1}) {
      Index offset[max_dim];
      std::ranges::transform(term.offset, offset, [=](Index cells) { return way * cells; });
      out.paces.diffusion +=
          out.add(term.weight / 2, {legs->grid().neighbour(node, offset), out.from.column});
      for (const int a : axes) {
        if (legs->axis(a).is_padded())
          means[a] += term.weight / 2 * legs->distance(a, legs->along(node, a), offset[a]);
      }
    }
  }
  // Among unequal cells the legs have a mean, which a drift cancels.
  for (const int a : axes) along_axis(a, (drift ? *drift++ : 0) - means[a], variances[a], out);
}

double SpaceRates::cells(Index node, const double* move) const {
  double squares = 0;
  for (int a = 0; a < space->dim(); ++a)
    squares += std::pow(move[a] / spacing[node * space->dim() + a], 2);
  return std::sqrt(squares);
}

void SpaceRates::drift(const double* velocity, Transitions& out) const {
  const int dim = space->dim();
  const double rate = cells(out.from.node, velocity);
  if (rate == 0) return;
  double shift[max_dim];
  Weight end[max_dim + 1];
  for (int a = 0; a < dim; ++a) shift[a] = velocity[a] / rate;
  space->around(out.from.node, shift, 1, Interpolation::linear, end);
  for (const auto [node, weight] : std::span(end, dim + 1)) {
    if (std::abs(weight) > Transitions::least_weight)
      out.paces.advection += out.add(rate * weight, {node, out.from.column});
  }
}

// The variance that interpolation adds along a unit vector, in cells. Across a seam it means
// nothing, so it is at most 1.
double SpaceRates::spread(Index node, std::span<const Weight> end, const double* direction) const {
  const int dim = space->dim();
  double mean = 0, square = 0;
  for (const auto [other, weight] : end) {
    double along = 0;
    for (int a = 0; a < dim; ++a) {
      along += direction[a] * (points[other * dim + a] - points[node * dim + a]) /
               spacing[node * dim + a];
    }
    mean += weight * along, square += weight * along * along;
  }
  return std::clamp(square - mean * mean, 0.0, 1.0);
}

SpaceRates::Legs SpaceRates::noise(Index node, const double* column) const {
  const int dim = space->dim();
  const double size = cells(node, column);
  Legs legs{};
  if (size < 1e-100) return legs;
  legs.time = reach[node] / size;
  double shifts[2 * max_dim], direction[max_dim];
  for (int a = 0; a < dim; ++a) {
    shifts[dim + a] = legs.time * column[a], shifts[a] = -shifts[dim + a];
    direction[a] = column[a] / spacing[node * dim + a] / size;
  }
  space->around(node, shifts, 2, Interpolation::linear, legs.ends);
  legs.rate = size * size /
              (2 * std::pow(legs.time * size, 2) + spread(node, legs.end(0, dim), direction) +
               spread(node, legs.end(1, dim), direction));
  return legs;
}

}  // namespace vexgame
