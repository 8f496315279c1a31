// The controls that the control scheme picks at any state and belief.
#pragma once

#include "scheme/inputs.hpp"

namespace vexgame {

// One row of the motion's and the stage's tables per situation.
struct Situations {
  Index count;
  int types;
  const double* x;        // (count, dim)
  const double* p;        // (count, types), to average the costs
  const int* columns;     // (count, types): the continuation is this mixture of belief nodes
  const double* weights;  // (count, types)
};

struct Choices {
  int *u, *v;                     // (count); in mixed play, the likeliest
  double *u_weights, *v_weights;  // (count, u_count) and (count, v_count), in mixed play only
};

// `slice` holds `sign` times the minimiser's value. Ties go to the first control.
void choose(const Motion& motion, const Stage& stage, const Slice& slice, double sign,
            const Situations& situations, const Choices& choices, int threads);

}  // namespace vexgame
