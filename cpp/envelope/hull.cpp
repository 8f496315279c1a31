#include "envelope/hull.hpp"

#include <cmath>
#include <limits>
#include <span>
#include <stdexcept>

#include "envelope/raster.hpp"
#include "envelope/repair.hpp"
#include "envelope/triangulation.hpp"
#include "machine/parallel.hpp"

namespace vexgame {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

// Turns a row of doubles into the triangulation's integers and back.
template <int D, class Minor, class Product>
class ExactHull final : public Hull {
  using Simplices = Triangulation<D, Minor, Product>;
  using Facet = typename Simplices::Facet;

 public:
  explicit ExactHull(const Nodes& nodes)
      : nodes_(nodes),
        triangulation_(nodes),
        repair_(triangulation_),
        raster_(nodes),
        waiting_(nodes.count + D + 2),
        heights_(nodes.count),
        hopeful_(nodes.count + D + 1),
        home_(nodes.count + D + 1, -1) {}

  void build(const double* y) override {
    // A height cut off at the ceiling is still a bound on the envelope only if no node is outside
    // it.
    const bool cornered = set_heights(y);
    if (cornered) discard_along_lines();
    // The last row's vertices are mostly this row's, unless many are seen not to be. With them in
    // place first, few of the other nodes are inserted only to be removed again.
    int kept = 0;
    for (const int node : vertices_) kept += hopeful_[node];
    if (2 * kept < int(vertices_.size())) forget_homes();
    if (!(cornered && repaired())) {
      triangulation_.clear();
      read_in_.clear();
      if (!vertices_.empty()) {
        for (const int node : hopeful_nodes(true)) insert(node);
      }
    }
    std::span<int> waiting = hopeful_nodes(false);
    // The coarse nodes make a rough hull, which shows most of the others to be too high.
    while (!waiting.empty() && nodes_.rank[waiting[0]] < 3 + nodes_.count / 16)
      insert(waiting[0]), waiting = waiting.subspan(1);
    if (cornered && drawn(Index(waiting.size()))) {
      int count = 0;
      for (const int node : waiting)
        waiting[count] = node, count += heights_[node] <= raster_.level(node);
      waiting = waiting.first(count);
    }
    for (const int node : waiting) insert(node);
    find_homes();
  }

  double resolution() const override { return 0x1p-60 * unit_; }

  void lower(double* y) override {
    const bool gaps = has_stand_ins();
    // A node on the hull keeps its digits, unless its height was cut off.
    const auto settle = [&, ceiling = ceiling_, unit = unit_](int node, std::int64_t level,
                                                              bool vertex) {
      const bool stays = vertex | ((level == heights_[node]) & (y[node] <= ceiling));
      constexpr double lift[] = {0, infinity};  // in place of a branch
      y[node] = std::min(y[node], double(level) * 0x1p-60 * unit + lift[stays]);
    };
    if (!gaps && drawn(nodes_.count - Index(vertices_.size()))) {
      for (int node = 0, count = nodes_.count; node < count; ++node)
        settle(node, raster_.level(node), home_[node] >= 0);
      return;
    }
    int f = triangulation_.recent();
    for (const int node : nodes_.sweep) {
      if (home_[node] >= 0) {
        f = home_[node];
        continue;
      }
      tick();
      const auto w = triangulation_.walk(
          f, [&](const Facet& facet) { return triangulation_.weights(facet, node); });
      const Facet& facet = triangulation_.facets[f];
      Minor volume = 0;
      bool inside = true;
      for (int j = 0; j <= D; ++j) {
        volume += w[j];
        if (gaps && triangulation_.stand_in(facet.vertex[j]) && sign(w[j]) > 0) inside = false;
      }
      if (!inside) continue;
      // An exact quotient, so that a node on the border of two facets gets the same bits from both.
      const std::int64_t drop = quotient(triangulation_.clearance(facet, w, node), volume);
      settle(node, heights_[node] - drop, false);
    }
  }

