// An H that names z, on any space: by monotone substeps with the local Lax-Friedrichs flux.
#pragma once

#include "difference/native_flux.hpp"
#include "stencil/motion.hpp"
#include "stepping/first_part.hpp"

namespace vexgame {

// It reads V one cell behind each row and one ahead, along each axis.
struct LaxFriedrichs {
  NativeFlux* flux;
  Index rows;
  int dim, beliefs, width;
  const Index* nodes;     // that it reads, (2, dim, rows, width)
  const double* weights;  // of those
  const double* cells;    // their lengths, (dim, rows)
  const double* extents;  // of the space, (dim)
  double sign;            // as in Setup
  double length;          // of the step
  double discount;        // its rate
  Table live;             // 0 in the exit region, and 1 elsewhere
  Slice slices[2];        // which it writes in turn. Each begins with these rows
  SubstepCalls calls;
  Index substeps = 0;  // that it has taken

  // Goes back to time t from `later`, and returns the slice that it ends in.
  Slice advance(double t, Slice later, int threads);

  // Writes the flux, and the sum over the axes of alpha over the cell; both (rows, beliefs).
  void apply(double t, const Slice& later, double* flow, double* rates, int threads) const;
};

}  // namespace vexgame
