// F = the flux of H at the safeguarded slopes + the noise's jumps - rate V,  at one node.
#pragma once

namespace vexgame::gpu {

// F, and the rates that limit a step, as if no leg were cut short.
struct Flow {
  Real sum, advection, diffusion;
};

template <int A>
VEXGAME_INLINE Real inverse_length(const Launch& l, const Entry& e, int side) {
  if constexpr (is_padded[A]) return fetch(&l.axes[A].cells[e.k[A]].inverse[side]);
  return l.axes[A].per_length;
}

VEXGAME_INLINE bool is_outer(const Launch& l, const Entry& e) {
  int outer = 0;
  each<dim>([&](auto a) {
    if constexpr (is_padded[a.value]) outer |= fetch(&l.axes[a].cells[e.k[a]].outer);
  });
  return outer;
}

// The noise's total rate.
VEXGAME_INLINE Real diffusion_at(const Launch& l, const Entry& e, const NoiseTerms& noise) {
  Real total = noise.oblique;
  each<dim>([&](auto a) {
    const Real* bend = l.axes[a].cells[e.k[a]].bend;
    if constexpr (is_noisy[a.value])
      total += noise.variance[a] / 2 * (fetch(bend) + fetch(bend + 1));
  });
  return absolute(total) * noise.live;
}

// The slopes of the pure beliefs. Unlike the rest of a node's numbers, they are not in registers.
using PureSlopes = Slopes<Real>[types][dim];

class NodeFlow {
 public:
  VEXGAME_INLINE NodeFlow(const Launch& launch, const Entry& entry, PureSlopes& pure)
      : l(launch), e(entry), pure_(pure), affine_axes_(affine_axes(l, e)) {
    if (const int place = has_ends ? fetch(l.end_places + e.row) : -1; place >= 0)
      ends_ = l.ends + place;
  }

  // At the entry's belief, which is number `turn` in the launch's order.
  template <bool Probing>
  VEXGAME_INLINE Flow at(int turn, Real here) {
    const NoiseTerms noise = noise_terms({l, e});
    Real sum = -l.discount * here, surplus = 0;
    Slopes<Real> z[dim] = {};
    each<dim>([&](auto axis) {
      constexpr int a = axis.value;
      if constexpr (has_slopes) z[a] = slopes<a>(turn, here);
      if constexpr (is_noisy[a]) sum += to_neighbours<a>(here, noise.variance[a], surplus);
    });
    if (has_jumps) sum += oblique_jumps(here, surplus);

    Flux flux = flux_at<Probing>({l, e, z}, here, best_);
    Flow flow{sum + flux.h, 0, diffusion_at(l, e, noise)};
    surplus = positive(surplus);
    each<has_slopes ? dim : 0>([&](auto axis) {
      constexpr int a = axis.value;
      Real speeds[2] = {flux.speeds[a].behind, flux.speeds[a].ahead};
      if constexpr (has_drift[a]) {
        flow.sum += upwind(noise.drift[a], z[a]);
        speeds[0] += positive(-noise.drift[a]), speeds[1] += positive(noise.drift[a]);
      }
      each<2>([&](auto side) {
        const Real rate = speeds[side] * inverse_length<a>(l, e, side);
        flow.advection += rate;
        if (ends_ && ends_->share[a][side] > 0) surplus += rate * (1 / ends_->share[a][side] - 1);
      });
    });
    if (ends_) flow.sum = slowed_at_exit(flow.sum, flow.advection, flow.diffusion, surplus);
    flow.advection *= noise.live;
    if (!std::isfinite(flow.sum))
      testify(l.findings->failure, {l, e, names_slopes ? z : nullptr}, l.flow_time);
    return flow;
  }

 private:
  static constexpr bool names_slopes = rule == Rule::traced || rule == Rule::sampled;

