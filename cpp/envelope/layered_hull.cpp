// An exact hull rounds a row to 61 bits of its largest height, so beside a large penalty the
// ordinary values lose their digits. They get a second hull of their own, which counts wherever it
// is the lower of the two.
#include <cmath>

#include "envelope/hull.hpp"

namespace vexgame {
namespace {

class LayeredHull final : public Hull {
 public:
  explicit LayeredHull(const Nodes& nodes) : nodes_(nodes), coarse_(make_edge_hull(nodes)) {}

  void build(const double* y) override {
    coarse_->build(y);
    layered_ = coarse_->resolution() > 0x1p-50 && pick_small(y, 0x1p44 * coarse_->resolution());
    if (!layered_) return;
    row_.assign(y, y + nodes_.count);
    if (!fine_) fine_ = make_hull(nodes_);
    fine_->build(small_.data());
  }

  double resolution() const override { return coarse_->resolution(); }

  void lower(double* y) override {
    coarse_->lower(y);
    if (!layered_) return;
    fine_->lower(small_.data());
    const double slack = 8 * resolution();
    for (int m = 0; m < nodes_.count; ++m) {
      if (small_[m] <= y[m] + slack) y[m] = std::min(row_[m], small_[m]);
    }
  }

  Mixture locate(const std::int64_t* point, Facet& facet) const override {
    if (!layered_) return coarse_->locate(point, facet);
    Facet above = facet >= 0 && facet < layer ? facet : -1;
    Facet below = facet >= layer ? facet - layer : -1;
    const Mixture coarse = coarse_->locate(point, above), fine = fine_->locate(point, below);
    const bool finer = fine.inside && value(fine) <= value(coarse) + 8 * resolution();
    facet = finer ? below + layer : above;
    return finer ? fine : coarse;
  }

  void read(const std::int64_t* points, double* out) const override {
    if (!layered_) return coarse_->read(points, out);
    Facet facet = -1;
    for (const int node : nodes_.sweep) {
      out[node] = value(locate(points + std::size_t(node) * nodes_.dim, facet));
    }
  }

  std::vector<int> facets() const override {
    if (!layered_) return coarse_->facets();
    std::vector<int> result;
    const int size = nodes_.dim + 1;
    Facet found = -1;
    for (const Hull* hull : {coarse_.get(), fine_.get()}) {
      const std::vector<int> own = hull->facets();
      for (auto first = own.begin(); first != own.end(); first += size) {
        std::int64_t centre[max_types] = {};
        for (int k = 0; k < size; ++k) {
          for (int j = 0; j < nodes_.dim; ++j)
            centre[j] += nodes_.at(first[k])[j] * nodes_.fineness / size;
        }
        locate(centre, found);
        if ((found >= layer) == (hull == fine_.get()))
          result.insert(result.end(), first, first + size);
      }
    }
    return result;
  }

 private:
  // Added to the numbers of the second hull's facets.
  static constexpr Facet layer = Facet{1} << 32;

  // Keeps the values below `limit` in size. Returns whether they could bend.
  bool pick_small(const double* y, double limit) {
    small_.resize(nodes_.count);
    int count = 0;
    bool zero = true;
    for (int m = 0; m < nodes_.count; ++m) {
      const bool small = std::abs(y[m]) < limit;
      small_[m] = small ? y[m] : INFINITY;
      count += small;
      zero &= !small || y[m] == 0;
    }
    return count > 1 && !zero;
  }

  double value(const Mixture& mixture) const { return mixture.of(row_.data()); }

  const Nodes& nodes_;
  std::unique_ptr<Hull> coarse_, fine_;
  std::vector<double> row_, small_;
  bool layered_ = false;
};

}  // namespace

std::unique_ptr<Hull> make_hull(const Nodes& nodes) { return std::make_unique<LayeredHull>(nodes); }

}  // namespace vexgame
