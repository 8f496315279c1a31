// The lower hull of integer points, as a triangulation of the simplex, by beneath-beyond insertion.
//
// Three devices leave no degenerate case:
// - All arithmetic is on integers, in a `Minor` that holds any determinant of coordinates and a
//   `Product` that holds one times a height. Every sign is exact.
// - A tie is settled as if each node were lifted by an infinitesimal that grows steeply with its
//   rank. The triangulation is then unique, whatever the order of insertion.
// - The simplex starts with a stand-in at each corner, infinitely high. It stays where no real node
//   takes its place, so every point lies in some facet.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "envelope/integers.hpp"
#include "envelope/nodes.hpp"

namespace vexgame {

template <int D, class Minor, class Product>
class Triangulation {
 public:
  struct Vertex {
    std::array<std::int64_t, D> at;
    std::int64_t height;  // within +-2^61
  };
  struct Facet {
    std::array<int, D + 1> vertex;  // positively oriented; vertex[0] < 0 marks a free slot
    std::array<int, D + 1> across;  // the facet opposite each vertex, or -1 on the boundary
    int visit;  // +-visit_ once tested against the node being inserted: + if it lies above it
  };
  // Barycentric coordinates, times the facet's volume.
  using Weights = std::array<Minor, D + 1>;

  std::vector<Vertex> vertices;  // the nodes, then the stand-ins
  std::vector<Facet> facets;

  explicit Triangulation(const Nodes& nodes) : vertices(nodes.count + D + 1), nodes_(nodes) {
    for (int m = 0; m < nodes.count; ++m) std::copy_n(nodes.at(m), D, vertices[m].at.begin());
    for (int j = 0; j < D; ++j) vertices[nodes.count + 1 + j].at[j] = nodes.total;
    if (D == 2) begins_.resize(vertices.size());
  }

  // Starts again from the stand-ins.
  void clear() {
    Facet first{};
    for (int j = 0; j <= D; ++j) first.vertex[j] = nodes_.count + j;
    first.across.fill(-1);
    facets.assign(1, first);
    free_.clear();
    visit_ = 0;
    recent_ = 0;
  }

  // Prepares for more insertions, after the facets have been changed from outside.
  void resume() {
    for (int f = 0; f < int(facets.size()); ++f) {
      facets[f].visit = 0;
      if (facets[f].vertex[0] >= 0) recent_ = f;
    }
    visit_ = 0;
  }

  void release(int facet) {
    facets[facet].vertex[0] = -1;
    free_.push_back(facet);
  }

  int recent() const { return recent_; }
  bool stand_in(int vertex) const { return vertex >= nodes_.count; }

  [[gnu::always_inline]] Weights weights(const Facet& facet, int node) const {
    std::array<std::array<std::int64_t, D>, D + 1> edges;
    unrolled<D + 1>([&](auto j) {
      unrolled<D>(
          [&](auto k) { edges[j][k] = vertices[facet.vertex[j]].at[k] - vertices[node].at[k]; });
    });
    return dependency<Minor, D>(edges);
  }

  // How far the node lies above the facet's plane, times the facet's volume.
  [[gnu::always_inline]] Product clearance(const Facet& facet, const Weights& w, int node) const {
    Product sum = 0;
    unrolled<D + 1>([&](auto j) {
      sum += times(w[j], vertices[node].height - vertices[facet.vertex[j]].height);
    });
    return sum;
  }

  // Whether the node lies beneath the facet's plane, with ties and stand-ins settled.
  [[gnu::always_inline]] bool beneath(const Facet& facet, const Weights& w, int node) const {
    int highest = 0;
    unrolled<D + 1>([&](auto j) { highest = std::max(highest, facet.vertex[j]); });
    if (stand_in(highest)) [[unlikely]] {
      Minor infinite = 0;
      for (int j = 0; j <= D; ++j) {
        if (stand_in(facet.vertex[j])) infinite += w[j];
      }
      if (sign(infinite) != 0) return sign(infinite) > 0;
    }
    const int side = sign(clearance(facet, w, node));
    if (side != 0) [[likely]]
      return side < 0;

    int rank = nodes_.rank[node];
    bool result = false;
    for (int j = 0; j <= D; ++j) {
      const int v = facet.vertex[j];
      if (stand_in(v) || sign(w[j]) == 0 || nodes_.rank[v] < rank) continue;
      rank = nodes_.rank[v];
      result = sign(w[j]) > 0;
    }
    return result;
  }

  // Steps from `facet` to the one that holds a point, given the point's weights in any facet. Such
  // a walk cannot cycle in the projection of a convex hull.
  template <class WeightsIn>
  [[gnu::always_inline]] auto walk(int& facet, WeightsIn weights_in) const {
    for (;;) {
      const auto w = weights_in(facets[facet]);
      unsigned beyond = 0;
      unrolled<D + 1>([&](auto j) { beyond |= unsigned{sign(w[j]) < 0} << j; });
      if (!beyond) return w;
      facet = facets[facet].across[std::countr_zero(beyond)];
    }
  }