  template <int A>
  VEXGAME_INLINE Slopes<Real> slopes(int turn, Real here) {
    const bool is_affine = straightens && affine_axes_ >> A & 1;
    if (is_affine && turn >= types) {
      Slopes<Real> z{0, 0};
      each<types>([&](auto i) {
        const Real p = probability(l, i, e.m);
        z.behind += p * pure_[i][A].behind, z.ahead += p * pure_[i][A].ahead;
      });
      return z;
    }
    const Slopes<Real> z = own_slopes<A>(stencil<A>(l, e, here));
    if (is_affine) pure_[turn][A] = z;
    return z;
  }

  template <int A>
  VEXGAME_INLINE Slopes<Real> own_slopes(const Stencil& y) const {
    const Axis& axis = l.axes[A];
    const Weno<Real> found = weno(y, axis.band, is_creased[A]);
    const Real inverse[2] = {inverse_length<A>(l, e, 0), inverse_length<A>(l, e, 1)};
    Slopes<Real> stretch{1, 1};
    if constexpr (is_padded[A])
      stretch = {fetch(axis.cells[e.k[A]].stretch), fetch(axis.cells[e.k[A]].stretch + 1)};
    Slopes<Real> z = found.in_band(stretch, {inverse[0], inverse[1]});
    if (!ends_) return z;
    each<2>([&](auto side) {
      const Real share = ends_->share[A][side];
      if (share < 0) return;
      const int way = 2 * side - 1;
      const bool ends = share > 0, is_narrow = ends_->share[A][1 - side] >= 0;
      const Real end = ends ? mean(l, ends_->payoff[A][side], e.m) : y(way);
      (side ? z.ahead : z.behind) =
          way * cut_slope(end, y(0), y(-way), y(-2 * way), inverse[side] / (ends ? share : 1),
                          inverse[1 - side], is_narrow ? 0 : axis.band.share);
    });
    return z;
  }

  // Adds to `surplus` what their rates gain by legs that are cut short.
  template <int A>
  VEXGAME_INLINE Real to_neighbours(Real here, Real variance, Real& surplus) const {
    const Stencil y = stencil<A>(l, e, here);
    const Cells& cells = l.axes[A].cells[e.k[A]];
    Real weights[2] = {fetch(cells.bend), fetch(cells.bend + 1)}, values[2] = {y(-1), y(1)};
    if (ends_ && (ends_->share[A][0] > 0 || ends_->share[A][1] > 0)) {
      Real lengths[2] = {cells.length[0], cells.length[1]};
      each<2>([&](auto side) {
        if (ends_->share[A][side] <= 0) return;
        lengths[side] *= ends_->share[A][side];
        values[side] = mean(l, ends_->payoff[A][side], e.m);
      });
      each<2>([&](auto side) {
        const Real cut = shortley_weller(lengths[side], lengths[1 - side]);
        surplus += variance / 2 * (cut - weights[side]), weights[side] = cut;
      });
    }
    return variance / 2 * (weights[0] * (values[0] - here) + weights[1] * (values[1] - here));
  }

  VEXGAME_INLINE Real oblique_jumps(Real here, Real& surplus) const {
    Real sum = 0;
    for (long long j = fetch(l.jump_starts + e.row); j < fetch(l.jump_starts + e.row + 1); ++j)
      sum += fetch(l.jump_rates + j) * (shifted(l, e, l.jump_offsets + j * dim) - here);
    if (!ends_) return sum;
    surplus += ends_->surplus;
    return sum + (mean(l, ends_->paid, e.m) - ends_->rate * here);
  }

  const Launch& l;
  const Entry& e;
  PureSlopes& pure_;
  const unsigned affine_axes_;
  const Ends* ends_ = nullptr;
  ControlPair best_{0, 0};
};

VEXGAME_INLINE Real slowed(const Launch& l, Flow flow) {
  return slowed_in_padding(flow.sum, flow.advection * l.per_advection,
                           flow.diffusion * l.per_diffusion, Real(1));
}

}  // namespace vexgame::gpu
