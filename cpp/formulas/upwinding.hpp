// The upwind flux, for a drift that is affine in the controls and a cost that is quadratic.
//
// Along an axis the drift is b + P+ - P-, where the controls push forward by P+ and back by P-, at
// most G in all. With  lean = b / G,  kept within [-1, 1], the chain moves
//     ahead at   b+ + (1 - lean-) P+ - lean+ P-,
//     behind at  b- + (1 - lean+) P- - lean- P+.
// Neither is negative, so the flux is monotone. Each component is still chosen by itself; and if an
// axis has only one, at its centre and at its ends these are Kushner and Dupuis's speeds.
//
// `side` is 1 for the minimiser, and -1 for the maximiser.
#pragma once

#include "formulas/weno.hpp"

namespace vexgame::VEXGAME_LEVEL {

// The flux of a drift that has no controls.
template <class V>
VEXGAME_INLINE V upwind(V drift, Slopes<V> z) {
  return drift * if_less(V(0), drift, z.ahead, z.behind);
}

// The speeds toward the neighbours, from their difference and their sum.
template <class V>
VEXGAME_INLINE Slopes<V> sided_speeds(V net, V total) {
  return {V(0.5) * (total - net), V(0.5) * (total + net)};
}

// The lean of a drift b. `most` is G, and must not be 0.
template <class V>
VEXGAME_INLINE V lean_of(V b, V most) {
  return b / greater(most, absolute(b));
}

// The slopes that P- and P+ then meet. Without a drift they meet V's own, unmixed.
template <class V>
VEXGAME_INLINE Slopes<V> leaning(Slopes<V> z, V lean) {
  const V gap = z.ahead - z.behind;
  return {z.behind + positive(lean) * gap, z.ahead - positive(-lean) * gap};
}

// The sum of the speeds toward the two neighbours, from the sum of the pushes and of their sizes.
template <class V>
VEXGAME_INLINE V leaning_total(V net, V total, V lean) {
  return total + (lean * net - absolute(lean) * total);
}

// A component of a control, as its player weighs it.
template <class V>
struct Pull {
  V forth, back;  // what a unit of it in either direction adds to H

  VEXGAME_INLINE explicit Pull(V price) : forth(price), back(-price) {}

  VEXGAME_INLINE void push(V gain, Slopes<V> z) {
    forth = forth + upwind(gain, z), back = back - upwind(gain, {z.ahead, z.behind});
  }

  // What its player gains for each unit of it in the better direction, with that one's sign.
  VEXGAME_INLINE V toward_best(V side) const {
    return with_sign(positive(-lesser(side * forth, side * back)), -side * (forth - back));
  }
};

// A lone component's best w, which is 0 among ties, and what that adds to H. In a ball of several,
// each one's best is its pull times w.
template <class V>
struct Choice {
  V w, flux;
};

template <class V>
VEXGAME_INLINE Choice<V> best_end(V pull, V side) {
  return {with_sign(if_less(V(0), absolute(pull), V(1), V(0)), pull), -(side * absolute(pull))};
}

// `nearest` gives the nearest w that is allowed.
template <class V, class Allowed>
VEXGAME_INLINE Choice<V> best_on_line(V pull, V curvature, V side, Allowed nearest) {
  const V w = nearest(pull / (greater(absolute(pull), curvature) + V(Precision<V>::tiny)));
  return {w, side * (w * (V(0.5) * curvature * w - pull))};
}

// The nearest multiple of `gap`, which is one over `notches`.
template <class V>
VEXGAME_INLINE V nearest_notch(V w, V notches, V gap) {
  return (w * notches + V(Precision<V>::rounder) - V(Precision<V>::rounder)) * gap;
}

// `squares` is the sum of those of the pulls.
template <class V>
VEXGAME_INLINE Choice<V> best_in_ball(V squares, V curvature, V side) {
  const V norm = square_root(squares);
  const V give = V(1) / (greater(norm, curvature) + V(Precision<V>::root_tiny)),
          radius = norm * give;
  return {give, side * (radius * (V(0.5) * curvature * radius - norm))};
}

// The local Lax-Friedrichs rule adds this to H at the mean slope. `alpha` bounds |dH/dz| between
// the two.
template <class V>
VEXGAME_INLINE V dissipation(V alpha, Slopes<V> z) {
  return V(0.5) * alpha * (z.ahead - z.behind);
}

}  // namespace vexgame::VEXGAME_LEVEL
