// The flux of a closed form, at one entry.
#pragma once

namespace vexgame::gpu {

// H, and the speeds toward the neighbours.
struct Flux {
  Real h;
  Slopes<Real> speeds[dim];
};

// The places of the terms: the cost, the drift by axis, each component's price and gains by axis,
// and each ball's curvature. `is_given` says which of them the form has.
constexpr int drift_term(int a) { return 1 + a; }
constexpr int price_term(int c) { return (1 + c) * (1 + dim); }
constexpr int gain_term(int c, int a) { return price_term(c) + 1 + a; }
constexpr int curvature_term(int ball) { return price_term(component_count) + ball; }

// Calls f(component, place of its gain) for each that pushes along an axis.
template <int A, class F>
VEXGAME_INLINE void each_push(F f) {
  each<component_count>([&](auto c) {
    if constexpr (is_given[gain_term(c.value, A)]) f(c, gain_term(c.value, A));
  });
}

template <int A, int C = 0>
constexpr bool is_pushed() {
  if constexpr (C == component_count) {
    return false;
  } else {
    constexpr bool own = is_given[gain_term(C, A)];
    return own || is_pushed<A, C + 1>();
  }
}

// Turns the pulls of a ball's components into their best values. Returns what those add to H.
template <int B>
VEXGAME_INLINE Real choose(Real curvature, Real* w) {
  constexpr int begin = ball_starts[B], end = ball_starts[B + 1], notches = ball_notches[B];
  constexpr Real side = ball_sides[B];
  if constexpr (end - begin > 1) {
    Real squares = 0;
    each<end, begin>([&](auto c) { squares += w[c] * w[c]; });
    const Choice<Real> best = best_in_ball(squares, curvature, side);
    each<end, begin>([&](auto c) { w[c] *= best.w; });
    return best.flux;
  } else {
    const auto nearest = [](Real given) {
      if constexpr (notches > 0) given = nearest_notch(given, Real(notches), Real(1.0 / notches));
      return given;
    };
    constexpr bool is_curved = is_given[curvature_term(B)];
    const Choice<Real> best =
        is_curved ? best_on_line(w[begin], curvature, side, nearest) : best_end(w[begin], side);
    w[begin] = best.w;
    return best.flux;
  }
}

VEXGAME_INLINE Flux closed_flux(const Real* terms, const Slopes<Real>* z) {
  Flux flux{terms[0], {}};
  Slopes<Real> met[dim];
  Real lean[dim] = {};
  each<dim>([&](auto a) {
    constexpr bool drifts = is_given[drift_term(a.value)];
    met[a] = z[a];
    if constexpr (drifts) flux.h += upwind(terms[drift_term(a)], z[a]);
    if constexpr (drifts && is_pushed<a.value>()) {
      Real most = Precision<Real>::tiny;
      each_push<a.value>([&](auto, int gain) { most += absolute(terms[gain]); });
      lean[a] = lean_of(terms[drift_term(a)], most), met[a] = leaning(z[a], lean[a]);
    }
  });

  Real w[component_count + 1];
  each<ball_count>([&](auto ball) {
    constexpr int b = ball.value, side = ball_sides[b];
    each<ball_starts[b + 1], ball_starts[b]>([&](auto component) {
      constexpr int c = component.value;
      Pull<Real> pull(terms[price_term(c)]);
      each<dim>([&](auto a) {
        if constexpr (is_given[gain_term(c, a.value)]) pull.push(terms[gain_term(c, a)], met[a]);
      });
      w[c] = pull.toward_best(side);
    });
    flux.h += choose<b>(terms[curvature_term(b)], w);
  });

  each<dim>([&](auto a) {
    Real net = 0, total = 0;
    each_push<a.value>([&](auto c, int gain) {
      net += terms[gain] * w[c], total += absolute(terms[gain] * w[c]);
    });
    if constexpr (is_given[drift_term(a.value)]) {
      if constexpr (is_pushed<a.value>()) total = leaning_total(net, total, lean[a]);
      net += terms[drift_term(a)], total += absolute(terms[drift_term(a)]);
    }
    flux.speeds[a] = sided_speeds(net, total);
  });
  return flux;
}

}  // namespace vexgame::gpu
