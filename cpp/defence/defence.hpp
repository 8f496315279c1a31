// The uninformed player's step. These are views, in the sign in which player 1 minimises.
//
// Player 2 remembers a promise: a vector of what each type will pay at least. In a step it picks a
// control, and a vector from which to go on, so that no type gains on the promise.
#pragma once

#include "envelope/nodes.hpp"
#include "game/stage_game.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

// A later time, by state node and belief node. The belief's motion is in it already.
struct Outlook {
  const double* values;   // (nodes, count)
  const double* vectors;  // (nodes, count, types)
};

struct Defence {
  const Motion* motion;
  const StageGame* game;
  Beliefs beliefs;
  Outlook outlooks[2];
  double share;        // of the second outlook
  const int* v_order;  // which breaks ties
  Matrices stop;       // by type, what stopping takes: not finite or null where it is not allowed
  Index rows;          // of the game's tables
  const double* x;     // (rows, dim)
  int threads;
};

// Plays of one row share their work.
struct Plays {
  Index count;
  const Index* rows;       // (count)
  const double* promises;  // (count, types)
  const double* lots;      // (count), uniform in [0, 1); or null where nothing is drawn
  int* v;                  // (count); -1 to stop
  int* next;               // (count): the belief node whose vector comes next
};

struct DefenceKernels {
  // Writes the reply at each belief node, (rows, count), to each row's `seen` u. They are the best
  // ones; or with the `promises` at those nodes, (rows, count, types), those of `guarantee`.
  void (*replies)(const Defence& defence, const int* seen, const double* promises, int* out);

  // Draws one of those replies, with its node. That is -1 if player 2 then stops along the move.
  void (*answer_seen)(const Defence& defence, const Plays& plays, const int* seen,
                      const int* replies);

  // v is chosen before u is known, and nothing is drawn. `stops` gets the chances of stopping.
  void (*answer_unseen)(const Defence& defence, const Plays& plays, double* stops);

  // Each row has one u and one v. Writes their cost plus the vector of its node, (rows, types).
  void (*expect)(const Defence& defence, const int* nodes, double* out);

  // Both move at once. `next` has an entry for each u that may be seen, (count, u_count).
  void (*answer_mixed)(const Defence& defence, const Plays& plays);

  // What that play guarantees from the rows' state nodes, (rows, count, types), if it guarantees
  // `later` a step on. In mixed play the outlook's vectors are those guarantees themselves.
  void (*guarantee)(const Defence& defence, const Index* nodes, const double* promises,
                    const double* later, double* out);
};

}  // namespace vexgame
