// A grid with three layers of ghost nodes around it, and the part of it that one process computes.
//
// A field spans the whole lattice, but a process touches only the planes of the first axis that are
// near its own nodes, so the rest takes no memory.
#pragma once

#include <vector>

#include "formulas/edges.hpp"
#include "space/grid.hpp"

namespace vexgame {

class Lattice {
 public:
  // Positions that repeat others.
  struct Copy {
    Index to, from, length;
  };
  // A node on an extrapolating edge, or a ghost beside one. `edge` is that node's place in edges().
  struct Continuation {
    Index position, inward, edge;
  };
  struct Ghosts {
    std::vector<Copy> copies;
    std::vector<Continuation> continuations;
  };
  // A slope as weights on three positions.
  struct Quotient {
    Index position[3];
    double weight[3];
  };

  // It computes the nodes [first, first + rows). Oblique stencils reach up to `reach` cells
  // along the first axis; with 0 there are none. `creased` has a bit for each axis that is so; see
  // formulas/weno.hpp.
  Lattice(const std::vector<Axis>& axes, Index first, Index rows, Index reach,
          unsigned creased = 0);

  const std::vector<Axis> axes;
  const int dim;
  const Index first, rows;
  const Index depth;  // how many planes away this process reads

  Index size() const { return size_; }
  Index count(int axis) const { return counts_[axis]; }
  Index stride(int axis) const { return strides_[axis]; }
  double per_length(int axis) const {
    return double(axes[axis].cells) / (axes[axis].upper - axes[axis].lower);
  }
  bool is_padded() const { return std::ranges::any_of(axes, &Axis::is_padded); }
  bool is_creased(int axis) const { return creased_ >> axis & 1; }
  Index along(Index node, int axis) const { return node / node_strides_[axis] % counts_[axis]; }
  Index position(Index node) const;

  // The position `offset` cells from a node, or -1 if that is beyond the ghosts or the depth.
  Index position(Index node, const Index* offset) const;

  // How many nodes from this one on are at consecutive positions.
  Index run(Index node) const { return dim ? counts_[dim - 1] - node % counts_[dim - 1] : 1; }

  // The nodes that others compute and this process reads, and whether others may read a row.
  std::vector<Index> halo() const;
  bool is_shared(Index row) const { return std::min(row, rows - 1 - row) < (depth + 1) * plane_; }

  // Fill these from the last axis to the first.
  const Ghosts& ghosts(int axis) const { return ghosts_[axis]; }

  // The nodes on extrapolating edges whose ghosts this process needs, ascending.
  const std::vector<Index>& edges() const { return edges_; }

  // The slope at a node, to second order and without ghosts.
  Quotient quotient(Index node, int axis) const;

 private:
  std::vector<Index> planes_within(Index distance) const;
  void add_ghosts(int axis, bool corners);
  void add_line(int axis, Index position, Index node);

  unsigned creased_;
  std::vector<Index> counts_, strides_, node_strides_, edges_;
  std::vector<Ghosts> ghosts_;
  Index size_ = 1, plane_ = 1;
};

}  // namespace vexgame
