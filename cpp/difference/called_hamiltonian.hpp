// An H without a closed form, which is called on whole blocks of rows.
#pragma once

#include <vector>

#include "difference/operator.hpp"
#include "machine/simd.hpp"

namespace vexgame::VEXGAME_LEVEL {

class CalledHamiltonian {
 public:
  // The block's mean slopes, in the user's sign, must be in Setup::z. `block` is as in Callbacks.
  CalledHamiltonian(const Setup& setup, double t, int block, Index rows)
      : setup_(setup),
        t_(t),
        block_(block),
        rows_(rows),
        count_(setup.beliefs.count),
        entries_(rows * count_) {}

  // H by entry, in the user's sign. It is valid until the next call, or as long as `room` is.
  const double* values(std::vector<double>& room, bool copied) const {
    const Table h = setup_.call.hamiltonian(t_, block_);
    const bool dense = (h.row_stride == count_ || rows_ == 1) && (h.by_belief || count_ == 1);
    if (dense && !copied) return h.data;
    room.resize(entries_);
    if (dense) return std::copy_n(h.data, entries_, room.data()) - entries_;
    for (Index r = 0; r < rows_; ++r) {
      for (int m = 0; m < count_; ++m) room[r * count_ + m] = h.at(r)[h.by_belief ? m : 0];
    }
    return room.data();
  }

  // Moves z along an axis by `nudge` either way, and calls f(entry, rise in our H) for each move.
  // What may be rounding in H counts as no rise.
  template <class F>
  void probe(int axis, const double* nudge, const double* h, F f) {
    double* z = setup_.z + axis * entries_;
    saved_.assign(z, z + entries_);
    const double sign = setup_.sign, noise = 4 * std::max(setup_.rounding, 0x1p-52),
                 *saved = saved_.data();
    for (const double way : {-1, 1}) {
      for (Index i = 0; i < entries_; ++i) z[i] = saved[i] + sign * way * nudge[i];
      const double* moved = values(room_, false);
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
    std::vector<Index> rows;
    std::vector<double> widths;
    for (Index r = 0; r < rows_; ++r, spans += count_) {
      if (std::all_of(spans, spans + count_, [](double span) { return span == 0; })) continue;
      rows.push_back(r);
      widths.insert(widths.end(), spans, spans + count_);
    }
    if (rows.empty()) return;
    const Table found = setup_.call.steepest(t_, block_, axis, rows, widths);
    for (std::size_t k = 0; k < rows.size(); ++k) {
      double* row = alpha + rows[k] * count_;
      for (int m = 0; m < count_; ++m) row[m] = greater(found.at(k)[found.by_belief * m], row[m]);
    }
  }

  // A change of a slope that is small, but not lost in rounding. `usual` is a slope of V's own
  // size.
  double least_nudge(double z, double usual) const {
    const double size = std::abs(z) + usual;
    return (setup_.rounding > 0 ? 1e-3 : 1e-6) * (size > 1e-100 ? size : 1);
  }

 private:
  const Setup& setup_;
  const double t_;
  const int block_;
  const Index rows_;
  const int count_;
  const Index entries_;
  std::vector<double> saved_, room_;
};

}  // namespace vexgame::VEXGAME_LEVEL
