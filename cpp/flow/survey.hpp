// Reads a region on a lattice: what it covers and blocks, and where exactly.
#pragma once

#include "flow/terrain.hpp"

namespace vexgame {

// `looks` has for each axis the coordinates at which the region is read: at each of the lattice's
// nodes, and at equally many places on the edge up from it.
RegionLattice survey_lattice(const Terrain& terrain, const Function& region, double t,
                             const std::vector<Axis>& axes, int parts,
                             const std::vector<std::vector<double>>& looks);

// Makes each facet the region's tangent plane, where that cuts its edge.
void survey_facets(const Terrain& terrain, const Function& region, double t, Walls& walls);

// Whether, between two times, the region passes right over a node that it is beside at the first
// and does not cover at the second. The times may be in either order.
bool passes_over(const Terrain& terrain, const Function& region, const Walls& first, double start,
                 const Walls& second, double end);

}  // namespace vexgame
