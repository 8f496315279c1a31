// Folds the stops that a move passes into one floor and one ceiling on all that it pays.
//
// A player who may stop clips what is still to come. Clips in a row are again a clip, whose bounds
// are the later ones, clipped by the earlier.
#pragma once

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
  void list_moves();
  void exchange_bounds();
  void look(Index count, double share);
  const Values& paid_so_far(int part, Index count, double share);
  void fold(int part, Index count, double share, Array floor, Array ceiling);

  const Substep& step_;
  const FlowJob& job_;
  const FlowStops& stops_;
  const ExitFinder* exit_;
  const int parts_;
  const Terrain closed_;
  std::unique_ptr<Evaluator> payoffs_;
  Paths paths_;
  // The list is in descending order of the looks, which are powers of two. So those that are looked
  // at 2^k times or more are its first `counts_[k]`.
  std::vector<Index> counts_;
  std::vector<std::vector<Extents>> by_looks_;
  // In the list's order: after what share of this substep each move has ended; and by part, its
  // floor and its ceiling, (moves, beliefs).
  std::vector<double> ends_;
  std::vector<std::vector<double>> lows_, highs_;
  Components places_, gathered_;
  Values paid_;
};

}  // namespace vexgame
