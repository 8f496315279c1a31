// Finds two cells of a mesh that cover the same ground.
//
// The number of cells over a point changes only across a boundary face, or across a face whose two
// cells lie on one side of it. So only the cells at such faces need comparing with the others.
#pragma once

#include "space/simplices.hpp"

namespace vexgame {

template <int D>
class Overlap {
  using Mesh = Simplices<D>;
  using Point = typename Mesh::Point;
  using Corners = std::array<Point, D + 1>;

 public:
  explicit Overlap(const Mesh& mesh) : mesh_(mesh) {}

  // Both are -1 if there are none.
  std::array<int, 2> find() const {
    for (int c = 0; c < int(mesh_.cells.size()); ++c) {
      if (!exposed(c)) continue;
      const Corners own = shrunk(c);
      typename Mesh::Box box(own[0]);
      for (const Point& corner : own) box.include(corner);
      const auto meets = [&](const typename Mesh::Box& other) {
        for (int a = 0; a < D; ++a) {
          if (other.upper[a] < box.lower[a] || box.upper[a] < other.lower[a]) return false;
        }
        return true;
      };
      int found = -1;
      const auto covers = [&](int other) { return (found = other) != c && !apart(c, own, other); };
      if (mesh_.cell_tree().any(meets, covers)) return {std::min(c, found), std::max(c, found)};
    }
    return {-1, -1};
  }

 private:
  // Cells are compared at this share of their size, so rounded coordinates do not count.
  static constexpr double core = 0.98;

  bool exposed(int c) const {
    const auto& cell = mesh_.cells[c];
    for (int side = 0; side <= D; ++side) {
      if (cell.across[side] < 0) return true;
      const Point centre = middle(cell.across[side]);
      if (!(mesh_.weights(cell, centre)[side] < 0)) return true;
    }
    return false;
  }

  Point middle(int c) const {
    std::array<Weight, D + 1> terms;
    for (int j = 0; j <= D; ++j) terms[j] = {mesh_.cells[c].vertex[j], 1.0 / (D + 1)};
    return mesh_.point(terms.data());
  }

  Corners shrunk(int c) const {
    const Point centre = middle(c);
    Corners corners;
    for (int j = 0; j <= D; ++j) {
      const Point& corner = mesh_.points[mesh_.cells[c].vertex[j]];
      for (int a = 0; a < D; ++a) corners[j][a] = centre[a] + core * (corner[a] - centre[a]);
    }
    return corners;
  }

  // Two simplices are apart if a plane lies between them: along a face, or along an edge of each.
  bool apart(int c, const Corners& own, int other) const {
    const Corners theirs = shrunk(other);
    const auto separates = [&](const Point& normal) {
      const auto span = [&](const Corners& corners) {
        std::array<double, D + 1> heights{};
        for (int j = 0; j <= D; ++j) {
          for (int a = 0; a < D; ++a) heights[j] += normal[a] * (corners[j][a] - own[0][a]);
        }
        return std::ranges::minmax(heights);
      };
      const auto first = span(own), second = span(theirs);
      // A sliver that rounding has pushed into its neighbour covers nothing.
      const double slack = 1e-5 * std::max(first.max - first.min, second.max - second.min);
      return slack > 0 && std::min(first.max, second.max) < std::max(first.min, second.min) + slack;
    };
    for (int j = 0; j <= D; ++j) {
      for (const int cell : {c, other}) {
        if (separates(mesh_.gradient(mesh_.cells[cell], j))) return true;
      }
    }
    if constexpr (D == 3) {
      const auto edge = [](const Corners& corners, int k) {
        const Point &from = corners[k % 4], &to = corners[(k + 1 + k / 4) % 4];
        return Point{to[0] - from[0], to[1] - from[1], to[2] - from[2]};
      };
      for (int k = 0; k < 36; ++k) {
        const Point a = edge(own, k / 6), b = edge(theirs, k % 6);
        if (separates(
                {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}))
          return true;
      }
    }
    return false;
  }

  const Mesh& mesh_;
};

}  // namespace vexgame
