// For three types on a lattice: a triangulation's height at every node, without a search.
//
// A walk from facet to facet mispredicts a branch at nearly every node. Here each facet marks where
// it begins on the lattice lines that it crosses, and the marks are then carried along the lines.
#pragma once

#include <algorithm>
#include <vector>

#include "envelope/integers.hpp"
#include "envelope/nodes.hpp"

namespace vexgame {

class Raster {
 public:
  explicit Raster(const Nodes& nodes) : total_(nodes.total) {
    if (nodes.dim != 2 || nodes.stretches.empty() || total_ > longest) return;
    owners_.resize(cell(total_, 0) + 2);
    for (int m = 0; m < nodes.count; ++m) {
      const auto x = nodes.at(m)[0], y = nodes.at(m)[1];
      if (owners_[cell(x, y)]++) return;
      places_.push_back({cell(x, y), std::uint16_t(x), std::uint16_t(y)});
    }
    marks_.resize(owners_.size());
    per_step_.resize(total_ + 1);
    for (int k = 1; k <= total_; ++k) per_step_[k] = one / k;
  }

  // Whether the nodes are distinct points of a lattice that is not too fine.
  bool fits() const { return !per_step_.empty(); }

  // For new heights.
  void clear() { drawn_.clear(); }

  // Adds the facets that are new since the last time. There must be no stand-ins.
  template <class Simplices>
  void draw(const Simplices& triangulation) {
    if (drawn_.empty()) std::ranges::fill(marks_, 0), planes_.resize(1), live_.assign(1, 0);
    drawn_.resize(triangulation.facets.size());
    auto drawn = drawn_.begin();
    for (const auto& facet : triangulation.facets) {
      auto& [vertices, owner] = *drawn++;
      if (((vertices[0] ^ facet.vertex[0]) | (vertices[1] ^ facet.vertex[1]) |
           (vertices[2] ^ facet.vertex[2])) == 0)
        continue;
      live_[owner] = 0;
      const auto corner = [&](int j) {
        const auto& vertex = triangulation.vertices[facet.vertex[j]];
        return Corner{vertex.at[0], vertex.at[1], vertex.height};
      };
      vertices = facet.vertex;
      owner = vertices[0] < 0 ? 0 : add({corner(0), corner(1), corner(2)});
    }
    int owner = 0;
    std::ranges::transform(marks_, owners_.begin(), [&, live = live_.data()](int mark) {
      return owner = live[mark] | (owner & -int(live[mark] == 0));
    });
  }

  // The height at a node that is no vertex, rounded up.
  std::int64_t level(int node) const {
    const auto [cell, x, y] = places_[node];
    const Plane& plane = planes_[owners_[cell]];
    const auto carry = std::uint64_t(UInt128(plane.rest.at(x, y)) * plane.inverse >> 64);
    return std::int64_t(plane.whole.at(x, y) + carry);
  }

 private:
  static constexpr std::int64_t longest = 1024;
  // An edge is followed in fixed point. It strays by at most longest^2 / one, and passes a lattice
  // point no closer than 1 / longest unless it meets it.
  static constexpr int bits = 48;
  static constexpr std::int64_t one = std::int64_t{1} << bits, nearly_one = one - (one >> 18);

  struct Corner {
    std::int64_t x, y, height;
  };
  struct Place {
    int cell;
    std::uint16_t x, y;
  };
  // Modulo 2^64: only the values inside a facet need to fit.
  struct Affine {
    std::uint64_t constant, per_x, per_y;
    std::uint64_t at(std::uint64_t x, std::uint64_t y) const {
      return constant + per_x * x + per_y * y;
    }
    void add(const Affine& other, std::uint64_t times) {
      constant += other.constant * times, per_x += other.per_x * times,
          per_y += other.per_y * times;
    }
  };
  // The height is whole + rest / area, where a multiplication by `inverse` does the division.
  struct Plane {
    Affine whole, rest;
    std::uint64_t inverse;
  };

  int cell(std::int64_t x, std::int64_t y) const { return int(x * (2 * total_ + 3 - x) / 2 + y); }

  // The corners are in counter-clockwise order. Returns the facet's place in planes_.
  [[gnu::always_inline]] int add(const std::array<Corner, 3>& c) {
    const auto area = std::uint64_t((c[1].x - c[0].x) * (c[2].y - c[0].y) -
                                    (c[2].x - c[0].x) * (c[1].y - c[0].y));
    if (area == 1) return 0;  // it holds no other point
    constexpr std::uint64_t lift = std::uint64_t{1} << 61;
    Plane plane{{-lift, 0, 0}, {area - 1, 0, 0}, ~std::uint64_t{0} / area + 1};
    unrolled<3>([&](auto j) {
      const Corner &a = c[(j + 1) % 3], &b = c[(j + 2) % 3];
      const Affine weight{std::uint64_t(a.x * b.y - b.x * a.y), std::uint64_t(a.y - b.y),
                          std::uint64_t(b.x - a.x)};
      const std::uint64_t height = std::uint64_t(c[j].height) + lift;
      plane.whole.add(weight, height / area), plane.rest.add(weight, height % area);
    });
    const int owner = int(planes_.size());
    planes_.push_back(plane), live_.push_back(owner);
    mark(c, owner);
    return owner;
  }

  // A facet owns the points from its lower edge up to, but not on, its upper one; and those on the
  // simplex's own upper edge.
  [[gnu::always_inline]] void mark(const std::array<Corner, 3>& c, int owner) {
    struct Edge {
      std::int64_t y, slope;  // y is raised, so that its whole part is its ceiling
    };
    const auto edge = [&](const Corner& from, const Corner& to) {
      const bool outer = (from.x + from.y == total_) & (to.x + to.y == total_);
      return Edge{(from.y + outer) * one + nearly_one, (to.y - from.y) * per_step_[to.x - from.x]};
    };
    const int least = c[1].x < c[0].x, k = c[2].x < c[least].x ? 2 : least;
    const Corner &first = c[k], &low = c[(k + 1) % 3], &high = c[(k + 2) % 3];
    const bool low_bends = low.x < high.x;
    const Corner &bend = low_bends ? low : high, &last = low_bends ? high : low;
    Edge lower = edge(first, low), upper = edge(first, high);
    int *marks = marks_.data(), line = cell(first.x, 0), length = int(total_ + 1 - first.x);
    const int nowhere = int(marks_.size()) - 1;
    const auto follow = [&](std::int64_t lines) {
      for (; lines > 0; --lines, line += length--, lower.y += lower.slope, upper.y += upper.slope) {
        const int begin = int(lower.y >> bits), end = int(upper.y >> bits);
        marks[nowhere + ((line + begin - nowhere) & -int(begin < end))] = owner;
      }
    };
    follow(bend.x - first.x);
    const Edge turned = edge(bend, last);
    lower = low_bends ? turned : lower, upper = low_bends ? upper : turned;
    follow(last.x - bend.x);
  }

  std::int64_t total_;
  std::vector<Place> places_;        // by node
  std::vector<int> marks_, owners_;  // by cell, line after line: a place in planes_
  std::vector<Plane> planes_;
  std::vector<int> live_;  // each plane's own place, or 0 once its facet is gone
  std::vector<std::pair<std::array<int, 3>, int>> drawn_;  // by facet: its vertices, and its plane
  std::vector<std::int64_t> per_step_;                     // one / k
};

}  // namespace vexgame
