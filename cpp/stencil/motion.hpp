// What stencils are made from, and what they read. These are views: whoever fills them owns the
// memory.
//
// A step works on a block of rows. Row r of the block is the state node nodes[r], and every table
// is indexed by r. Only the slice that is read is indexed by node.
#pragma once

#include "space/space.hpp"

namespace vexgame {

// The later time slice: one row of beliefs per state node. `slots` maps nodes to rows when only
// some are held.
struct Slice {
  const double* data;
  Index stride;
  const int* slots;

  const double* row(Index node) const { return data + (slots ? slots[node] : node) * stride; }
};

// One small matrix per row, or one for all rows if the stride is 0.
struct Matrices {
  const double* data;
  Index stride;

  const double* at(Index r) const { return data + r * stride; }
};

// How the state moves in one step, apart from its drift: by sigma xi sqrt(tau).
struct Motion {
  const Space* space;
  Interpolation interpolation;
  int outcomes, sources;
  const double* xi;      // (outcomes, sources)
  Matrices probability;  // (outcomes); by row only if sigma is
  Matrices sigma;        // (dim, sources)
  double tau, discount;  // the continuation is multiplied by `discount`
  // (types), or no data: what the outcomes that end at the exit add to each type's cost. Their
  // own probabilities are 0.
  Matrices paid;
  // (dim), or no data: the cells per unit of length. With it the outcomes are no jump, some jumps,
  // and their opposites; and the jumps give back the variance that interpolation adds to a shift.
  Matrices density;
};

}  // namespace vexgame
