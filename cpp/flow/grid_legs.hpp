// The straight legs between a grid's nodes, and where they meet the exit.
#pragma once

#include "flow/flow.hpp"

namespace vexgame {

// How the exit's edge is looked for.
struct ExitEdge {
  const Function* region;  // of t and x
  int looks_per_cell;
  double resolution;   // as a share of a leg
  double least_share;  // no leg is cut shorter, so that its rate is finite
};

// The legs that meet the exit, ascending.
struct CutLegs {
  std::vector<Index> legs;
  std::vector<double> shares;
  std::vector<double> points;  // just inside, (legs, dim)
};

class GridLegs {
 public:
  // `lines` are the nodes' coordinates along each axis.
  GridLegs(const Terrain& terrain, std::vector<Axis> axes, std::vector<std::vector<double>> lines);

  const Grid& grid() const { return *terrain_.grid; }
  const Axis& axis(int number) const { return axes_[number]; }
  Index count(int axis) const { return Index(lines_[axis].size()); }
  Index along(Index node, int axis) const { return node / strides_[axis] % count(axis); }
  // Of node k along an axis. Past an end, it is that of the end.
  double coordinate(int axis, Index k) const {
    return lines_[axis][std::clamp<Index>(k, 0, count(axis) - 1)];
  }
  // Of the cell behind node k (side 0) or ahead of it. Past an end, the last cell repeats.
  double cell_length(int axis, Index k, int side) const;
  // The root of the mean square of both.
  double mean_length(int axis, Index k) const {
    const double back = cell_length(axis, k, 0), forth = cell_length(axis, k, 1);
    return std::sqrt((back * back + forth * forth) / 2);
  }
  // From node k to the one so many cells on, or to the end.
  double distance(int axis, Index k, Index cells) const {
    return coordinate(axis, k + cells) - coordinate(axis, k);
  }
  // The node so many cells along one axis, by the boundary rule.
  Index neighbour(Index node, int axis, Index cells) const;

  // As arrays (1, 1, nodes, 1).
  Components points(std::span<const Index> nodes) const;

  // For the legs from `nodes` by `offsets` (legs, dim), which are up to so many cells long.
  CutLegs cut(const ExitEdge& edge, double t, std::span<const Index> nodes, const Index* offsets,
              int cells) const;

  // The legs of node n to its neighbours have the numbers from 2 dim n on: by axis, and behind
  // before ahead. It finds all those of some ascending nodes, and may find their neighbours'.
  CutLegs cut_along_axes(const ExitEdge& edge, double t, std::span<const Index> nodes) const;

 private:
  std::vector<Index> crossed_cells(const ExitEdge& edge, double t, std::span<const Index> nodes,
                                   int axis) const;

  const Terrain& terrain_;
  const std::vector<Axis> axes_;
  const std::vector<std::vector<double>> lines_;
  const int dim_;
  Index strides_[max_dim];
};

}  // namespace vexgame
