// How |dH/dz| is sampled for the Lax-Friedrichs rule, where no graph bounds it.
#pragma once

#include <algorithm>
#include <cmath>

#include "formulas/precision.hpp"

namespace vexgame {

// Across a kink H may rise and fall again, which no single chord shows. With too small a speed, the
// scheme would keep a kink that should open into a fan. So its span is cut into so many chords.
inline constexpr int chord_count = 8;

template <class S>
struct Sampling {
  S rounding;  // of H, relative; 0 in double precision

  // A change of a slope that is small, but not lost in rounding. `usual` is a slope of V's own
  // size.
  S least_nudge(S z, S usual) const { return S(rounding > 0 ? 1e-3 : 1e-6) * size(z, usual); }

  struct Probe {
    S nudge;  // of the mean slope, either way
    S span;   // of the chords, or 0 where there is no kink
  };

  // Two one-sided slopes that differ by more than a quarter of their mean belong to a kink.
  Probe probe(S behind, S ahead, S usual) const {
    const S mean = (behind + ahead) / 2, gap = std::abs(ahead - behind);
    const bool is_kink = gap > S(0.25) * std::abs(mean) + S(1e-3) * size(mean, usual);
    return {gap + least_nudge(mean, usual), is_kink ? gap : 0};
  }

  // What may be rounding in H counts as no rise.
  S rise(S from, S to) const {
    const S whole = to - from, most = noise() * std::abs(from);
    return whole - std::min(most, std::max(-most, whole));
  }

  // Where chord j ends, as a shift from the middle of the span.
  static S chord_end(int j, S span) { return (S(j) / chord_count - S(0.5)) * span; }

  // The larger of `speed` and that of a chord, if that is finite.
  S raised(S speed, S from, S to, S span) const {
    const S own = (std::abs(to - from) - noise() * std::abs(to)) * chord_count / span;
    return std::isfinite(own) ? std::max(speed, own) : speed;
  }

  static S size(S z, S usual) {
    const S sum = std::abs(z) + usual;
    return sum > S(Precision<S>::is_single ? 1e-20 : 1e-100) ? sum : 1;
  }

  S noise() const { return 4 * std::max(rounding, S(0x1p-52)); }
};

}  // namespace vexgame
