// What the stages after Y read and write. These are views: whoever fills them owns the memory.
#pragma once

#include <vector>

#include "envelope/nodes.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

// Where the continuation is read when types switch: the belief that each node drifts to.
struct Switching {
  // Nodes [first, last) mix the nodes at the same offsets from themselves.
  struct Stretch {
    int first, last;
    int offsets[max_types];
  };
  std::vector<std::int64_t>
      targets;                     // (count, dim) fine coordinates, to read on the hull; or empty
  std::vector<Stretch> stretches;  // to read on the fixed triangulation
  std::vector<double> weights;     // (types, count)
};

// Outputs are (rows, count), and all but `next` may be null.
struct Stages {
  Beliefs beliefs;
  double* next;  // what the next step reads
  Index next_stride;

  Matrices floor, ceiling;  // the stopping payoffs per type, or null
  bool *informed_stops, *uninformed_stops;

  bool convexify;

  double* values;  // V times `sign`, if this slice is kept
  double sign;
  bool* revealing;
  double least_size;   // rounding in a row is judged against at least this
  double least_noise;  // and no smaller gain counts anywhere

  const Switching* switching;

  bool* flags(bool* all, Index r) const { return all ? all + r * beliefs.count : nullptr; }
};

}  // namespace vexgame