  Mixture locate(const std::int64_t* point, Hull::Facet& start) const override {
    int f = start < 0 ? triangulation_.recent() : int(start);
    const auto share = shares(point, f);
    start = f;

    struct Entry {
      int node;
      double weight;
    };
    std::array<Entry, D + 1> entries;
    double missing = 0;
    for (int j = 0; j <= D; ++j) {
      entries[j] = {triangulation_.facets[f].vertex[j], double(share[j]) * 0x1p-62};
      if (!triangulation_.stand_in(entries[j].node)) continue;
      missing += entries[j].weight;
      entries[j] = {-1, 0};
    }
    const auto key = [](const Entry& e) { return std::pair(e.weight == 0, unsigned(e.node)); };
    for (int j = 1; j <= D; ++j) {
      for (int k = j; k > 0 && key(entries[k]) < key(entries[k - 1]); --k) {
        std::swap(entries[k], entries[k - 1]);
      }
    }
    // A point on the edge of the allowed nodes may have been rounded to just outside them.
    Mixture mixture{{}, {}, missing <= 1e-12};
    for (int j = 0; j <= D; ++j) {
      mixture.nodes[j] = entries[j].node;
      mixture.weights[j] = mixture.inside ? entries[j].weight / (1 - missing) : 0;
    }
    return mixture;
  }

  void read(const std::int64_t* points, double* out) const override {
    int f = triangulation_.recent();
    read_in_.resize(nodes_.count, {-1, {}});
    for (const int node : nodes_.sweep) {
      auto& [facet, vertices] = read_in_[node];
      if (facet >= 0 && triangulation_.facets[facet].vertex == vertices) {
        f = facet;
      } else if (home_[node] >= 0) {
        f = home_[node];
      }
      const auto share = shares(points + Index{node} * D, f);
      facet = f, vertices = triangulation_.facets[f].vertex;
      Int128 sum = 0;
      for (int j = 0; j <= D; ++j)
        sum +=
            Int128(share[j]) * triangulation_.vertices[triangulation_.facets[f].vertex[j]].height;
      out[node] = double(std::int64_t(sum >> 62)) * 0x1p-60 * unit_;
    }
  }

  std::vector<int> facets() const override {
    std::vector<int> result;
    for (const Facet& facet : triangulation_.facets) {
      const auto [least, most] = std::minmax_element(facet.vertex.begin(), facet.vertex.end());
      if (*least < 0 || triangulation_.stand_in(*most)) continue;
      result.insert(result.end(), facet.vertex.begin(), facet.vertex.end());
    }
    return result;
  }

 private:
  bool has_stand_ins() const {
    return *std::max_element(home_.begin() + nodes_.count, home_.end()) >= 0;
  }

  // In the order of insertion: those that were vertices of the last row, or those that were not.
  std::span<int> hopeful_nodes(bool were_vertices) {
    std::size_t count = 0;
    for (const int node : nodes_.order)
      waiting_[count] = node, count += hopeful_[node] & ((home_[node] >= 0) == were_vertices);
    return {waiting_.data(), count};
  }

  void forget_homes() {
    for (const int v : vertices_) home_[v] = -1;
    vertices_.clear();
  }

  void find_homes() {
    forget_homes();
    int count = 0;
    for (int f = 0; f < int(triangulation_.facets.size()); ++f) {
      if (triangulation_.facets[f].vertex[0] < 0) continue;
      for (const int v : triangulation_.facets[f].vertex)
        waiting_[count] = v, count += home_[v] < 0, home_[v] = f;
    }
    vertices_.assign(waiting_.begin(), waiting_.begin() + count);
  }

  // Draws the raster, if that is quicker than to search for so many nodes.
  bool drawn(Index searches) {
    if constexpr (D == 2) {
      if (!raster_.fits() || searches < Index(triangulation_.facets.size()) / 2 + nodes_.count / 32)
        return false;
      raster_.draw(triangulation_);
    }
    return D == 2;
  }

