// The unequal cells of a padded lattice, as tables by row.
#pragma once

#include "difference/chunk.hpp"
#include "difference/lattice.hpp"
#include "formulas/weno.hpp"

namespace vexgame::VEXGAME_LEVEL {

class CellLengths {
 public:
  explicit CellLengths(const Lattice& lattice) : lattice_(lattice) {
    if (lattice.is_padded()) padding_.resize(lattice.rows);
    for (int a = 0; a < lattice.dim; ++a) {
      if (lattice.axes[a].is_padded()) tabulate(a);
    }
  }

  // One over the length of the cell behind (side 0) or ahead.
  double inverse(int axis, int side, Index row) const {
    return lattice_.axes[axis].is_padded() ? inverses_[axis][side][row] : lattice_.per_length(axis);
  }

  // The rest are for padded axes only.
  Table inverses(int axis, int side) const { return by_row(inverses_[axis][side]); }

  // What a WENO slope in the index is multiplied by, to be exact where V is linear in x.
  Table stretches(int axis, int side) const { return by_row(stretches_[axis][side]); }

  // 1 in the padding, and 0 in the box.
  Table padding() const { return by_row(padding_); }

 private:
  static Table by_row(const std::vector<double>& column) { return {column.data(), 1, 0, 0, false}; }

  void tabulate(int a) {
    const Axis& axis = lattice_.axes[a];
    const Index last = axis.node_count() - 1;
    const auto knot = [&](Index k) {  // past the ends, the last cells repeat
      const Index cell = std::clamp<Index>(k, 0, last - 1);
      return std::lerp(axis.knots[cell], axis.knots[cell + 1], double(k - cell));
    };
    std::vector<Weno<double>> of_x;
    for (Index k = 0; k <= last; ++k)
      of_x.push_back(
          weno([&](int j) { return knot(k + j); }, Band<double>{}, lattice_.is_creased(a)));
    for (Index r = 0; r < lattice_.rows; ++r) {
      const Index k = lattice_.along(lattice_.first + r, a);
      const Weno<double>& x = of_x[k];
      inverses_[a][0].push_back(lattice_.per_length(a) / x.plain.behind);
      inverses_[a][1].push_back(lattice_.per_length(a) / x.plain.ahead);
      stretches_[a][0].push_back(x.plain.behind / x.fifth_order.behind);
      stretches_[a][1].push_back(x.plain.ahead / x.fifth_order.ahead);
      if (!axis.is_in_box(k)) padding_[r] = 1;
    }
  }

  const Lattice& lattice_;
  std::vector<double> inverses_[max_dim][2], stretches_[max_dim][2], padding_;
};

}  // namespace vexgame::VEXGAME_LEVEL
