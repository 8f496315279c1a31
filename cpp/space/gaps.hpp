// Keeps a step on its own side of a gap in a mesh.
//
// A step goes straight toward the point of the mesh that is nearest its aim. From where it meets
// the boundary, it may go on by any way that takes it no further from that point. So it rounds a
// corner, but not a wall. The way round is longer than the step, though. So a step that ends out of
// sight of its start, or cuts a corner, is taken in halves: it slides to the corner.
#pragma once

#include <unordered_set>

#include "space/simplices.hpp"

namespace vexgame {

template <int D>
class Gaps {
  using Mesh = Simplices<D>;
  using Point = typename Mesh::Point;
  using Box = typename Mesh::Box;

 public:
  // Only a boundary face that is not on the convex hull can face a gap.
  explicit Gaps(const Mesh& mesh) : mesh_(mesh) {
    std::vector<Box> boxes;
    for (const auto& face : mesh.boundary) {
      if (!on_hull(face)) boxes.push_back(mesh.box_of(face.vertex));
    }
    if (boxes.empty()) return;
    boxes_ = std::move(boxes);
    tree_ = BoxTree<D>(boxes_);
  }

  // The squared length below which a step from x meets no gap. It ends within twice its length.
  double safe_reach(const Point& x) const {
    double least = INFINITY;
    if (!boxes_.empty()) {
      tree_.search(x, least,
                   [&](int f) { least = std::min(least, boxes_[f].squared_distance(x)); });
    }
    return least / 4;
  }

  // `out` holds the weights of the point nearest to `aim`. Corrects them if a step from `start`,
  // which is in `cell`, cannot get there.
  [[gnu::noinline]] void confine(const Point& start, int cell, const Point& aim, Weight* out,
                                 int halvings = most_halvings) const {
    const bool is_in_sight = keep_to_side(start, cell, aim, out);
    if (is_in_sight && !cuts_corner(start, cell, aim, mesh_.point(out))) return;
    if (halvings == 0) {  // it keeps to the cell in which it meets the boundary
      go_straight(start, aim, cell);
      return nearest_in({&cell, 1}, aim, out);
    }
    Point from = start;
    for (int half = 0; half < 2; ++half) {
      if (half) from = mesh_.point(out), cell = cell_at(from, cell);
      Point to;
      for (int a = 0; a < D; ++a) to[a] = from[a] + (aim[a] - start[a]) / 2;
      mesh_.locate(to, out), confine(from, cell, to, out, halvings - 1);
    }
  }

  // A cell that holds a point of the mesh, or else `otherwise`.
  int cell_at(const Point& x, int otherwise) const {
    mesh_.cells_at(x, 1e-9, [&](int c) { otherwise = c; });
    return otherwise;
  }

 private:
  // A joint narrower than this share of a cell, as between pieces that share no nodes, is no gap.
  static constexpr double joint = 1e-6;
  // At a corner, a step loses up to its shortest piece.
  static constexpr int most_halvings = 6;

  // The same for a step in one piece. Returns whether a straight line leads to where it ends.
  bool keep_to_side(const Point& start, int cell, const Point& aim, Weight* out) const {
    const Point goal = mesh_.point(out);
    int last = cell;
    const Point stop = go_straight(start, goal, last);
    if (stop == goal) return true;
    std::vector<int> reached{last};
    if (go_round(stop, goal, reached)) return false;
    nearest_in(reached, aim, out);
    const Point end = mesh_.point(out);
    return go_straight(start, end, cell) == end;
  }

  // Writes the weights of their point that is nearest to an aim outside them.
  void nearest_in(std::span<const int> cells, const Point& aim, Weight* out) const {
    double least = INFINITY;
    for (const int c : cells) {
      for (int side = 0; side <= D; ++side)
        mesh_.approach(mesh_.face(c, side), mesh_.bounded(aim), least, out);
    }
  }

  // Whether the line to the aim meets the boundary beyond the tangent plane at the step's end.
  bool cuts_corner(const Point& start, int cell, const Point& aim, const Point& end) const {
    const double overshoot = std::sqrt(Box(end).squared_distance(aim));
    const double rounding = 10 * joint * std::pow(mesh_.volumes[cell], 1.0 / D);
    if (overshoot <= rounding) return false;
    const Point met = go_straight(start, aim, cell);
    double beyond = 0;
    for (int a = 0; a < D; ++a) beyond += (met[a] - end[a]) * (aim[a] - end[a]) / overshoot;
    return beyond > rounding;
  }

  bool on_hull(const typename Mesh::Face& face) const {
    // The weight of the vertex opposite the face is affine, and negative beyond the face.
    const auto& cell = mesh_.cells[face.cell];
    const Point slope = mesh_.gradient(cell, face.side);
    const auto reaches_beyond = [&](const Box& box) {
      Point corner;
      for (int a = 0; a < D; ++a) corner[a] = slope[a] > 0 ? box.lower[a] : box.upper[a];
      return mesh_.weights(cell, corner)[face.side] < -joint;
    };
    return !mesh_.boundary_tree.any(reaches_beyond, [&](int f) {
      return std::ranges::any_of(mesh_.boundary[f].vertex,
                                 [&](int v) { return reaches_beyond(Box(mesh_.points[v])); });
    });
  }

  // Returns the goal, or where the line to it leaves the mesh. `cell` follows the line.
  Point go_straight(const Point& start, const Point& goal, int& cell) const {
    for (double done = 0;;) {
      const auto from = mesh_.weights(mesh_.cells[cell], start);
      const auto to = mesh_.weights(mesh_.cells[cell], goal);
      double leaves = 1;
      for (int j = 0; j <= D; ++j) {
        if (to[j] < -joint) leaves = std::min(leaves, (from[j] + joint) / (from[j] - to[j]));
      }
      if (leaves == 1) return goal;
      Point x;
      for (int a = 0; a < D; ++a) x[a] = start[a] + std::max(done, leaves) * (goal[a] - start[a]);
      typename Mesh::Barycentric w;
      const int next = leaves > done ? mesh_.find(x, cell, w) : -1;
      if (next < 0) return x;
      cell = next, done = leaves;
    }
  }

  // Floods from the cell in `reached`, within the ball about the goal that touches `stop`. Returns
  // whether it gets to the goal.
  bool go_round(const Point& stop, const Point& goal, std::vector<int>& reached) const {
    const double radius = Box(goal).squared_distance(stop) * (1 + 100 * joint);
    std::unordered_set<int> seen(reached.begin(), reached.end());
    const auto add = [&](int c) {
      if (seen.insert(c).second) reached.push_back(c);
    };
    mesh_.cells_at(stop, 2 * joint, add);
    for (std::size_t k = 0; k < reached.size(); ++k) {
      const int c = reached[k];
      if (std::ranges::min(mesh_.weights(mesh_.cells[c], goal)) >= -joint) return true;
      for (int side = 0; side <= D; ++side) {
        const int across = mesh_.cells[c].across[side];
        if (across >= 0 && seen.contains(across)) continue;
        Weight nearest[D + 1];
        double least = radius;
        if (!mesh_.approach(mesh_.face(c, side), goal, least, nearest)) continue;
        if (across >= 0) {
          add(across);
        } else {
          mesh_.cells_at(mesh_.point(nearest), joint, add);
        }
      }
    }
    return false;
  }

  const Mesh& mesh_;
  std::vector<Box> boxes_;
  BoxTree<D> tree_;
};

}  // namespace vexgame
