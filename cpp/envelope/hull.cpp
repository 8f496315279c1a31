#include "envelope/hull.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>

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
        hopeful_(nodes.count),
        home_(nodes.count + D + 1, -1) {}

  void build(const double* y) override {
    // A height cut off at the ceiling is still a bound on the envelope only if no node is outside
    // it.
    const bool cornered = set_heights(y);
    if (cornered) discard_along_lines();
    // The last row's vertices are mostly this row's. With them in place first, few of the other
    // nodes are inserted only to be removed again.
    if (!(cornered && repaired())) {
      triangulation_.clear();
      read_in_.clear();
      for (const int node : nodes_.order) {
        if (hopeful_[node] && home_[node] >= 0) insert(node);
      }
    }
    for (const int node : nodes_.order) {
      if (hopeful_[node] && home_[node] < 0) insert(node);
    }
    find_homes();
  }

  double resolution() const override { return 0x1p-60 * unit_; }

  void lower(double* y) override {
    const bool gaps = has_stand_ins();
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
      if (drop == 0 && y[node] <= ceiling_) continue;
      const double value = double(triangulation_.vertices[node].height - drop) * 0x1p-60 * unit_;
      y[node] = std::min(y[node], value);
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

  void find_homes() {
    std::fill(home_.begin(), home_.end(), -1);
    for (int f = 0; f < int(triangulation_.facets.size()); ++f) {
      if (triangulation_.facets[f].vertex[0] < 0) continue;
      for (const int v : triangulation_.facets[f].vertex) home_[v] = f;
    }
  }

  // Tries to keep the last row's triangulation. Each failure in a row doubles the wait for the next
  // try.
  bool repaired() {
    if constexpr (D == 2) {
      if (triangulation_.facets.empty() || has_stand_ins() || wait_-- > 0) return false;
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
    double floor = ceiling_;
    for (int m = 0; m < nodes_.count; ++m) floor = std::min(floor, y[m]);
    const double size = std::max({ceiling_, -floor, std::numeric_limits<double>::min()});
    unit_ = std::ldexp(1.0, std::ilogb(size));
    const double inverse = 1 / unit_;
    for (int m = 0; m < nodes_.count; ++m) {
      triangulation_.vertices[m].height = std::int64_t(std::min(y[m], ceiling_) * inverse * 0x1p60);
      hopeful_[m] = y[m] <= ceiling_;
    }
    return cornered;
  }

  // A node above the midpoint of its two neighbours on a lattice line is off the hull.
  void discard_along_lines() {
    if (nodes_.lines == 0) return;
    constexpr int lines = D * (D + 1) / 2;
    const auto* vertices = triangulation_.vertices.data();
    const int* pair = nodes_.neighbours.data();
    for (int m = 0; m < nodes_.count; ++m) {
      std::int64_t bends = 0;
      for (int k = 0; k < lines; ++k, pair += 2) {
        bends |= vertices[pair[0]].height + vertices[pair[1]].height - 2 * vertices[m].height;
      }
      hopeful_[m] &= bends >= 0;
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
    volume = 0;
    unrolled<D>([&](auto j) {
      std::array<std::array<std::int64_t, D>, D> others;  // transposed, without edge j
      unrolled<D - 1>([&](auto i) {
        const auto& end = triangulation_.vertices[facet.vertex[1 + i + (i >= j)]].at;
        unrolled<D>([&](auto k) { others[k][i] = end[k] - origin[k]; });
      });
      const auto normal = dependency<Minor, D - 1>(others);
      Product sum = 0;
      unrolled<D>([&](auto k) {
        sum += Product(normal[k]) * (point[k] - origin[k] * nodes_.fineness);
        if (j == 0)
          volume += normal[k] * (triangulation_.vertices[facet.vertex[1]].at[k] - origin[k]);
      });
      w[j + 1] = j % 2 ? -sum : sum;
    });
    w[0] = Product(volume) * nodes_.fineness;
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
  std::vector<char> hopeful_;  // whether a node may still be a vertex
  std::vector<int> home_;      // a facet at each vertex, and -1 at the other nodes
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
  if (std::pow(double(nodes.total), D) * std::tgamma(D + 2) < 0x1p62) {
    return std::make_unique<ExactHull<D, std::int64_t, Int128>>(nodes);
  }
  return std::make_unique<ExactHull<D, Integer<D + 1>, Integer<D + 1>>>(nodes);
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
