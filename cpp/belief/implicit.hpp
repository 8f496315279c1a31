// The belief's motion on a line, together with the splits and the stops that answer it.
#pragma once

#include <vector>

#include "belief/chain.hpp"

namespace vexgame {

// One implicit step of a chain that jumps between neighbouring nodes: with L its generator times
// the step's length,  V = Vex min(Y + L V, ceiling).  Howard's method finds who splits and who
// stops, with one tridiagonal system for each policy. This is one thread's workspace.
class ImplicitStep {
 public:
  // The chain must outlive it.
  ImplicitStep(const BeliefChain& chain, double length, bool may_split);

  // Replaces a row of Y by Y + L V, of which the stops and the envelope make V. Those are by belief
  // node too, and null if there are none. Where the floor reaches the ceiling, the game must end.
  void operator()(double strength, const double* floor, const double* ceiling, double* row);

 private:
  // By place on the line.
  struct Row {
    // The rates of jumps to either side, and the mean move that they make.
    const double *down, *up, *drift;
    const double *floor, *ceiling;

    bool must_end(int k) const { return floor && ceiling && floor[k] >= ceiling[k]; }
  };
  enum Choice : char { goes_on, splits, stops };

  void guess(const Row& row, const double* y);
  void evaluate(const Row& row, const double* y);
  bool improve(const Row& row, const double* y);
  double unsplit(const Row& row, const double* y, int k) const;

  const BeliefChain& chain_;
  const double* x_;
  const int count_;
  const double length_;
  const bool may_split_;
  double strength_ = -1;  // of the news that the rates are for
  std::vector<double> down_, up_, floor_, ceiling_, y_;
  std::vector<Choice> policy_;
  std::vector<int> corners_;
  std::vector<double> values_, leaks_;
  // (count + 1): entry k is of the cell below node k, and 0 past the ends.
  std::vector<double> per_gap_, rises_;
};

}  // namespace vexgame
