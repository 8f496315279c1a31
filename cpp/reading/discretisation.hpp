// Where a problem is solved, as queries of its solution see that; and the arrays that it leaves.
#pragma once

#include "envelope/line.hpp"
#include "flow/terrain.hpp"
#include "reading/time_grid.hpp"

namespace vexgame {

using Numbers = std::vector<double>;
using Indices = std::vector<Index>;
using Truths = std::vector<std::uint8_t>;

// Each is (slices, state nodes, belief nodes). A game without a stop has none of the last two.
struct KeptFields {
  const double* values;
  const bool *revealing, *informed_stops, *uninformed_stops;
};

// A belief as `types` integers that add up to total * fineness. Off a lattice, none is finer than a
// node's.
void integer_belief(const double* p, int types, std::int64_t total, std::int64_t fineness,
                    bool is_lattice, std::int64_t* out);

struct Discretisation {
  TimeGrid time;
  const Terrain* terrain;
  Interpolation interpolation;

  // Along each axis of a grid: the size of the cells at each node, or one size for all.
  std::vector<Numbers> spacings;
  // The size of the window's cells, and the upper end of the box, along each axis of a grid.
  Numbers window_cell, upper;
  // A mesh's `cells`.
  std::function<Numbers(const double* x, Index count)> mesh_cells;

  Beliefs beliefs;
  bool is_lattice;
  // The fixed triangulation of two types, and that of more.
  Line line;
  const Hull* triangulation;

  const Space& space() const { return *terrain->space; }
  const Grid& grid() const { return *terrain->grid; }  // if it is one
  int dim() const { return space().dim(); }
  bool is_cubic() const { return interpolation == Interpolation::cubic; }

  // By more than rounding.
  bool is_outside(const double* x) const;

  // The size of the cells at the node that is nearest to each point, (count, dim).
  Numbers cells(const double* x, Index count) const;

  // A belief in the fine coordinates of a hull's queries.
  void coordinates(const double* p, std::int64_t* out) const;

  // In the fixed triangulation.
  Mixture locate(const double* p) const;
};

}  // namespace vexgame
