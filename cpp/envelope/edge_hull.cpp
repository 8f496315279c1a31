// Nodes along a straight edge of the allowed region are in line only up to rounding, unless that
// edge is a face of the simplex. One that falls outside its neighbours is a corner of the exact
// hull, however high it is. So each point is also read a little way inside, past such slivers.
#include <algorithm>
#include <array>
#include <cmath>

#include "envelope/hull.hpp"

namespace vexgame {
namespace {

class EdgeHull final : public Hull {
 public:
  explicit EdgeHull(const Nodes& nodes) : nodes_(nodes), exact_(make_exact_hull(nodes)) {}

  void build(const double* y) override {
    exact_->build(y);
    edged_ = std::ranges::any_of(nodes_.corners, [&](int m) { return m < 0 || y[m] == INFINITY; });
    if (!edged_) return;
    row_.assign(y, y + nodes_.count);
    centre_ = {};
    size_ = 0;
    int allowed = 0;
    for (int m = 0; m < nodes_.count; ++m) {
      if (y[m] == INFINITY) continue;
      ++allowed;
      size_ = std::max(size_, std::abs(y[m]));
      for (int j = 0; j < nodes_.dim; ++j) centre_[j] += double(nodes_.at(m)[j]);
    }
    for (double& sum : centre_) sum /= std::max(1, allowed);
    edged_ = allowed > 2;
  }

  double resolution() const override { return exact_->resolution(); }

  void lower(double* y) override {
    exact_->lower(y);
    if (!edged_) return;
    Facet facet = -1;
    for (const int node : nodes_.sweep) {
      std::int64_t point[max_types];
      for (int j = 0; j < nodes_.dim; ++j) point[j] = nodes_.at(node)[j] * nodes_.fineness;
      const Mixture inner = inside(point, facet, y[node]);
      if (inner.inside) y[node] = value(inner);
    }
  }

  Mixture locate(const std::int64_t* point, Facet& facet) const override {
    const Mixture exact = exact_->locate(point, facet);
    if (!edged_) return exact;
    Facet beside = facet;
    const Mixture inner = inside(point, beside, exact.inside ? value(exact) : INFINITY);
    if (inner.inside) facet = beside;
    return inner.inside ? inner : exact;
  }

  void read(const std::int64_t* points, double* out) const override { exact_->read(points, out); }

  std::vector<int> facets() const override { return exact_->facets(); }

 private:
  // The mixture a little way from `point` toward the centre. It is marked as outside unless it is
  // clearly below `known`.
  Mixture inside(const std::int64_t* point, Facet& facet, double known) const {
    const Mixture near = moved_by(nodes_.rounding, point, facet, known);
    // Coordinates within 1e-12 count as equal. So long a move costs digits, so it must gain much.
    const double tolerance = 0x1p-35 * double(nodes_.total);
    if (nodes_.rounding >= tolerance) return near;
    const Mixture far =
        moved_by(tolerance, point, facet, (near.inside ? value(near) : known) - 0x1p-20 * size_);
    return far.inside ? far : near;
  }

  Mixture moved_by(double distance, const std::int64_t* point, Facet& facet, double known) const {
    const int dim = nodes_.dim;
    double way[max_types], length = 0;
    for (int j = 0; j < dim; ++j) {
      way[j] = centre_[j] * double(nodes_.fineness) - double(point[j]);
      length = std::max(length, std::abs(way[j]));
    }
    const double share = std::min(0x1p-12, distance * double(nodes_.fineness) / length);
    std::int64_t moved[max_types], left = nodes_.total * nodes_.fineness;
    for (int j = 0; j < dim; ++j)
      left -= moved[j] = std::clamp<std::int64_t>(point[j] + std::llround(share * way[j]), 0, left);
    const Mixture found = exact_->locate(moved, facet);

    Mixture result{{}, {}, false};
    if (!found.inside) return result;
    int kept = 0, dropped = dim;
    double sum = 0;
    for (int j = 0; j <= dim; ++j) {
      const bool real = found.weights[j] > 64 * share;
      result.nodes[real ? kept : dropped] = found.nodes[j];
      if (real) sum += result.weights[kept] = found.weights[j];
      kept += real, dropped -= !real;
    }
    for (int j = 0; j < kept; ++j) result.weights[j] /= sum;
    // Where a corner has a very close neighbour, the move itself could pass for a gain.
    const double* most = std::ranges::max_element(result.weights);
    const std::int64_t* main = nodes_.at(result.nodes[most - result.weights]);
    const bool mixes = *most < 0.9 || known == INFINITY ||
                       !std::equal(
                           point, point + dim, main,
                           [&](auto fine, auto own) { return fine == own * nodes_.fineness; });
    result.inside = mixes && value(result) < known - 64 * share * size_;
    return result;
  }

  double value(const Mixture& mixture) const { return mixture.of(row_.data()); }

  const Nodes& nodes_;
  std::unique_ptr<Hull> exact_;
  std::vector<double> row_;
  std::array<double, max_types> centre_{};
  double size_ = 0;
  bool edged_ = false;
};

}  // namespace

std::unique_ptr<Hull> make_edge_hull(const Nodes& nodes) {
  if (nodes.rounding == 0 || nodes.dim < 2) return make_exact_hull(nodes);
  return std::make_unique<EdgeHull>(nodes);
}

}  // namespace vexgame
