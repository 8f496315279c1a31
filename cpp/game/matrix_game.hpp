// A zero-sum matrix game in mixed strategies, by the simplex method.
#pragma once

#include <vector>

#include "game/simplex.hpp"

namespace vexgame {

class MatrixGame {
 public:
  MatrixGame(int u_count, int v_count);

  // What the minimiser pays for row u and column v. Fill every entry before solve().
  double& payoff(int u, int v) { return payoff_[std::size_t(u) * v_count_ + v]; }

  // Returns the value, and sets both players' optimal weights.
  double solve();

  std::vector<double> u_weights, v_weights;

 private:
  template <class Real>
  void optimise(Simplex<Real>& simplex, double least, double most, double tiny, bool by_index);

  int u_count_, v_count_;
  std::vector<double> payoff_, column_;
  Simplex<double> simplex_;
};

}  // namespace vexgame
