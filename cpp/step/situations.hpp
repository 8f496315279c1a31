// Questions about controls, and their answers.
#pragma once

#include "belief/evidence.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

// Where to choose controls: one row of the motion's and the game's tables per situation.
struct Situations {
  Index count;
  int types;
  const double* x;               // (count, dim)
  const double* p;               // (count, types), to average the costs
  const int* columns;            // (count, types): the continuation is this mixture of belief nodes
  const double* weights;         // (count, types)
  const int *u_order, *v_order;  // each player's controls, in the order that breaks ties
  const Evidence* typed;         // or null: what each outcome of the noise tells about the type
  // V is read this share of the way from the given slice to `next`. It is 0 if the belief moves.
  Slice next;
  double share;
  const double* favour;  // (count): in pure play, what each player's first control may lose
  bool is_u_given;       // whether player 1 plays its first control, and only might play the others
};

// The controls to weigh again, if both players may change theirs before the look is over.
struct Shortlist {
  int us[3];  // the best in the worst case, and the best against each of the first two v's
  int vs[4];  // the best in the worst case, and the best against each of the u's
};

struct Choices {
  int *u, *v;                     // (count); in mixed play, the likeliest
  double *u_weights, *v_weights;  // (count, u_count) and (count, v_count), in mixed play only
  Shortlist* shortlists;          // (count), or null
};

}  // namespace vexgame