  // Makes the node a vertex if it lies beneath the hull.
  void insert(int node) {
    const Weights w = walk(recent_, [&](const Facet& facet) { return weights(facet, node); });
    if (!beneath(facets[recent_], w, node)) return;
    find_cavity(node, w);
    fill_cavity(node);
  }

 private:
  struct Face {
    int facet, side;
  };
  struct Hole {
    int facet;
    unsigned flat;  // the sides whose planes hold the new node
  };
  struct Slot {
    std::uint64_t key;
    Face face;
  };

  static unsigned zeros(const Weights& w) {
    unsigned bits = 0;
    unrolled<D + 1>([&](auto j) { bits |= unsigned{sign(w[j]) == 0} << j; });
    return bits;
  }

  // Collects the facets that lie above the node, and the faces on the rim of their union.
  void find_cavity(int node, const Weights& first) {
    facets[recent_].visit = ++visit_;
    cavity_.assign(1, {recent_, zeros(first)});
    rim_.clear();
    for (std::size_t k = 0; k < cavity_.size(); ++k) {
      const Hole hole = cavity_[k];
      for (int side = 0; side <= D; ++side) {
        const int other = facets[hole.facet].across[side];
        if (other < 0) {
          if (!(hole.flat >> side & 1)) rim_.push_back({hole.facet, side});
          continue;
        }
        Facet& facet = facets[other];
        if (facet.visit == visit_) continue;
        if (facet.visit != -visit_) {
          const Weights w = weights(facet, node);
          if (beneath(facet, w, node)) {
            facet.visit = visit_;
            cavity_.push_back({other, zeros(w)});
            continue;
          }
          facet.visit = -visit_;
        }
        rim_.push_back({hole.facet, side});
      }
    }
  }

  // Joins the node to each face of the rim.
  void fill_cavity(int node) {
    const int bits = std::bit_width(rim_.size() * D * 2);
    if constexpr (D != 2) table_.assign(std::size_t{1} << bits, {0, {-1, 0}});
    for (Face& face : rim_) {
      if (free_.empty()) {
        free_.push_back(int(facets.size()));
        facets.emplace_back();
      }
      const int id = recent_ = free_.back();
      free_.pop_back();
      Facet& facet = facets[id];
      const int outer = facets[face.facet].across[face.side];
      facet.vertex = facets[face.facet].vertex;
      facet.across.fill(-1);
      facet.across[face.side] = outer;
      facet.visit = 0;
      if (outer >= 0) {
        for (int& link : facets[outer].across) link = link == face.facet ? id : link;
      }
      if constexpr (D != 2) pair_up(id, face.side, bits);
      facet.vertex[face.side] = node;
      face.facet = id;
    }
    if constexpr (D == 2) link_fan();
    for (const Hole hole : cavity_) release(hole.facet);
  }

  // In the plane the new facets make a fan, in which each begins at the vertex where one ends.
  void link_fan() {
    const auto slot = [](int side, int turns) { return 0x210210 >> 4 * (side + turns) & 3; };
    for (const auto [id, apex] : rim_) begins_[facets[id].vertex[slot(apex, 2)]] = {-1, 0};
    for (const Face face : rim_) begins_[facets[face.facet].vertex[slot(face.side, 1)]] = face;
    for (const auto [id, apex] : rim_) {
      const Face next = begins_[facets[id].vertex[slot(apex, 2)]];
      facets[id].across[slot(apex, 1)] = next.facet;
      if (next.facet >= 0) facets[next.facet].across[slot(next.side, 2)] = id;
    }
  }

  // Two new facets are neighbours if they share D - 1 old vertices, which pack into one key.
  void pair_up(int id, int apex, int bits) {
    constexpr int width = D > 2 ? 64 / (D - 1) : 0;
    std::array<std::uint64_t, D> old;  // each vertex with its side, sorted
    unrolled<D>([&](auto k) {
      const int side = int(k) + (int(k) >= apex);
      old[k] = std::uint64_t(facets[id].vertex[side]) << 3 | unsigned(side);
      if constexpr (D > 2) {
        for (int j = k; j > 0; --j) {
          const std::uint64_t a = old[j - 1], b = old[j];
          old[j - 1] = std::min(a, b);
          old[j] = std::max(a, b);
        }
      }
    });
    unrolled<D>([&](auto skip) {
      std::uint64_t key = 0;
      unrolled<D>([&](auto k) { key = k == skip ? key : key << width | old[k] >> 3; });
      const int side = int(old[skip] & 7);
      std::size_t at = (key * 0x9E3779B97F4A7C15u) >> (64 - bits);
      while (table_[at].face.facet >= 0 && table_[at].key != key)
        at = (at + 1) & (table_.size() - 1);
      const Face twin = table_[at].face;
      if (twin.facet < 0) {
        table_[at] = {key, {id, side}};
      } else {
        facets[id].across[side] = twin.facet;
        facets[twin.facet].across[twin.side] = id;
      }
    });
  }

  const Nodes& nodes_;
  int visit_ = 0, recent_ = 0;
  std::vector<int> free_;
  std::vector<Hole> cavity_;
  std::vector<Face> rim_, begins_;  // the second by vertex
  std::vector<Slot> table_;
};

}  // namespace vexgame
