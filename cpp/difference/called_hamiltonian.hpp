// An H without a closed form, which is called on whole blocks of rows.
#pragma once

#include <vector>

#include "difference/operator.hpp"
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
  // What may be rounding in H counts as no rise.
  template <class F>
  void probe(int axis, const double* nudge, const double* h, F f) {
    double* z = z_ + axis * entries_;
    saved_.assign(z, z + entries_);
    const double sign = setup_.sign, noise = 4 * std::max(flux_.rounding(), 0x1p-52),
                 *saved = saved_.data();
    for (const double way : {-1, 1}) {
      for (Index i = 0; i < entries_; ++i) z[i] = saved[i] + sign * way * nudge[i];
      const double* moved = values();
      for (Index i = 0; i < entries_; ++i) {
        const double rise = sign * (moved[i] - h[i]), most = noise * std::abs(h[i]);
        f(i, way * (rise - lesser(greater(rise, -most), most)));
      }
    }
    std::copy_n(saved, entries_, z);
  }

  // Across a kink H may rise and fall again, which no chord shows. With too small an alpha, the
  // scheme would keep a kink that should open into a fan. `spans` is 0 where there is no kink.
  void cover_kinks(int axis, const double* spans, double* alpha) const {
    flux_.raise_to_chords(t_, first_, rows_, z_, axis, spans, alpha);
  }

  // A change of a slope that is small, but not lost in rounding. `usual` is a slope of V's own
  // size.
  double least_nudge(double z, double usual) const {
    const double size = std::abs(z) + usual;
    return (flux_.rounding() > 0 ? 1e-3 : 1e-6) * (size > 1e-100 ? size : 1);
  }

 private:
  const Setup& setup_;
  NativeFlux& flux_;
  const double t_;
  const Index first_, rows_, entries_;
  double* const z_;
  std::vector<double> saved_;
};

}  // namespace vexgame::VEXGAME_LEVEL
