// The controls that attain a game's H at some slopes.
#pragma once

#include "difference/closed_controls.hpp"
#include "play/options.hpp"

namespace vexgame {

// Each position has `repeats` points. Player 2 replies to the first `given` components.
struct Attainment {
  double t;
  const Positions& at;
  int repeats, given;
  Numbers z;         // (dim, points)
  Numbers controls;  // (components, points), counted through u and then v
};

// By a closed form, or else by a search.
struct Attainer {
  const Function* tables;  // of t, x and p
  // Each of its tables holds the number of the output that it stands for.
  const ClosedControls* closed;
  // By component, ascending: the values of a list that the closed form takes for a box, or none.
  std::vector<Numbers> notches;
  double largest;  // of a coefficient
  const ControlSearch* search;

  // Returns false if the game has no such form at some position, or is not finite there.
  bool attain(Attainment& job) const;
};

}  // namespace vexgame
