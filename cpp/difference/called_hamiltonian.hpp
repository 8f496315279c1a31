// An H without a closed form, which is called on whole blocks of rows.
#pragma once

#include <vector>

#include "difference/operator.hpp"
#include "formulas/sampled_speeds.hpp"
#include "machine/simd.hpp"

namespace vexgame::VEXGAME_LEVEL {

class CalledHamiltonian {
 public:
  // For some rows of a flux, whose slopes are in `z`.
  CalledHamiltonian(const Setup& setup, NativeFlux& flux, double t, Index first, Index rows,
                    double* z)
      : setup_(setup),
        flux_(flux),
        t_(t),
        first_(first),
        rows_(rows),
        entries_(rows * setup.beliefs.count),
        z_(z) {}

  // H by entry. It is valid until the next call, unless it is copied to `room`.
  const double* values(std::vector<double>* room = nullptr) const {
    const double* h = flux_(t_, first_, rows_, z_, setup_.threads);
    return room ? (room->assign(h, h + entries_), room->data()) : h;
  }

  // Moves z along an axis by `nudge` either way, and calls f(entry, rise in our H) for each move.
  template <class F>
  void probe(int axis, const double* nudge, const double* h, F f) {
    double* z = z_ + axis * entries_;
    saved_.assign(z, z + entries_);
    const double sign = setup_.sign, *saved = saved_.data();
    const Sampling<double> rule = sampling();
    for (const double way : {-1, 1}) {
      for (Index i = 0; i < entries_; ++i) z[i] = saved[i] + sign * way * nudge[i];
      const double* moved = values();
      for (Index i = 0; i < entries_; ++i) f(i, way * sign * rule.rise(h[i], moved[i]));
    }
    std::copy_n(saved, entries_, z);
  }

  // Raises each alpha to the steepest chord. `spans` is 0 where there is no kink.
  void cover_kinks(int axis, const double* spans, double* alpha) const {
    flux_.raise_to_chords(t_, first_, rows_, z_, axis, spans, alpha);
  }

  Sampling<double> sampling() const { return {flux_.rounding()}; }

 private:
  const Setup& setup_;
  NativeFlux& flux_;
  const double t_;
  const Index first_, rows_, entries_;
  double* const z_;
  std::vector<double> saved_;
};

}  // namespace vexgame::VEXGAME_LEVEL
