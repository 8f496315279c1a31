// Both players' controls at any time and state, for a loop that acts at any period.
//
// Within a cell, V is only an interpolant: it may be flat beside a kink, or lead into an obstacle.
// So the controls are those that are best to hold for two cells, or for the period if that is
// longer. Where that would reward a player for counting on the other to hold on, the period
// decides.
#pragma once

#include "play/attain.hpp"
#include "play/reach.hpp"
#include "step/stages.hpp"
#include "stepping/moves.hpp"

namespace vexgame {

struct Player {
  Options listed;  // its list, or the solve's sample of its set
  Options sample;  // what it may try beside the controls that attain H
  bool is_continuous;
};

// The moves of a game in which they meet nothing but stops, and whose noise, flow, stops and belief
// need no set-up for each time or state. Each look puts in its own length, starts and controls.
struct FreeMoves {
  Motion motion;
  Moves moves;
  Stages stages;
  double discount;            // the rate
  bool is_discounted_within;  // whether the costs of a move are
  double longest_substep;
};

// It is made once for a game, and serves any number of threads.
struct Steering {
  Reach reach;
  Player u, v;
  double sign;      // of V, as the minimiser sees it
  double infinite;  // a value of this size has a penalty in it
  // Without these, the helper is asked.
  std::optional<Attainer> attainer;
  std::optional<FreeMoves> free_moves;

  bool is_mixed;
  bool is_continuous;  // whether the controls range over whole boxes and balls
  // Whether the controls that attain H can be played without a look. With lists, that is only so
  // where play looks on.
  bool follows_gradient;
  bool has_obstacles, has_rivals;
  bool pays_to_see;      // whether player 2 may gain by seeing u
  bool replies_to_each;  // whether it then offers a reply to each of player 1's options

  const Discretisation& where() const { return *reach.where; }
};

// For how long controls are held. The players choose anew after the `period`, which is no longer.
struct Look {
  double t, length, period;
};

// A time that is `share` of the way from one kept slice to another.
struct Between {
  Index first, second;
  double share;
};

// What held controls do, and how the belief moves meanwhile. See Situations.
struct LookStage {
  Motion motion;
  StageGame game;
  Stages stages;
  const Evidence* typed;
  const double* p;  // (count, types): where V is read
};

// Answers what only Python can. `now` is the time of the request.
class SteeringHelper {
 public:
  // Throws an error that says so.
  virtual void not_kept(Index step) = 0;

  // V in the user's sign. It is valid until the request is answered.
  virtual Slice values(Index slice) = 0;

  virtual void attain(const Between& now, Attainment& job) = 0;

  // Replaces each option that would break the constraint.
  virtual void keep(const Look& look, Positions& at) = 0;

  // For a look that ends at the time `later`. It is valid until the next call.
  virtual LookStage stage(const Between& now, const Between& later, const Look& look,
                          const Positions& at) = 0;

 protected:
  ~SteeringHelper() = default;
};

struct SteeringRequest {
  KeptSteps kept;
  double t, period;
  Index count;
  const double *x, *p;  // (count, dim) and (count, types)
  const double* u;      // (count, components), to which v replies; or null
  bool looks_on;        // or else it looks no further than the period, as a step of the solve does
  bool is_on_chain;     // whether its moves are those of such a step
  bool keeps;           // whether the options are to keep a constraint
  int threads;
};

// The controls, (count, components). In mixed play, also the weights of all that are listed.
struct Decisions {
  double *u, *v, *u_weights, *v_weights;
};

void steer(const Steering& steering, const SteeringRequest& request, SteeringHelper& helper,
           const Decisions& out);

}  // namespace vexgame
