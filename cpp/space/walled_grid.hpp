// A grid with walls in it.
//
// The walls are known by which edges of a lattice they block. A face of a lattice, of any
// dimension, is open if all its edges are. A move runs through the open faces of a lattice that is
// finer than the grid, and an axis along which it is blocked waits while the others go on. It is
// then drawn back to an open face of the grid itself, and reads only that face's nodes. So no move
// gains any length, and nothing is read through a wall.
#pragma once

#include <cstdint>

#include "space/grid.hpp"

namespace vexgame {

class WalledGrid final : public Space {
 public:
  // Bit a of a node's code says that its edge up the axis a is open, and this one that it is free.
  static constexpr std::uint8_t free_bit = 0x80;

  // `codes` are those of the lattice that cuts each cell into `parts` along each axis, in C order.
  WalledGrid(const std::vector<Axis>& axes, int parts, std::vector<std::uint8_t> codes);

  double at(const double* point, Interpolation kind, Weight* out) const override;
  double from(const double* point, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  void around(Index node, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  bool factors(Index node, const double* shift, Cubic* out) const override;
  void slope(Index node, int axis, std::vector<Weight>& out) const override;
  void families(const Index* nodes, Index count, const double* reach, Interpolation kind,
                Index* out) const override;

  // Cuts `shifts` (count, dim) down to what the walls leave of those moves from a point.
  void slide(const double* point, double* shifts, int count) const;

  // For each point, a number of cells that it can move along every axis without nearing a wall.
  void room(const double* points, Index count, int* out) const;

  // The room that a cubic's nodes need.
  static constexpr int cubic_room = 2;

 private:
  struct Lattice {
    Grid grid;
    std::vector<std::uint8_t> codes;

    // Whether the face that holds a point, in cells from the lower corner, is open.
    bool open(const double* q) const;
  };
  // How a point may be moved along an axis, to reach an open face.
  enum Way { stay, down, up, back, home, below, above };

  static Grid finer(std::vector<Axis> axes, int parts);
  void coarsen();
  void measure_room();
  void in_cells(const double* point, double* q) const;
  int room_at(const double* q) const;
  bool is_clear(int room, const double* shifts, int count, Interpolation kind) const;
  bool walk(double* q, const double* aim) const;
  bool settle(double* q, const double* start, std::initializer_list<Way> ways, bool finely) const;
  bool anchor(double* q) const;
  void move(const double* start, const double* shift, Interpolation kind, Weight* out) const;
  void weigh(const double* q, Interpolation kind, Weight* out) const;

  Lattice coarse_, fine_;
  int parts_;
  std::vector<std::int8_t> room_;  // by node
};

}  // namespace vexgame