  // Tries to keep the last row's triangulation. Each failure in a row doubles the wait for the next
  // try.
  bool repaired() {
    if constexpr (D == 2) {
      if (vertices_.empty() || has_stand_ins() || wait_-- > 0) return false;
      const bool done = repair_.run(hopeful_.data());
      failures_ = done ? 0 : std::min(failures_ + 1, 5);
      wait_ = (1 << failures_) / 2;
      return done;
    }
    return false;
  }

  // Rounds the row to 61-bit integers. Values above every corner's cannot touch the hull, and are
  // left out of the scale so that they cost the others no digits. Returns whether every corner is
  // allowed.
  bool set_heights(const double* y) {
    ceiling_ = -infinity;
    for (const int corner : nodes_.corners)
      ceiling_ = std::max(ceiling_, corner < 0 ? infinity : y[corner]);
    const bool cornered = ceiling_ < infinity;
    if (!cornered) {
      ceiling_ = std::numeric_limits<double>::lowest();
      for (int m = 0; m < nodes_.count; ++m) {
        if (y[m] < infinity) ceiling_ = std::max(ceiling_, y[m]);
      }
    }
    const int count = nodes_.count;
    const double ceiling = ceiling_;
    std::array<double, 4> floors{ceiling, ceiling, ceiling,
                                 ceiling};  // which do not wait for each other
    for (int m = 0; m < count; m += 4)
      unrolled<4>(
          [&](auto k) { floors[k] = std::min(floors[k], y[std::min<int>(m + k, count - 1)]); });
    const double size =
        std::max({ceiling, -std::ranges::min(floors), std::numeric_limits<double>::min()});
    unit_ = std::ldexp(1.0, std::ilogb(size));
    const double inverse = 1 / unit_;
    for (int m = 0; m < count; ++m) {
      triangulation_.vertices[m].height = heights_[m] =
          std::int64_t(std::min(y[m], ceiling) * inverse * 0x1p60);
      hopeful_[m] = y[m] <= ceiling;
    }
    raster_.clear();
    return cornered;
  }

  // A node above the midpoint of its two neighbours on a lattice line is off the hull.
  void discard_along_lines() {
    const std::int64_t* heights = heights_.data();
    int* hopeful = hopeful_.data();
    for (const Nodes::Stretch& stretch : nodes_.stretches) {
      const auto [begin, end, neighbours] = stretch;
      for (int m = begin; m < end; ++m) {
        std::int64_t bends = 0;
        for (int k = 0; k < D * (D + 1); k += 2)
          bends |= heights[m + neighbours[k]] + heights[m + neighbours[k + 1]] - 2 * heights[m];
        hopeful[m] &= int(~std::uint64_t(bends) >> 63);
      }
    }
  }

  // Walks `f` to the facet under a point with fine coordinates, and returns the point's barycentric
  // coordinates times 2^62. They are exact quotients, so two facets agree on their border.
  [[gnu::always_inline]] std::array<std::int64_t, D + 1> shares(const std::int64_t* point,
                                                                int& f) const {
    Minor volume = 0;
    const auto w = triangulation_.walk(
        f, [&](const Facet& facet) { return fine_weights(facet, point, volume); });
    const std::int64_t scale = std::int64_t{1}
                               << (62 - std::countr_zero(std::uint64_t(nodes_.fineness)));
    std::array<std::int64_t, D + 1> result;
    for (int j = 0; j <= D; ++j) result[j] = quotient(w[j] * scale, volume);
    return result;
  }

