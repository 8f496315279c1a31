// The one argument of every kernel. python/vexgame/_schemes/finite_difference/gpu/records.py
// repeats these records.
//
// A field has a plane of all the nodes for each belief, and no ghosts. A thread takes one node
// through all its beliefs, so neighbouring threads read neighbouring memory, and none waits for
// another.
#pragma once

namespace vexgame::gpu {

// The cells on either side of a node along an axis: behind it, and then ahead.
struct Cells {
  Real length[2], inverse[2];
  Real stretch[2];   // see Weno::in_band
  Real bend[2];      // the neighbours' weights in the second derivative
  Real quotient[2];  // the weights of two other nodes in a slope that needs no ghosts
  int other[2];      // and how many rows away those are
  int outer;         // 1 in the padding
};

struct Axis {
  const Cells* cells;
  const int* image;  // from the first ghost to the last: the stride times the node that is read
  int count, stride;
  unsigned multiplier, shift;  // which divide a node's number by the stride
  Real per_length, per_width;
  Band<Real> band;
};

// How a node's legs meet the exit.
struct Ends {
  Real share[dim][2];  // as in Cut, or -1 if the slope to that side does not reach it
  Real payoff[dim][2][types];
  Real rate, surplus, paid[types];  // of its oblique jumps, as in Noise::Ending
};

// The largest rates that some kernels have met, in the box and anywhere.
struct Report {
  double advection, diffusion, any_advection, any_diffusion;
  double not_finite;
};

// The first entry at which something was wrong.
struct Witness {
  unsigned long long is_taken;
  double t, row, belief, z[dim];
};

struct Findings {
  Report stages, probe;
  Witness crossing;  // of the stops
  Witness failure;   // of F
};

struct Launch {
  Axis axes[dim];
  int rows, count, u_count, v_count;
  const Real* by_type;  // (types, count)
  const int* order;     // of the beliefs: the pure ones by type, and then the rest
  Real discount, scale, rounding, slack;

  // What the model's functions read: tables by the nodes of each axis, by belief, by u and by v;
  // tables by row; and numbers, which may depend on the time.
  const Real* lines[dim + 3];
  const Real* tables[table_count];
  Real scalars[scalar_count];

  const int* end_places;  // each row's place in `ends`, or -1
  const Ends* ends;
  const long long* jump_starts;  // as in Noise
  const Real* jump_rates;
  const int* jump_offsets;  // (jumps, dim), in cells

  // A probe writes these, and the stages after it read them.
  Real *kept, *kept_advection;
  Real* sampled;         // (2, dim) fields: the bound on |dH/dz|, and dH/dz
  unsigned char* bends;  // a field with a bit for each axis: whether a node's ghosts bend
  Findings* findings;

  const Real *first, *second, *third;
  const unsigned char* affine;  // by row, of the first field
  Real* out;
  unsigned char* out_affine;
  Real* unclipped;   // where Y goes too, unless it is null
  double* rows_out;  // (rows, count), as the host has a slice
  StageWeights<Real> weights;
  Real least, most;                   // of the ghosts
  Real per_advection, per_diffusion;  // one over the padding's limits
  double flow_time, time;
};

// A node, with one of its beliefs.
struct Entry {
  int row, m;
  int k[dim];       // along each axis
  long long plane;  // where that belief's begins in a field

  VEXGAME_INLINE Entry(const Launch& l, int node) : row(node), m(0), plane(0) {
    unsigned rest = node;
    each<dim - 1>([&](auto a) {
      const Axis& axis = l.axes[a];
      k[a] = int((unsigned long long)rest * axis.multiplier >> axis.shift);
      rest -= k[a] * axis.stride;
    });
    k[dim - 1] = rest;
  }

  VEXGAME_INLINE void choose(const Launch& l, int belief) {
    m = belief, plane = (long long)belief * l.rows;
  }
  VEXGAME_INLINE long long place() const { return plane + row; }
};

// Reads what no thread of this launch writes.
template <class T>
VEXGAME_INLINE T fetch(const T* from) {
  return __ldg(from);
}

VEXGAME_INLINE int belief_count(const Launch& l) { return types == 1 ? 1 : l.count; }

VEXGAME_INLINE Real probability(const Launch& l, int type, int m) {
  return types == 1 ? 1 : fetch(l.by_type + type * l.count + m);
}

VEXGAME_INLINE Real mean(const Launch& l, const Real* by_type, int m) {
  Real sum = 0;
  each<types>([&](auto i) { sum += by_type[i] * probability(l, i, m); });
  return sum;
}

}  // namespace vexgame::gpu
