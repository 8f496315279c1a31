#include "reading/discretisation.hpp"

namespace vexgame {

void integer_belief(const double* p, int types, std::int64_t total, std::int64_t fineness,
                    bool is_lattice, std::int64_t* out) {
  for (int i = 0; i < types; ++i) {
    const double scaled = p[i] * double(total), whole = std::nearbyint(scaled);
    out[i] = std::int64_t(whole) * fineness;
    if (is_lattice && std::abs(scaled - whole) > 2e-15 * double(total))
      out[i] += std::int64_t(std::nearbyint((scaled - whole) * double(fineness)));
  }
  // With two types the first coordinate is the position, and keeps its digits.
  if (types == 2 && out[1] != 0) out[1] = total * fineness - out[0];
  // The largest coordinate takes up the rounding, so that zeros stay zero.
  out[std::max_element(p, p + types) - p] +=
      total * fineness - std::accumulate(out, out + types, std::int64_t{0});
}

bool Discretisation::is_outside(const double* x) const {
  Weight corners[max_dim + 1];
  return space().at(x, Interpolation::linear, corners) > terrain->slack;
}

Numbers Discretisation::cells(const double* x, Index count) const {
  if (!terrain->grid) return mesh_cells(x, count);
  Numbers found(count * dim());
  for (Index r = 0; r < count; ++r) {
    const Index node = grid().nearest(x + r * dim());
    for (int a = 0; a < dim(); ++a)
      found[r * dim() + a] = spacings[a][spacings[a].size() > 1 ? grid().index(node, a) : 0];
  }
  return found;
}

void Discretisation::coordinates(const double* p, std::int64_t* out) const {
  std::int64_t all[max_types];
  integer_belief(p, beliefs.types, beliefs.nodes->total, beliefs.nodes->fineness, is_lattice, all);
  std::copy_n(all, beliefs.types - 1, out);
}

Mixture Discretisation::locate(const double* p) const {
  if (beliefs.types == 1) return {{0}, {1}, true};
  if (beliefs.types == 2) return line.locate(p[0]);
  std::int64_t point[max_types];
  coordinates(p, point);
  Hull::Facet facet = -1;
  return triangulation->locate(point, facet);
}

}  // namespace vexgame
