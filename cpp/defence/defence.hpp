// The uninformed player's step. These are views, in the sign in which player 1 minimises.
//
// Player 2 remembers a promise: a vector of what each type will pay at least. In a step it picks a
// control, and a vector from which to go on, so that no type gains on the promise.
#pragma once

#include "envelope/nodes.hpp"
#include "game/stage_game.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

// A later time, by state node and belief node. Any switching of the types is in it already.
struct Outlook {
  const double* values;   // (nodes, count)
  const double* vectors;  // (nodes, count, width): one vector by type, or two
  int width;
};

struct Defence {
  const Motion* motion;
  const StageGame* game;
  Beliefs beliefs;
  Outlook outlooks[2];
  double share;        // of the second outlook
  const int* v_order;  // which breaks ties
  Matrices stop;       // by type, what stopping takes: not finite or null where it is not allowed
  int threads;
};

// One row of the game's tables for each.
struct Plays {
  Index count;
  const double* x;         // (count, dim)
  const double* promises;  // (count, types)
  const double* lots;      // (count), uniform in [0, 1)
  int* v;                  // (count); -1 to stop
  int* next;               // (count): the belief node whose vector comes next
  double* vectors;         // (count, types): the mean of the step's cost and that vector
  double* stops;           // (count): the chance of stopping
};

struct DefenceKernels {
  // Each row has one u, which has been seen. Sets `v` and `next`.
  void (*answer_seen)(const Defence& defence, const Plays& plays);

  // v is chosen before u is known. Sets `v`, `next` and `stops`, and draws nothing.
  void (*answer_unseen)(const Defence& defence, const Plays& plays);

  // Sets `vectors` for the given `next`, where each row has one u and one v.
  void (*expect)(const Defence& defence, const Plays& plays);

  // Both move at once. Sets `v`, and `next` for each u that may be seen, (count, u_count).
  void (*answer_mixed)(const Defence& defence, const Plays& plays);

  // What that play guarantees from some state nodes, (rows, count, types). In pure play the outlook
  // has the later planes and then the later guarantees, and `promises` has the planes now. In mixed
  // play it has the guarantees alone.
  void (*guarantee)(const Defence& defence, const Index* nodes, Index rows, const double* promises,
                    double* out);
};

}  // namespace vexgame
