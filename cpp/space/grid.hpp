// A box of equal cells, with nodes in C order. With no axes it is a single node.
#pragma once

#include <algorithm>

#include "space/space.hpp"

namespace vexgame {

enum class Boundary { clamp, reflect, extrapolate, periodic };

struct Axis {
  double lower, upper;
  Index cells;
  Boundary boundary;
};

class Grid final : public Space {
 public:
  explicit Grid(const std::vector<Axis>& axes);

  double at(const double* point, Interpolation kind, Weight* out) const override;
  double from(const double* point, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  void around(Index node, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  bool factors(Index node, const double* shift, Cubic* out) const override;
  void slope(Index node, int axis, std::vector<Weight>& out) const override;
  void families(const Index* nodes, Index count, const double* reach, Interpolation kind,
                Index* out) const override;

 private:
  struct Line : Axis {
    Index nodes, stride;
    double per_length;  // cells per unit of length
  };
  // A cell and a fraction of it, which is in [0, 1] unless the axis extrapolates.
  struct Position {
    Index cell;
    double fraction;
  };

  friend class WalledGrid;
  static constexpr double few_roundings = 0x1p-50;

  static Index wrapped(Index k, Index period) { return (k % period + period) % period; }
  static Position place(const Line& line, Index from, double cells, double rounding);
  template <class Dim>
  void kuhn(Dim dim, const Position* position, Weight* out) const;
  static Cubic cubic(const Line& line, Position position);
  void lagrange(const Position* position, Weight* out) const;

  std::vector<Line> lines_;
};

// The position `cells` cells on from a node, with the boundary rule applied. The fraction does not
// depend on the node, which is what makes interior stencils equal. Within `rounding` of a node, the
// position is the node.
inline Grid::Position Grid::place(const Line& line, Index from, double cells, double rounding) {
  const double bounded = cells > -1e15 ? std::min(cells, 1e15) : -1e15;
  auto whole = Index(bounded);
  whole -= double(whole) > bounded;
  double fraction = bounded - double(whole);
  if (1 - fraction <= rounding) ++whole, fraction = 0;
  if (fraction <= rounding) fraction = 0;

  const Index cell = from + whole, n = line.cells;
  if (cell >= 0 && cell < n) [[likely]]
    return {cell, fraction};
  switch (line.boundary) {
    case Boundary::clamp:
      return cell < 0 ? Position{0, 0} : Position{n - 1, 1};
    case Boundary::reflect: {
      const Index image = wrapped(cell, 2 * n);
      return image < n ? Position{image, fraction} : Position{2 * n - 1 - image, 1 - fraction};
    }
    case Boundary::extrapolate: {
      const Index edge = cell < 0 ? 0 : n - 1;
      return {edge, fraction + double(cell - edge)};
    }
    case Boundary::periodic:
      break;
  }
  return {wrapped(cell, n), fraction};
}

}  // namespace vexgame
