// How a stage turns F into Y.
//
// A node that is too fast for the common time step runs on a slower clock: its F is scaled down,
// which keeps the step monotone and leaves every steady state as it is. That holds beside an exit,
// where a short leg has a huge rate but soon ties V to the payoff; and in the padding, which may be
// far faster than the box.
#pragma once

#include "formulas/precision.hpp"
#include "machine/lanes.hpp"

namespace vexgame::VEXGAME_LEVEL {

// `surplus` is what the node's rate gains by legs that are cut short.
template <class V>
VEXGAME_INLINE V slowed_at_exit(V flow, V advection, V noise, V surplus) {
  const V whole = advection + noise + V(Precision<V>::tiny);
  return flow * (whole / (whole + surplus));
}

// The rates are shares of their limits. `outer` is 1 in the padding, and 0 in the box.
template <class V>
VEXGAME_INLINE V slowed_in_padding(V flow, V advection, V noise, V outer) {
  return flow / greater(greater(advection, noise) * outer, V(1));
}

// Those of F, of the F that was kept, and of the second and third fields. The first field has the
// rest of 1, so that a constant stays exactly that.
template <class S>
struct StageWeights {
  S flow, kept, second, third;

  // It reads only the terms that it needs.
  template <class V, class Flow, class Kept, class Second, class Third>
  VEXGAME_INLINE V sum(V first, Flow flow_at, Kept kept_at, Second second_at,
                       Third third_at) const {
    V change = flow != 0 ? flow * flow_at() + second * (second_at() - first) : V(0);
    if (kept != 0) change = change + kept * kept_at();
    if (third != 0) change = change + third * (third_at() - first);
    return first + change;
  }
};

}  // namespace vexgame::VEXGAME_LEVEL
