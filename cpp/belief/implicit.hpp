// The belief's motion on a line, together with the splits and the stops that answer it.
#pragma once

#include <vector>

#include "machine/parallel.hpp"

namespace vexgame {

// One implicit step of a chain that jumps between neighbouring nodes: with L its generator times
// the step's length,  V = Vex min(Y + L V, ceiling).  Howard's method finds who splits and who
// stops, with one tridiagonal system for each policy. This is one thread's workspace.
class ImplicitStep {
 public:
  // By ascending position, (count) each.
  struct Row {
    // The rates of jumps to either side, and the mean move that they make.
    const double *down, *up, *drift;
    // Null if there is none. Where the floor reaches the ceiling, the game must end.
    const double *floor, *ceiling;
  };

  ImplicitStep(const double* positions, int count, double length, bool may_split);

  // Replaces Y by Y + L V, of which the stops and the envelope make V.
  void operator()(const Row& row, double* y);

 private:
  enum Choice : char { goes_on, splits, stops };

  void guess(const Row& row, const double* y);
  void evaluate(const Row& row, const double* y);
  bool improve(const Row& row, const double* y);
  double unsplit(const Row& row, const double* y, int k) const;

  const double* x_;
  const int count_;
  const double length_;
  const bool may_split_;
  std::vector<Choice> policy_;
  std::vector<int> corners_;
  std::vector<double> values_, leaks_;
  // (count + 1): entry k is of the cell below node k, and 0 past the ends.
  std::vector<double> per_gap_, rises_;
};

}  // namespace vexgame
