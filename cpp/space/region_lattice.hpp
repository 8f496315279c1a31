// A lattice that is finer than a grid, with the nodes that a region covers and the edges that it
// blocks. It tells what is far from the region, and what is on which side of it.
#pragma once

#include <cstdint>

#include "space/grid.hpp"

namespace vexgame {

// A node of a lattice. Its coordinates count on across a periodic seam.
struct Site {
  Index node;
  Index k[max_dim];
};

// The edge from a node along an axis, up for the way 1 and down for -1.
struct Edge {
  int axis, way;
};

class RegionLattice {
 public:
  // Bit a of a node's code says that its edge up the axis a is open, and this one that it is free.
  static constexpr std::uint8_t free_bit = 0x80;

  struct Line {
    Axis axis;  // with the lattice's cells
    Index nodes, stride;
    double cell;

    bool wraps() const { return axis.boundary == Boundary::periodic; }
    // Where a coordinate, in cells from the lower end, is in the space; and the inverse.
    double point(double q) const {
      const double cells = double(axis.cells);
      return q == cells ? axis.upper : axis.lower + (axis.upper - axis.lower) * q / cells;
    }
    double in_cells(double x) const { return (x - axis.lower) / cell; }
  };

  // Of the lattice that cuts each cell of a grid into `parts` along each axis.
  static std::vector<Line> lines_of(const std::vector<Axis>& axes, int parts);

  // `codes` are in C order.
  RegionLattice(const std::vector<Axis>& axes, int parts, std::vector<std::uint8_t> codes);

  int dim() const { return grid_.dim(); }
  int parts() const { return parts_; }
  const Grid& grid() const { return grid_; }
  const std::vector<Line>& lines() const { return lines_; }
  const std::vector<std::uint8_t>& codes() const { return codes_; }

  Site site(Index node) const;
  bool is_free(const Site& site) const { return codes_[site.node] & free_bit; }

  // Moves a site by some nodes along an axis, whatever is in the way, unless that leaves the box.
  bool shift(Site& site, int axis, Index count) const {
    const Line& line = lines_[axis];
    Index from = site.k[axis], to = from + count;
    if (std::min(from, to) < 0 || std::max(from, to) >= line.nodes) [[unlikely]] {
      if (!line.wraps()) return false;
      from = Grid::wrapped(from, line.nodes), to = Grid::wrapped(to, line.nodes);
    }
    site.k[axis] += count, site.node += (to - from) * line.stride;
    return true;
  }

  // Moves a site along one of its edges, if that is open.
  bool step(Site& site, Edge edge) const {
    const Index from = site.node;
    if (!shift(site, edge.axis, edge.way)) return false;
    if (codes_[edge.way > 0 ? from : site.node] >> edge.axis & 1) return true;
    site.node = from, site.k[edge.axis] -= edge.way;
    return false;
  }

  // Moves a site toward another by open edges that each bring it nearer. Returns whether it
  // arrives.
  bool walk(Site& site, const Site& goal) const;

  // Whether any way leads to the goal that keeps within `slack` nodes of the box that the two span.
  bool connects(const Site& site, const Site& goal, int slack) const;

  // The grid's node that is nearest to a site.
  Index coarse_node(const Site& site) const;

  // How many nodes the goal is up an axis from a site, by the shorter way round.
  Index gap(const Site& site, const Site& goal, int axis) const {
    const Index nodes = goal.k[axis] - site.k[axis];
    if (!lines_[axis].wraps()) return nodes;
    return Grid::wrapped(nodes + lines_[axis].nodes / 2, lines_[axis].nodes) -
           lines_[axis].nodes / 2;
  }

  // The grid's cells that a point can move along every axis without nearing the region. The first
  // is for any point in the cell whose lowest corner is that node of the grid.
  int room(Index node) const { return room_[node]; }
  int room_at(const double* point) const;

 private:
  void measure_room();

  Grid grid_;
  std::vector<Line> coarse_, lines_;
  int parts_;
  std::vector<std::uint8_t> codes_;
  std::vector<std::int8_t> room_;
};

}  // namespace vexgame
