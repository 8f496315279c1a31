// The plain local Lax-Friedrichs flux of an H, on any space.
#pragma once

#include "difference/native_flux.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

// It reads V one cell behind each row and one ahead, along each axis.
struct LaxFriedrichs {
  Index rows;
  int dim, beliefs, width;
  const Index* nodes;     // that it reads, (2, dim, rows, width)
  const double* weights;  // of those
  const double* cells;    // their lengths, (dim, rows)
  const double* extents;  // of the space, (dim)
  double sign;            // as in Setup
  int threads;

  // Writes the flux, and the sum over the axes of alpha over the cell; both (rows, beliefs). The
  // slice begins with these rows.
  void apply(NativeFlux& flux, double t, const Slice& later, double* flow, double* rates) const;
};

}  // namespace vexgame
