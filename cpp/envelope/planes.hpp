// A plane that supports a convex row at each belief node.
#pragma once

#include "envelope/nodes.hpp"
#include "machine/parallel.hpp"

namespace vexgame {

// For each row of `values` (rows, count), and each node: the mean of the planes of the facets that
// hold the node, by its heights at the simplex's vertices. `out` is (rows, count, types).
void supporting_planes(const Beliefs& beliefs, const double* values, Index rows, double* out,
                       int threads);

}  // namespace vexgame
