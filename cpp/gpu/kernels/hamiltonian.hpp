// The flux of H at one entry, by the problem's rule.
#pragma once

namespace vexgame::gpu {

// The terms are the drift by axis and the cost, for a pair of controls.
VEXGAME_INLINE Flux listed_flux(Point at, ControlPair& best) {
  const auto payoff = [&](int u, int v) {
    const HamiltonianTerms terms = hamiltonian_terms({at.l, at.e, at.z, u, v});
    Real sum = 0;
    each<dim>([&](auto a) { sum += upwind(terms.values[a], at.z[a]); });
    return sum + terms.values[dim];
  };
  Flux flux{min_max(at.l.u_count, at.l.v_count, payoff, best), {}};
  const HamiltonianTerms terms = hamiltonian_terms({at.l, at.e, at.z, best.u, best.v});
  each<dim>(
      [&](auto a) { flux.speeds[a] = sided_speeds(terms.values[a], absolute(terms.values[a])); });
  return flux;
}

// The terms are the flux, the speeds behind, and the speeds ahead.
VEXGAME_INLINE Flux traced_flux(Point at) {
  const HamiltonianTerms terms = hamiltonian_terms(at);
  Flux flux{terms.values[0], {}};
  each<dim>([&](auto a) { flux.speeds[a] = {terms.values[1 + a], terms.values[1 + dim + a]}; });
  return flux;
}

// H near the mean slopes. Its only term is H itself, at the slopes behind.
struct SampledHamiltonian {
  Point at;
  Sampling<Real> sampling;
  Real h;

  VEXGAME_INLINE explicit SampledHamiltonian(Point point)
      : at(point), sampling{point.l.rounding}, h(moved(0, 0)) {}

  VEXGAME_INLINE Real moved(int axis, Real shift) const {
    Slopes<Real> z[dim];
    each<dim>([&](auto a) {
      z[a].behind = (at.z[a].behind + at.z[a].ahead) / 2 + (a == axis ? shift : 0);
    });
    return hamiltonian_terms({at.l, at.e, z}).values[0];
  }

  // Over a nudge back, and over one ahead.
  VEXGAME_INLINE Slopes<Real> rises(int axis, Real nudge) const {
    return {-sampling.rise(h, moved(axis, -nudge)), sampling.rise(h, moved(axis, nudge))};
  }

  // The bound on |dH/dz| and dH/dz itself. `usual` is a slope of V's own size.
  VEXGAME_INLINE void measure(int axis, Real usual, Real& alpha, Real& speed) const {
    const auto probe = sampling.probe(at.z[axis].behind, at.z[axis].ahead, usual);
    const Slopes<Real> rise = rises(axis, probe.nudge);
    alpha = greater(absolute(rise.ahead), absolute(rise.behind)) / probe.nudge;
    speed = (rise.behind + rise.ahead) / (2 * probe.nudge);
    Real before = 0;
#pragma unroll 1
    for (int j = 0; probe.span > 0 && j <= chord_count; ++j) {
      const Real end = moved(axis, sampling.chord_end(j, probe.span));
      if (j > 0) alpha = sampling.raised(alpha, before, end, probe.span);
      before = end;
    }
  }
};

template <bool Probing>
VEXGAME_INLINE Flux sampled_flux(Point at, Real here) {
  const Launch& l = at.l;
  const SampledHamiltonian sampled(at);
  const long long entries = (long long)l.rows * l.count;
  Flux flux{sampled.h, {}};
  each<dim>([&](auto a) {
    Real &alpha = l.sampled[a * entries + at.e.place()],
         &speed = l.sampled[(dim + a) * entries + at.e.place()];
    if (Probing) sampled.measure(a, absolute(here) * l.axes[a].per_width, alpha, speed);
    flux.h += dissipation(alpha, at.z[a]), flux.speeds[a] = sided_speeds(speed, alpha);
  });
  return flux;
}

// `best` is where a search among listed controls starts, and ends.
template <bool Probing>
VEXGAME_INLINE Flux flux_at(Point at, Real here, ControlPair& best) {
  if constexpr (rule == Rule::closed) return closed_flux(hamiltonian_terms(at).values, at.z);
  if constexpr (rule == Rule::listed) return listed_flux(at, best);
  if constexpr (rule == Rule::traced) return traced_flux(at);
  if constexpr (rule == Rule::sampled) return sampled_flux<Probing>(at, here);
}

// Numbers with the signs of the state's speeds, where the slopes to either side are the same.
VEXGAME_INLINE void directions(Point at, Real* signs) {
  if constexpr (rule == Rule::sampled) {
    const SampledHamiltonian sampled(at);
    each<dim>([&](auto a) {
      const Real usual = at.l.scale * at.l.axes[a].per_width;
      const Slopes<Real> rise =
          sampled.rises(a, sampled.sampling.least_nudge(at.z[a].behind, usual));
      signs[a] = rise.behind + rise.ahead;
    });
  } else {
    ControlPair best{0, 0};
    const Flux flux = flux_at<false>(at, 0, best);
    each<dim>([&](auto a) { signs[a] = flux.speeds[a].ahead - flux.speeds[a].behind; });
  }
}

}  // namespace vexgame::gpu
