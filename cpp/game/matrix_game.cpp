#include "game/matrix_game.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "machine/double_double.hpp"

namespace vexgame {

MatrixGame::MatrixGame(int u_count, int v_count)
    : u_weights(u_count),
      v_weights(v_count),
      u_count_(u_count),
      v_count_(v_count),
      payoff_(std::size_t(u_count) * v_count),
      column_(v_count) {}

// With payoffs clipped to [least, most] and scaled into [1, 2], maximise sum(x) subject to x A <= 1
// and x >= 0. Then x is the minimiser's strategy up to scale, and the prices of the constraints are
// the maximiser's.
template <class Real>
void MatrixGame::optimise(Simplex<Real>& simplex, double least, double most, double tiny,
                          bool by_index) {
  const int rows = v_count_, columns = u_count_;
  const Tableau<Real> table = simplex.start(rows, columns);
  // A power of two keeps the wide arithmetic in range, and changes no digit.
  const double unit =
      std::is_same_v<Real, double> ? 1 : std::ldexp(1, -std::max(-1000, std::ilogb(most - least)));
  const auto scaled = [&](double paid) {
    return (Real(unit * std::clamp(paid, least, most)) - unit * least) / (unit * (most - least));
  };
  for (int i = 0; i <= rows; ++i) {
    for (int j = 0; j < columns; ++j)
      table.at(i, j) = i < rows ? 1 + scaled(payoff(j, i)) : Real(-1);
    table.at(i, columns) = i < rows;
  }
  const Index most_pivots = Index{by_index ? 1000 : 20} * (rows + columns);
  simplex.maximise({tiny, tiny, tiny, most_pivots, by_index}, u_weights.data(), v_weights.data());
  normalise(u_weights.data(), u_count_), normalise(v_weights.data(), v_count_);
}

double MatrixGame::solve() {
  double upper = INFINITY, least = INFINITY, most = -INFINITY;
  int safest = 0;
  std::fill(column_.begin(), column_.end(), INFINITY);
  for (int u = 0; u < u_count_; ++u) {
    double worst = -INFINITY;
    for (int v = 0; v < v_count_; ++v) {
      worst = std::max(worst, payoff(u, v));
      column_[v] = std::min(column_[v], payoff(u, v));
    }
    if (worst < upper) upper = worst, safest = u;
    most = std::max(most, worst);
  }
  for (const double entry : column_) least = std::min(least, entry);
  const auto lower = std::max_element(column_.begin(), column_.end());
  const double range = most - least;
  if (!std::isfinite(range)) return NAN;
  if (upper - *lower <= 0x1p-50 * std::abs(upper)) {  // a saddle point
    std::fill(u_weights.begin(), u_weights.end(), 0);
    std::fill(v_weights.begin(), v_weights.end(), 0);
    u_weights[safest] = v_weights[lower - column_.begin()] = 1;
    return upper;
  }

  // What each strategy guarantees brackets the value, whatever rounding did to the pivots. A huge
  // penalty sets no scale for that, and past 2^40 of the scale its size no longer matters.
  const double scale = std::min(range, 0x1p10 * std::max({1.0, std::abs(upper), std::abs(*lower)}));
  const double floor = std::max(least, *lower - 0x1p40 * scale);
  const double ceiling = std::min(most, upper + 0x1p40 * scale);
  const double origin = std::max(least, *lower - scale), top = std::min(most, upper + scale);
  double value = 0;
  const auto gap = [&] {
    double above = 0, below = range;
    std::fill(column_.begin(), column_.end(), 0);
    for (int u = 0; u < u_count_; ++u) {
      double paid = 0;
      for (int v = 0; v < v_count_; ++v) {
        const double entry = std::clamp(payoff(u, v), floor, ceiling) - origin;
        paid += v_weights[v] * entry;
        column_[v] += u_weights[u] * entry;
      }
      below = std::min(paid, below);
    }
    for (const double paid : column_) above = std::max(paid, above);
    value = origin + (above + below) / 2;
    return (above - below) / scale;
  };
  optimise(simplex_, origin, top, 1e-14, false);
  if (gap() <= 1e-13) return value;
  // Payoffs that tie to within rounding need pivots that small, and so twice a double's digits.
  Simplex<DoubleDouble> precise;
  for (const bool by_index : {false, true}) {
    for (const double tiny : {1e-26, 1e-22, 1e-18, 1e-14, 1e-11, 1e-30}) {
      optimise(precise, floor, ceiling, tiny, by_index);
      if (gap() <= (by_index ? 1e-9 : 1e-13)) return value;
    }
  }
  throw std::range_error(
      "a stage's matrix game is too ill-conditioned to solve to 1e-9; remove controls that nearly "
      "repeat each other");
}

}  // namespace vexgame
