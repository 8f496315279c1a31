// A box of equal cells, which may be padded with longer ones. Its nodes are in C order. With no
// axes it is a single node.
#pragma once

#include <algorithm>

#include "space/space.hpp"

namespace vexgame {

enum class Boundary { clamp, reflect, extrapolate, periodic };

struct Axis {
  double lower, upper;  // of the equal cells
  Index cells;
  Boundary boundary;
  // If it is padded: how many nodes are below `lower`, and where every node is, in equal cells from
  // there. It is clamped at the outermost ones.
  Index below = 0;
  std::vector<double> knots = {};

  bool is_padded() const { return !knots.empty(); }
  Index node_count() const {
    return is_padded() ? Index(knots.size()) : cells + (boundary != Boundary::periodic);
  }
  bool is_in_box(Index node) const { return node >= below && node <= below + cells; }
};

class Grid final : public Space {
 public:
  explicit Grid(const std::vector<Axis>& axes);

  double at(const double* point, Interpolation kind, Weight* out) const override;
  double from(const double* point, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  void around(Index node, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  bool factors(Index node, const double* shift, Cubic* out, Weight* linear) const override;
  void slope(Index node, int axis, std::vector<Weight>& out) const override;
  void families(const Index* nodes, Index count, const double* reach, Interpolation kind,
                Index* out) const override;

  // A point's cubic weights along one axis; and those of every axis, with its linear ones.
  Cubic factor_at(int axis, double x) const;
  void factors_at(const double* point, Cubic* out, Weight* linear) const;

  // Where a node is along an axis.
  Index index(Index node, int axis) const {
    return node / lines_[axis].stride % lines_[axis].nodes;
  }

  // Where the boundary rule takes a coordinate. An axis that extrapolates clamps it.
  double fold(int axis, double x) const {
    const Line& line = lines_[axis];
    return x < line.lower || x > line.upper ? fold_back(line, x) : x;
  }

  // The node that is `offsets` (dim) cells from another, by the same rule.
  Index neighbour(Index node, const Index* offsets) const;

  // The shortest move along an axis that ends where this one does.
  double shortest(int axis, double shift) const;

  // The node nearest to where the boundary rule takes a point.
  Index nearest(const double* point) const;

  static Index wrapped(Index k, Index period) { return (k % period + period) % period; }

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

  static constexpr double few_roundings = 0x1p-50;

  static Position place(const Line& line, Index from, double cells, double rounding);
  static Position place_point(const Line& line, double x);
  static Position place_among_knots(const Line& line, double cells, double rounding);
  template <class Dim>
  void kuhn(Dim dim, const Position* position, Weight* out) const;
  static double fold_back(const Line& line, double x);
  static void cubic(const Line& line, Position position, Cubic& along);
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
  if (line.is_padded()) {
    if (line.is_in_box(from) && line.is_in_box(cell) && line.is_in_box(cell + 1))
      return {cell, fraction};
    return place_among_knots(line, line.knots[from] + bounded, rounding);
  }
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
