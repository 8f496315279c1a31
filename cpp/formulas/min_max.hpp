// The value of a game with listed controls, in which player 2 replies to player 1.
#pragma once

#include <cmath>

namespace vexgame {

struct ControlPair {
  int u, v;
};

// Starts from a pair that is likely to be good, which changes the work but never the result.
template <class Payoff>
inline auto min_max(int u_count, int v_count, Payoff payoff, ControlPair& best) {
  using S = decltype(payoff(0, 0));
  S value = S(INFINITY);
  const int likely = best.u;
  for (int k = -1; k < u_count; ++k) {
    const int u = k < 0 ? likely : k;
    const auto refutes = [&](S paid) { return paid > value || (paid == value && u > best.u); };
    if (k == likely || (k >= 0 && v_count > 1 && refutes(payoff(u, best.v)))) continue;
    S worst = payoff(u, 0);
    int reply = 0;
    for (int v = 1; v < v_count && !refutes(worst); ++v) {
      if (const S paid = payoff(u, v); paid > worst) worst = paid, reply = v;
    }
    if (!refutes(worst)) value = worst, best = {u, reply};
  }
  return value;
}

}  // namespace vexgame
