// Jiang and Peng's one-sided slopes of the fifth order, which lean away from a kink; and the band
// round the plain differences that they are kept in.
#pragma once

#include "formulas/precision.hpp"
#include "machine/lanes.hpp"

namespace vexgame::VEXGAME_LEVEL {

template <class V>
struct Slopes {
  V behind, ahead;
};

// A slope may differ from the plain difference by `share` of that, and by up to `cap` more where V
// bends smoothly. Both shrink with the cells, so the scheme lies between two monotone ones.
template <class S>
struct Band {
  S share, cap;
};

// Along a creased axis, a jump of a hundredth in V's bend is as rough as that bend itself.
inline constexpr double crease_weight = 1e4;

template <class V>
struct Weno {
  Slopes<V> fifth_order, plain, radius;

  VEXGAME_INLINE Slopes<V> in_band() const {
    const auto clamp = [](V slope, V middle, V most) VEXGAME_LAMBDA {
      return lesser(greater(slope, middle - most), middle + most);
    };
    return {clamp(fifth_order.behind, plain.behind, radius.behind),
            clamp(fifth_order.ahead, plain.ahead, radius.ahead)};
  }

  // Among unequal cells, per length. `stretch` makes the slopes exact where V is linear in x.
  // The band has room for that factor, which is all there is to the slope where V is linear in the
  // index, as a logarithm is among cells that grow by a factor.
  VEXGAME_INLINE Slopes<V> in_band(Slopes<V> stretch, Slopes<V> per_length) const {
    const Slopes<V> stretched{fifth_order.behind * stretch.behind,
                              fifth_order.ahead * stretch.ahead};
    const Slopes<V> wider{radius.behind + absolute(plain.behind * (stretch.behind - V(1))),
                          radius.ahead + absolute(plain.ahead * (stretch.ahead - V(1)))};
    const Slopes<V> slopes = Weno{stretched, plain, wider}.in_band();
    return {slopes.behind * per_length.behind, slopes.ahead * per_length.ahead};
  }
};

// Where two parabolas with these second differences share their vertex within a cell, and V rises
// by `rise` across it: the slopes at its two ends. Otherwise they are the `usual` ones.
template <class V>
VEXGAME_INLINE Slopes<V> about_vertex(V first_bend, V rise, V second_bend, Slopes<V> usual) {
  const V ratio = first_bend / second_bend, lean = (rise + rise) / second_bend;
  const V place = (V(1) - lean) / (V(1) + square_root(absolute(ratio + lean * (V(1) - ratio))));
  const V margin = if_less(V(0), place, lesser(ratio, ratio + lean), V(0));  // and not NaN
  return {if_less(V(0), margin, -(first_bend * place), usual.behind),
          if_less(V(0), margin, second_bend * (V(1) - place), usual.ahead)};
}

// y(k) is the value k cells on, for k from -3 to 3. The slopes are per cell.
//
// Along a `creased` axis the state may rest on a kink of the running cost. V has a vertex there, at
// which its bend jumps if the speeds differ, and an error in that slope is paid all the time. So
// the weights heed that jump, and the slopes are exact for two parabolas wherever they meet.
template <class Read, class S>
VEXGAME_INLINE auto weno(Read y, Band<S> band, bool creased = false) {
  using V = decltype(y(0));
  const V y2 = y(-1), y3 = y(0), y4 = y(1), y1 = y(-2), y5 = y(2);
  const V d0 = y1 - y(-3), d1 = y2 - y1, d2 = y3 - y2, d3 = y4 - y3, d4 = y5 - y4, d5 = y(3) - y5;
  const V central = (7 * (d2 + d3) - (d1 + d4)) * S(1.0 / 12);

  const V high = greater(greater(greater(d0, d1), greater(d2, d3)), greater(d4, d5));
  const V low = lesser(lesser(lesser(d0, d1), lesser(d2, d3)), lesser(d4, d5));
  const V c0 = d1 - d0, c1 = d2 - d1, c2 = d3 - d2, c3 = d4 - d3, c4 = d5 - d4;
  const V convex = lesser(lesser(lesser(c0, c1), lesser(c2, c3)), c4);
  const V concave = greater(greater(greater(c0, c1), greater(c2, c3)), c4);
  V bend = greater(greater(convex, -concave), V(0));
  if (creased) bend = if_less(V(0), bend, greater(concave, -convex), bend);
  const V smooth = lesser(bend, V(band.cap)), spread = high - low;
  const Slopes<V> radius{band.share * lesser(absolute(d2), spread) + smooth,
                         band.share * lesser(absolute(d3), spread) + smooth};

  // In units near the steepest slope, so that no product overflows or vanishes.
  const V steepest = greater(greater(high, -low), V(Precision<S>::tiny));
  const V unit = rough_inverse(steepest), scaled = steepest * unit,
          least = S(1e-6 / 3) * (scaled * scaled);
  const V e0 = c0 * unit, e1 = c1 * unit, e2 = c2 * unit, e3 = c3 * unit, e4 = c4 * unit;
  const V f0 = e1 - e0, f1 = e2 - e1, f2 = e3 - e2, f3 = e4 - e3;

  // The square of a stencil's roughness, from its third difference and its second difference here.
  const auto base = [least, weight = S(creased ? 13.0 / 3 * crease_weight : 13.0 / 3)](V third)
                        VEXGAME_LAMBDA { return weight * (third * third) + least; };
  const auto rough = [](V of_third, V second) VEXGAME_LAMBDA {
    const V sum = of_third + second * second;
    return sum * sum;
  };
  const V g0 = base(f0), g1 = base(f1), g2 = base(f2), g3 = base(f3), twice = e2 + e2;
  const V b0 = rough(g0, e1 + e1 + f0), b1 = rough(g1, e1 + e2), b2 = rough(g2, twice - f2);
  const V a0 = rough(g3, e3 + e3 - f3), a1 = rough(g2, e2 + e3), a2 = rough(g1, twice + f1);

  // Weights 1 : 6 : 3 over those squares, with the fractions cleared.
  const auto fraction = [](V r0, V r1, V r2, V far, V near, V& total) VEXGAME_LAMBDA {
    const V w0 = r1 * r2, w2 = (3 * r0) * r1;
    total = w0 + (6 * r0) * r2 + w2;
    return (w0 + w0) * far + w2 * near;
  };
  const V middle = f2 - f1;
  V behind_total, ahead_total;
  V behind = fraction(b0, b1, b2, f1 - f0, middle, behind_total);
  V ahead = fraction(a0, a1, a2, f3 - f2, middle, ahead_total);
  // `length` is twice the inverse of `unit`.
  const V length = rough_inverse(unit), shift = middle * length * S(1.0 / 24);
  if constexpr (Precision<S>::is_single) {  // the product of the totals would vanish
    const V share = length * S(1.0 / 12);
    behind = behind / behind_total * share, ahead = ahead / ahead_total * share;
  } else {
    const V share = length * S(1.0 / 12) / (behind_total * ahead_total);
    behind = behind * ahead_total * share, ahead = ahead * behind_total * share;
  }
  Slopes<V> found{central - (behind - shift), central + (ahead - shift)};
  if (creased) {
    found = {about_vertex<V>(c0, d2, c3, {0, found.behind}).ahead,
             about_vertex<V>(c1, d3, c4, {found.ahead, 0}).behind};
  }
  return Weno<V>{found, {d2, d3}, radius};
}

}  // namespace vexgame::VEXGAME_LEVEL
