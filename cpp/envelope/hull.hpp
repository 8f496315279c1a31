// The exact lower convex hull of one row of values over the belief nodes.
#pragma once

#include <memory>
#include <vector>

#include "envelope/nodes.hpp"

namespace vexgame {

// A point as a mixture of nodes. Entries of positive weight come first, by ascending node.
struct Mixture {
  int nodes[max_types];  // -1 for a corner of the simplex that no allowed node covers
  double weights[max_types];
  bool inside;  // whether the allowed nodes can mix to the point at all

  double of(const double* y) const {
    double sum = 0;
    for (int j = 0; j < max_types && weights[j] > 0; ++j) sum += weights[j] * y[nodes[j]];
    return sum;
  }
};

// A reusable workspace. Its results depend on the row alone, never on the rows before it.
class Hull {
 public:
  using Facet = std::int64_t;

  virtual ~Hull() = default;

  // Takes the hull of y, one value per node: finite, or +inf for a node that is not allowed.
  virtual void build(const double* y) = 0;

  // What the heights of that row were rounded to.
  virtual double resolution() const = 0;

  // Replaces the row that was built by its envelope.
  virtual void lower(double* y) = 0;

  // Finds the facet under a point, in coordinates `fineness` times finer than the nodes'. The
  // search starts from `facet`, or anywhere if that is negative, and leaves the answer there.
  virtual Mixture locate(const std::int64_t* point, Facet& facet) const = 0;

  // Sets out[m] to the envelope at points[m], one point near each node, in fine coordinates.
  // Every corner must be allowed.
  virtual void read(const std::int64_t* points, double* out) const = 0;

  // The nodes of the facets, dim + 1 for each.
  virtual std::vector<int> facets() const = 0;
};

// Rounds a whole row to one resolution.
std::unique_ptr<Hull> make_exact_hull(const Nodes& nodes);

// Lets a node that rounding has put just outside an edge of the allowed nodes lie on that edge.
std::unique_ptr<Hull> make_edge_hull(const Nodes& nodes);

// Keeps the digits of small values beside huge ones.
std::unique_ptr<Hull> make_hull(const Nodes& nodes);

}  // namespace vexgame
