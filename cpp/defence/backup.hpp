// The linear program of a step in which both players move at once.
//
// Player 2 picks weights y for its options and, for each u and each option, a mixture of the
// vectors that may follow. Each type then takes the u that is best for it.
#pragma once

#include <utility>
#include <vector>

#include "envelope/nodes.hpp"
#include "game/simplex.hpp"

namespace vexgame {

// One thread's workspace.
class Backup {
 public:
  Backup(int u_count, int options, int count, int types);

  // What each type pays, if the vector k follows u and that option. Fill all before solving.
  double* vector(int u, int option, int k) {
    return &vectors_[std::size_t(column(u, option, k)) * types_];
  }

  // Maximises the guarantee's mean under `belief`, or its least excess over `promise`.
  void solve_for_belief(const double* belief) { solve(belief, nullptr); }
  void solve_for_promise(const double* promise) { solve(nullptr, promise); }

  // The solution. It is a true strategy and its true guarantee, whatever rounding has done.
  double chance(int option) const { return solution_[mixtures_ + option]; }
  double weight(int u, int option, int k) const { return solution_[column(u, option, k)]; }
  void guarantee(double* out) const;

 private:
  int column(int u, int option, int k) const { return (u * options_ + option) * count_ + k; }
  void solve(const double* belief, const double* promise);
  std::pair<double, double> range(const double* promise) const;

  const int u_count_, options_, count_, types_;
  const int mixtures_, columns_, rows_;
  std::vector<double> vectors_, solution_;  // the second by column
  Simplex<double> simplex_;
};

}  // namespace vexgame
