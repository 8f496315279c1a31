// Reading hulls at many beliefs between the nodes.
#pragma once

#include <array>

#include "envelope/hull.hpp"
#include "machine/parallel.hpp"

namespace vexgame {

// `count` points in fine coordinates, and room for a mixture of dim + 1 nodes for each. A point
// that the allowed nodes cannot reach gets weights of zero.
struct Queries {
  Index count;
  const std::int64_t* points;  // (count, dim)
  int* nodes;                  // (count, dim + 1)
  double* weights;             // (count, dim + 1)
};

// The slopes of the plane through a facet's nodes, per unit of their coordinates.
std::array<double, max_types> facet_slopes(const Nodes& nodes, const int* facet, const double* y);

// Finds each point's facet in one hull.
void locate(const Nodes& nodes, const Hull& hull, const Queries& queries);

// Finds each point's facet in the hull of its own row of `values`, which is (rows, nodes.count).
void locate_in_rows(const Nodes& nodes, const double* values, const Index* rows,
                    const Queries& queries, int threads);

// The same, but where more nodes than a facet's own touch its plane, to within the row's noise
// `tolerance`, takes the mixture of them that is least in `spread` (one value per node), and sets
// `tied`.
void split_in_rows(const Nodes& nodes, const double* values, const Index* rows,
                   const double* tolerance, const double* spread, const Queries& queries,
                   bool* tied, int threads);

}  // namespace vexgame
