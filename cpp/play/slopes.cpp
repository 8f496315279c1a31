#include "play/slopes.hpp"

namespace vexgame {

namespace {

// In the window's cells: how far apart a cubic is read.
constexpr double nudge_cells = 1e-3;
// A rise below this share of V is rounding.
constexpr double least_rise = 1e-14;

class Differences {
 public:
  Differences(const Discretisation& where, double infinite)
      : where_(where), dim_(where.dim()), infinite_(infinite), mover_(*where.terrain) {
    if (where.is_cubic()) patches_.emplace(dim_);
  }

  void write(const Blend& blend, const double* x, const double* cell, double* z) {
    if (!patches_) return central(blend, x, cell, z);
    Cubic factors[max_dim];
    for (int a = 0; a < dim_; ++a) factors[a] = where_.grid().factor_at(a, x[a]);
    patches_->read(blend);
    const double size = patches_->size(factors);
    size < infinite_ ? one_sided(x, factors, size, z) : gentler(blend, x, cell, z);
  }

 private:
  double linear(const Blend& blend, const double* x) const {
    Weight corners[max_dim + 1];
    where_.space().at(x, Interpolation::linear, corners);
    return blend.at(corners, dim_ + 1);
  }

  // Over a cell.
  void central(const Blend& blend, const double* x, const double* cell, double* z) {
    ends_.resize(dim_);
    for (int a = 0; a < dim_; ++a) {
      double* along = ends_[a].reshaped({2 * dim_, 1, 1, 1});
      std::fill_n(along, 2 * dim_, x[a]);
      along[2 * a] -= cell[a] / 2, along[2 * a + 1] += cell[a] / 2;
    }
    mover_.fold(ends_);
    for (int a = 0; a < dim_; ++a) {
      double behind[max_dim], ahead[max_dim];
      for (int b = 0; b < dim_; ++b)
        behind[b] = ends_[b].data[2 * a], ahead[b] = ends_[b].data[2 * a + 1];
      const double span = ahead[a] - behind[a];  // which is negative across a periodic seam
      z[a] = (linear(blend, ahead) - linear(blend, behind)) / (span > 0 ? span : cell[a]);
    }
  }

  void one_sided(const double* x, Cubic* factors, double size, double* z) {
    const double here = patches_->cubic(factors);
    for (int a = 0; a < dim_; ++a) {
      const double length = nudge_cells * where_.window_cell[a];
      const double nudge = x[a] + 2 * length > where_.upper[a] ? -length : length;
      const Cubic own = factors[a];
      const auto rise_over = [&](double shift) {
        factors[a] = where_.grid().factor_at(a, x[a] + shift);
        return patches_->cubic(factors) - here;
      };
      const double near = rise_over(nudge), rise = 2 * near - rise_over(2 * nudge) / 2;
      z[a] = std::abs(rise) > least_rise * size ? rise / nudge : 0;
      factors[a] = own;
    }
  }

  // Along each axis, the lesser of the slopes to either side. The other may be the penalty's.
  void gentler(const Blend& blend, const double* x, const double* cell, double* z) const {
    const double here = linear(blend, x);
    for (int a = 0; a < dim_; ++a) {
      const auto slope_over = [&](double shift) {
        double point[max_dim];
        std::copy_n(x, dim_, point);
        point[a] += shift;
        return (linear(blend, point) - here) / shift;
      };
      const double behind = slope_over(-cell[a] / 2), ahead = slope_over(cell[a] / 2);
      z[a] = std::abs(behind) < std::abs(ahead) ? behind : ahead;
    }
  }

  const Discretisation& where_;
  const int dim_;
  const double infinite_;
  Mover mover_;
  Components ends_;
  std::optional<Patches> patches_;
};

}  // namespace

Numbers play_slopes(const Discretisation& where, const double* x, const double* cells, Index count,
                    double infinite, const std::function<Blend(Index)>& blend_of) {
  const int dim = where.dim();
  Numbers z(count * dim);
  Differences differences(where, infinite);
  for (Index r = 0; r < count && dim > 0; ++r) {
    if (r % 1024 == 1023) checkpoint();
    differences.write(blend_of(r), x + r * dim, cells + r * dim, z.data() + r * dim);
  }
  return z;
}

}  // namespace vexgame
