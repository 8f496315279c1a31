// A plane that supports a convex row at each belief node.
#pragma once

#include "envelope/nodes.hpp"
#include "machine/parallel.hpp"

namespace vexgame {

// The plane through the values y at a facet's nodes.
class FacetPlane {
 public:
  FacetPlane(const Nodes& nodes, const int* facet, const double* y);

  // Its height at a point in the nodes' coordinates.
  double at(const std::int64_t* point) const;

 private:
  const int dim_;
  const std::int64_t* origin_;
  const double height_;
  const std::array<double, max_types> slopes_;
};

// For each row of `values` (rows, count), and each node: the mean of the planes of the facets that
// hold the node, by its heights at the simplex's vertices. `out` is (rows, count, types).
void supporting_planes(const Beliefs& beliefs, const double* values, Index rows, double* out,
                       int threads);

}  // namespace vexgame
