#include "envelope/planes.hpp"

#include <cmath>
#include <span>

#include "envelope/queries.hpp"

namespace vexgame {
namespace {

// Nodes in order along a line need no hull.
void along_line(const Beliefs& beliefs, const double* y, const double* per_gap, double* out) {
  const int count = beliefs.count;
  for (int m = 0; m < count; ++m) {
    const int before = std::max(m - 1, 0), after = std::min(m, count - 2);
    const double slope = 0.5 * ((y[before + 1] - y[before]) * per_gap[before] +
                                (y[after + 1] - y[after]) * per_gap[after]);
    *out++ = y[m] + slope * beliefs.by_type[count + m];
    *out++ = y[m] - slope * beliefs.by_type[m];
  }
}

// One thread's workspace.
class HullPlanes {
 public:
  explicit HullPlanes(const Beliefs& beliefs)
      : nodes_(*beliefs.nodes), types_(beliefs.types), facets_(beliefs.count) {}

  void write(const double* y, double* out) {
    if (!hull_) hull_ = make_hull(nodes_);
    hull_->build(y);
    std::fill(facets_.begin(), facets_.end(), 0);
    std::fill_n(out, nodes_.count * types_, 0);
    const std::vector<int> facets = hull_->facets();
    for (std::size_t k = 0; k < facets.size(); k += types_)
      add(&facets[k], y, std::span(&facets[k], types_), out);
    Hull::Facet near = -1;
    for (int m = 0; m < nodes_.count; ++m) {
      if (facets_[m] == 0) {
        std::int64_t point[max_types];
        for (int j = 0; j < nodes_.dim; ++j) point[j] = nodes_.at(m)[j] * nodes_.fineness;
        add(hull_->locate(point, near).nodes, y, std::span(&m, 1), out);
      }
      for (int i = 0; i < types_; ++i) out[m * types_ + i] /= facets_[m];
    }
  }

 private:
  void add(const int* facet, const double* y, std::span<const int> to, double* out) {
    const FacetPlane plane(nodes_, facet, y);
    for (int i = 0; i < types_; ++i) {
      const double height = plane.at(nodes_.at(nodes_.corners[i]));
      for (const int m : to) out[m * types_ + i] += height;
    }
    for (const int m : to) ++facets_[m];
  }

  const Nodes& nodes_;
  const int types_;
  std::unique_ptr<Hull> hull_;
  std::vector<int> facets_;  // how many have been added at each node
};

}  // namespace

FacetPlane::FacetPlane(const Nodes& nodes, const int* facet, const double* y)
    : dim_(nodes.dim),
      origin_(nodes.at(facet[0])),
      height_(y[facet[0]]),
      slopes_(facet_slopes(nodes, facet, y)) {}

double FacetPlane::at(const std::int64_t* point) const {
  double height = height_;
  for (int j = 0; j < dim_; ++j) height += slopes_[j] * double(point[j] - origin_[j]);
  return height;
}

void supporting_planes(const Beliefs& beliefs, const double* values, Index rows, double* out,
                       int threads) {
  const Index count = beliefs.count;
  if (beliefs.types == 1) return void(std::copy_n(values, rows * count, out));
  const bool in_order = !beliefs.nodes->positions.empty();
  std::vector<double> per_gap;
  for (int m = 1; m < count && in_order; ++m)
    per_gap.push_back(1 / (beliefs.by_type[m] - beliefs.by_type[m - 1]));
  parallel_ranges(
      rows, count * (in_order ? 1 : 400), threads, [&] { return HullPlanes(beliefs); },
      [&](HullPlanes& hull, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) {
          double* planes = out + r * count * beliefs.types;
          in_order ? along_line(beliefs, values + r * count, per_gap.data(), planes)
                   : hull.write(values + r * count, planes);
        }
      });
}

}  // namespace vexgame
