// A box of equal cells, with nodes in C order. With no axes it is a single node.
#pragma once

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

  static Position place(const Line& line, Index from, double cells, double rounding);
  void kuhn(const Position* position, Weight* out) const;
  void lagrange(const Position* position, Weight* out) const;

  std::vector<Line> lines_;
};

}  // namespace vexgame
