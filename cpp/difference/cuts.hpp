// Continues V past an exit's edge that lies between nodes, so that no stencil reads inside it.
#pragma once

#include <cmath>

#include "difference/terms.hpp"
#include "machine/simd.hpp"

namespace vexgame::VEXGAME_LEVEL {

// For slopes, each value past the edge lies on the parabola through the edge and the last two live
// nodes. A node within half a cell of the edge is passed over, since it would make the scheme
// stiff.
class CutStencil {
 public:
  CutStencil(const Cut& cut, const Beliefs& beliefs) : cut_(cut), beliefs_(beliefs) {
    for (int side = 0; side < 2; ++side)
      live_[side] = cut.distance[side] > 0 ? int(std::ceil(cut.distance[side])) - 1 : 3;
    for (int side = 0; side < 2; ++side) {
      double edge = cut.distance[side];
      int near = live_[side] - (edge - live_[side] < 0.5);
      if (near < -live_[1 - side]) near = live_[side], edge = near + 0.5;
      const bool curved = near - 1 >= -live_[1 - side];
      near_[side] = near, far_[side] = near - curved;
      const double gap = edge - near;
      for (int k = live_[side] + 1; k <= 3; ++k) {
        const double s = k - near, of_edge = s / gap * (curved ? (s + 1) / (gap + 1) : 1);
        weights_[side][k - 1][0] = of_edge;
        weights_[side][k - 1][1] = curved ? s * (s - gap) / (1 + gap) : 0;
      }
    }
  }

  // Writes y[-3] to y[3] at belief m. `here` is the node's row, and `stride` leads to the next one.
  void write(const double* here, Index stride, int m, double* y) const {
    for (int k = -live_[0]; k <= live_[1]; ++k) y[k] = here[k * stride + m];
    for (int side = 0; side < 2; ++side) {
      if (live_[side] == 3) continue;
      const int way = 2 * side - 1;
      const double paid = payoff(side, m);
      const double near = y[way * near_[side]], far = y[way * far_[side]];
      for (int k = live_[side] + 1; k <= 3; ++k) {
        y[way * k] = near + weights_[side][k - 1][0] * (paid - near) +
                     weights_[side][k - 1][1] * (far - near);
      }
    }
  }

  // The second difference, by Shortley and Weller's rule for uneven spacing. Very near the edge it
  // is scaled down, lest it be stiff. The weights stay positive, as the long steps need them to.
  double bend(const double* here, Index stride, int m) const {
    double lengths[2], rises[2];
    for (int side = 0; side < 2; ++side) {
      const bool cut = live_[side] == 0;
      lengths[side] = cut ? cut_.distance[side] : 1;
      rises[side] = (cut ? payoff(side, m) : here[(2 * side - 1) * stride + m]) - here[m];
    }
    const double sum = rises[0] * lengths[1] + rises[1] * lengths[0];
    return 2 * sum / (lengths[0] + lengths[1]) / std::max(lengths[0] * lengths[1], 0.5);
  }

 private:
  double payoff(int side, int m) const {
    double sum = 0;
    for (int i = 0; i < beliefs_.types; ++i)
      sum += cut_.payoff[side][i] * beliefs_.by_type[Index{i} * beliefs_.count + m];
    return sum;
  }

  const Cut& cut_;
  const Beliefs& beliefs_;
  int live_[2], near_[2], far_[2];  // in cells toward that side
  double weights_[2][3][2] = {};
};

}  // namespace vexgame::VEXGAME_LEVEL
