// What the stages after Y read and write. These are views: whoever fills them owns the memory.
#pragma once

#include "belief/evidence.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

// The exit regions that belong to one type each.
struct OwnExits {
  // By type, or null: the rate at which its game ends, which is infinite in its region; and what it
  // then pays.
  Matrices rates, payoffs;
  double length;  // of the step that the rates act over
  // By type: reads a row at the belief that rules it out, times the chance of the other types.
  const BeliefMotion* without[max_types];
};

// Outputs are (rows, count), and all but `next` may be null.
struct Stages {
  Beliefs beliefs;
  double* next;  // what the next step reads
  Index next_stride;

  Matrices floor, ceiling;  // the stopping payoffs, or null
  bool by_belief;           // whether they have an entry per belief node, and not per type
  bool *informed_stops, *uninformed_stops;

  bool convexify;

  double* values;  // V times `sign`, if this slice is kept
  double sign;
  bool* revealing;
  double least_size;   // rounding in a row is judged against at least this
  double least_noise;  // and no smaller gain counts anywhere,
  double least_share;  // nor one below this share of its row's size

  // At most one of these. News includes the switching that follows it.
  const BeliefMotion* switching;
  const Evidence* news;

  OwnExits own_exits{};

  bool moves_belief() const { return (switching && !switching->optional) || news; }

  bool* flags(bool* all, Index r) const { return all ? all + r * beliefs.count : nullptr; }
};

}  // namespace vexgame
