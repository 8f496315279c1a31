// The walls at one time, and the one rule for moves among them.
//
// A move goes in pieces of a lattice's cell, and after each to the nearest free point: so it
// slides. It is tied to a free node of the lattice, which follows it by open edges only: so it
// passes through nothing. The walls that it meets are the tangent planes where that node's edges
// are blocked.
#pragma once

#include <optional>
#include <span>

#include "space/region_lattice.hpp"

namespace vexgame {

// The wall across an edge. For y in cells from the free node, normal . y <= offset is free.
struct Facet {
  Index node;
  Edge edge;
  double offset, normal[max_dim];
};

// A point among the walls. Its coordinates are in the lattice's cells.
struct Spot {
  Site site;
  double q[max_dim];       // in the box, unless the axis wraps
  double beyond[max_dim];  // how much further it has aimed past the box's edge
  bool is_deflected;       // whether a wall has acted on it
};

class Walls : public RegionLattice {
 public:
  // Its facets cut their edges squarely, half way, until they are refined.
  explicit Walls(RegionLattice lattice);

  std::span<Facet> facets() { return facets_; }
  std::span<const Facet> facets() const { return facets_; }
  std::span<const Facet> facets_at(const Site& site) const;

  // A point of the space, tied to the nearest node whether that is free or not; and the inverse.
  Spot spot_at(const double* point) const;
  void point_of(const Spot& spot, double* point) const;

  // The nearest free point within `reach` cells. Its side of a wall follows from the codes alone,
  // which are all that a store keeps. With `before`, it must be reachable among those walls.
  std::optional<Spot> nearest_free(const Spot& spot, int reach,
                                   const Walls* before = nullptr) const;

  // The same for a state that may be free already, whose side the facets then tell.
  std::optional<Spot> anchor(const double* point, int reach) const;

  // Moves a free spot by `shift` (dim), in cells, as far as the walls let it.
  void slide(Spot& spot, const double* shift) const;

  // Moves it toward the place of another, and keeps what that has aimed past the edge.
  void slide_to(Spot& spot, const Spot& aim) const;

  // Whether a site is on the same side of the walls as a goal that is a cell or so away.
  bool sees(const Site& start, const Site& goal) const;

  // The step, in cells, against a facet's normal in the space itself. Its largest entry is 1.
  void away_from(const Facet& facet, double* step) const;

 private:
  // Facets are indexed by runs of this many nodes.
  static constexpr int run = 16;

  void find_doors();
  double depth(const Spot& spot, const Facet& facet) const;
  void advance(Spot& spot, double* piece) const;
  bool follow(Spot& spot) const;
  void project(Spot& spot) const;
  void step_aside(Spot& spot) const;

  std::vector<Facet> facets_;          // by node
  std::vector<std::uint32_t> firsts_;  // by run
  std::vector<bool> is_by_door_;       // by node of the grid
  std::vector<std::array<int, max_dim>> rays_;
};

}  // namespace vexgame
