// What a step reads and writes. These are views: whoever fills them owns the memory.
//
// A step works on a block of rows. Row r of the block is the state node nodes[r], and every table
// below is indexed by r. Only the slice that is read is indexed by node.
#pragma once

#include <vector>

#include "envelope/nodes.hpp"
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

// Numbers by row, control u, control v and belief. A stride of 0 means "the same for all".
struct Table {
  const double* data;
  Index row_stride, u_stride, v_stride;
  bool by_belief;  // if so, beliefs are contiguous

  const double* at(Index r, int u = 0, int v = 0) const {
    return data + r * row_stride + u * u_stride + v * v_stride;
  }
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
  const double* xi;           // (outcomes, sources)
  const double* probability;  // (outcomes)
  Matrices sigma;             // (dim, sources)
  double tau, discount;       // the continuation is multiplied by `discount`
};

// The players' part in a step. Player 1 minimises.
struct Stage {
  int u_count, v_count;
  std::vector<Table> drift;  // one per axis
  std::vector<Table> costs;  // none, one for all types, or one per type
  double cost_sign;
  bool mixed;
};

// The belief nodes, as the scheme sees them.
struct Beliefs {
  const Nodes* nodes;
  int count, types;
  const double* by_type;  // (types, count)
};

// Where the continuation is read when types switch: the belief that each node drifts to.
struct Switching {
  // Nodes [first, last) mix the nodes at the same offsets from themselves.
  struct Stretch {
    int first, last;
    int offsets[max_types];
  };
  std::vector<std::int64_t>
      targets;                     // (count, dim) fine coordinates, to read on the hull; or empty
  std::vector<Stretch> stretches;  // to read on the fixed mesh
  std::vector<double> weights;     // (types, count)
};

// What becomes of Y. Outputs are (rows, count), and all but `next` may be null.
struct Ending {
  Beliefs beliefs;
  bool convexify;
  Matrices floor, ceiling;  // the stopping payoffs per type, or null
  const Switching* switching;
  double* next;  // what the next step reads
  Index next_stride;
  double* values;  // V times `sign`
  double sign;
  double least_size;   // rounding in a row is judged against at least this
  double least_noise;  // and no smaller gain counts anywhere
  bool *revealing, *informed_stops, *uninformed_stops;
};

// Where to choose controls: one row of the motion's and the stage's tables per situation.
struct Situations {
  Index count;
  int types;
  const double* x;               // (count, dim)
  const double* p;               // (count, types), to average the costs
  const int* columns;            // (count, types): the continuation is this mixture of belief nodes
  const double* weights;         // (count, types)
  const int *u_order, *v_order;  // each player's controls, in the order that breaks ties
};

struct Choices {
  int *u, *v;                     // (count); in mixed play, the likeliest
  double *u_weights, *v_weights;  // (count, u_count) and (count, v_count), in mixed play only
};

}  // namespace vexgame
