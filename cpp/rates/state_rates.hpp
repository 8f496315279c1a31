// The drift and the noise as transitions between the nodes of a state space.
#pragma once

#include <span>

#include "flow/grid_legs.hpp"
#include "rates/noise_stencil.hpp"
#include "rates/transitions.hpp"

namespace vexgame {

// On a grid without walls, where a leg ends on a node.
struct GridRates {
  const GridLegs* legs;
  std::vector<Index> longest;  // by axis

  // The noise gives back the variance that upwinding the drift adds.
  void along_axis(int axis, double drift, double variance, Transitions& out) const;

  // For the covariance of some axes, (axes, axes), and their drift unless that is null.
  void oblique(std::span<const int> axes, const double* covariance, const double* drift,
               Transitions& out) const;
};

// In any space. The end of a leg is read by its linear weights.
struct SpaceRates {
  const Space* space;
  const double* points;   // (size, dim)
  const double* spacing;  // (size, dim): the cells at each node
  const double* reach;    // (size): how many cells the noise goes from there

  // A leg of one cell.
  void drift(const double* velocity, Transitions& out) const;

  // The two legs of one source of noise, which are `time` times its column of sigma.
  struct Legs {
    double time, rate;
    Weight ends[2 * (max_dim + 1)];  // behind, and then ahead

    std::span<const Weight> end(int side, int dim) const {
      return {ends + side * (dim + 1), std::size_t(dim + 1)};
    }
  };
  // Their rate is 0 if the column is.
  Legs noise(Index node, const double* column) const;

 private:
  double cells(Index node, const double* move) const;
  double spread(Index node, std::span<const Weight> end, const double* direction) const;
};

}  // namespace vexgame