  // Cramer's rule on the facet's edges.
  std::array<Product, D + 1> fine_weights(const Facet& facet, const std::int64_t* point,
                                          Minor& volume) const {
    const auto& origin = triangulation_.vertices[facet.vertex[0]].at;
    std::array<Product, D + 1> w;
    Product whole = 0;
    unrolled<D>([&](auto j) {
      std::array<std::array<std::int64_t, D>, D> others;  // transposed, without edge j
      unrolled<D - 1>([&](auto i) {
        const auto& end = triangulation_.vertices[facet.vertex[1 + i + (i >= j)]].at;
        unrolled<D>([&](auto k) { others[k][i] = end[k] - origin[k]; });
      });
      const auto normal = dependency<Minor, D - 1>(others);
      Product sum = 0;
      unrolled<D>([&](auto k) {
        sum += times(normal[k], point[k] - origin[k] * nodes_.fineness);
        if (j == 0)
          whole += times(normal[k], triangulation_.vertices[facet.vertex[1]].at[k] - origin[k]);
      });
      w[j + 1] = j % 2 ? -sum : sum;
    });
    volume = Minor(whole);
    w[0] = times(volume, nodes_.fineness);
    for (int j = 1; j <= D; ++j) w[0] -= w[j];
    return w;
  }

  void insert(int node) {
    tick();
    triangulation_.insert(node);
  }

  void tick() {
    if (++ticks_ % (D < 4 ? 4096 : 64) == 0) checkpoint();
  }

  const Nodes& nodes_;
  Simplices triangulation_;
  Repair<Simplices> repair_;
  Raster raster_;
  std::vector<int> vertices_, waiting_;  // the vertices, and the nodes yet to be inserted
  std::vector<std::int64_t> heights_;    // the nodes', side by side
  std::vector<int> hopeful_;             // whether a node may still be a vertex
  std::vector<int> home_;                // a facet at each vertex, and -1 at the other nodes
  // Where each point was last read, for as long as the facets keep their numbers.
  mutable std::vector<std::pair<int, std::array<int, D + 1>>> read_in_;
  int failures_ = 0, wait_ = 0;
  double ceiling_ = 0, unit_ = 1;
  unsigned ticks_ = 0;
};

// All nodes are the same point.
class PointHull final : public Hull {
 public:
  explicit PointHull(int count) : count_(count) {}

  void build(const double* y) override {
    lowest_ = int(std::min_element(y, y + count_) - y);
    least_ = y[lowest_];
    if (least_ == infinity) lowest_ = -1;
  }
  double resolution() const override { return 0; }
  void lower(double* y) override { std::fill_n(y, count_, least_); }
  Mixture locate(const std::int64_t*, Facet& facet) const override {
    facet = 0;
    return {{lowest_}, {lowest_ < 0 ? 0.0 : 1.0}, lowest_ >= 0};
  }
  void read(const std::int64_t*, double* out) const override { std::fill_n(out, count_, least_); }
  std::vector<int> facets() const override { return std::vector<int>(lowest_ >= 0, lowest_); }

 private:
  int count_, lowest_ = -1;
  double least_ = infinity;
};

template <int D>
std::unique_ptr<Hull> make_exact(const Nodes& nodes) {
  if constexpr (D > 3) {
    // The triangulation packs D - 1 node numbers into 64 bits.
    if (nodes.count + D >= 1 << (64 / (D - 1))) throw std::length_error("too many belief nodes");
  }
  if constexpr (D > 1) {
    if (std::pow(double(nodes.total), D) * std::tgamma(D + 2) >= 0x1p62)
      return std::make_unique<ExactHull<D, Integer<D>, Sum<D>>>(nodes);
  }
  return std::make_unique<ExactHull<D, std::int64_t, Int128>>(nodes);
}

}  // namespace

std::unique_ptr<Hull> make_exact_hull(const Nodes& nodes) {
  switch (nodes.dim) {
    case 0:
      return std::make_unique<PointHull>(nodes.count);
    case 1:
      return make_exact<1>(nodes);
    case 2:
      return make_exact<2>(nodes);
    case 3:
      return make_exact<3>(nodes);
    case 4:
      return make_exact<4>(nodes);
    case 5:
      return make_exact<5>(nodes);
    default:
      throw std::length_error("too many types");
  }
}

}  // namespace vexgame
