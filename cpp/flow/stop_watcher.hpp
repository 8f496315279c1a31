// Folds the stops that a move passes into one floor and one ceiling on all that it pays.
//
// A player who may stop clips what is still to come. Clips in a row are again a clip, whose bounds
// are the later ones, clipped by the earlier.
#pragma once

#include <map>

#include "flow/endings.hpp"

namespace vexgame {

// It serves one thread.
class StopWatcher {
 public:
  // `exit` may be null.
  StopWatcher(const Substep& step, const ExitFinder* exit);

  void begin_block();

  // Folds this substep's stops into the block's floor and ceiling.
  void watch();

 private:
  int looks_for(const Extents& move) const;
  void watch_list(int looks);
  void exchange_bounds();
  void look(double share);
  const Values& paid_so_far(int part, double share);
  void fold(int part, double share, Array floor, Array ceiling);

  const Substep& step_;
  const FlowJob& job_;
  const FlowStops& stops_;
  const ExitFinder* exit_;
  const int parts_;
  const Terrain closed_;
  std::unique_ptr<Evaluator> payoffs_;
  Paths paths_;
  std::map<int, std::vector<Extents>> by_looks_;  // each of these in turn is the list of `paths_`
  // In the list's order: after what share of this substep each move has ended; and by part, its
  // floor and its ceiling, (moves, beliefs).
  std::vector<double> ends_;
  std::vector<std::vector<double>> lows_, highs_;
  Components places_, gathered_;
  Values paid_;
};

}  // namespace vexgame
