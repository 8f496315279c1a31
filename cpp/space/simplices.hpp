// Simplices in one, two or three dimensions, and the search for the one at a point.
//
// A point is found by jumping to a nearby cell through a table of buckets and walking from there.
// When the walk meets the boundary or grows long, as in a hole or a steeply graded corner, a tree
// of boxes takes over.
#pragma once

#include <span>
#include <stdexcept>
#include <utility>

#include "space/box_tree.hpp"
#include "space/space.hpp"

namespace vexgame {

template <int D>
class Simplices {
 public:
  using Point = std::array<double, D>;
  using Box = typename BoxTree<D>::Box;
  using Barycentric = std::array<double, D + 1>;

  struct Cell {
    Point origin;                   // vertex 0
    std::array<Point, D> gradient;  // of the weights of vertices 1 to D
    std::array<int, D + 1> vertex, across;
  };
  struct Face {
    std::array<int, D> vertex;
    int cell, side;
    auto operator<=>(const Face&) const = default;
  };

  Simplices(const double* coordinates, Index point_count, const int* vertices, Index cell_count)
      : points(point_count), cells(cell_count), volumes(cell_count) {
    for (Index k = 0; k < point_count; ++k) std::copy_n(coordinates + k * D, D, points[k].begin());
    std::vector<Box> boxes;
    for (int c = 0; c < cell_count; ++c) {
      std::copy_n(vertices + Index{c} * (D + 1), D + 1, cells[c].vertex.begin());
      volumes[c] = invert(cells[c]);
      boxes.push_back(box_of(cells[c].vertex));
    }
    cell_tree_ = BoxTree<D>(boxes);
    connect();
    fill_buckets();
  }

  template <std::size_t N>
  Box box_of(const std::array<int, N>& vertices) const {
    Box box(points[vertices[0]]);
    for (const int v : vertices) box.include(points[v]);
    return box;
  }

  // The face that lies opposite one of a cell's vertices.
  Face face(int cell, int side) const {
    Face result{{}, cell, side};
    for (int j = 0; j < D; ++j) result.vertex[j] = cells[cell].vertex[j + (j >= side)];
    std::ranges::sort(result.vertex);
    return result;
  }

  // Of the weight of one of a cell's vertices.
  Point gradient(const Cell& cell, int vertex) const {
    if (vertex > 0) return cell.gradient[vertex - 1];
    Point result{};
    for (const Point& other : cell.gradient) {
      for (int a = 0; a < D; ++a) result[a] -= other[a];
    }
    return result;
  }

  // The point that has these D + 1 weights.
  Point point(const Weight* terms) const {
    Point x{};
    for (int j = 0; j <= D; ++j) {
      for (int a = 0; a < D; ++a) x[a] += terms[j].weight * points[terms[j].node][a];
    }
    return x;
  }

  Barycentric weights(const Cell& cell, const Point& x) const {
    Barycentric w{1};
    for (int j = 0; j < D; ++j) {
      for (int a = 0; a < D; ++a) w[j + 1] += cell.gradient[j][a] * (x[a] - cell.origin[a]);
      w[0] -= w[j + 1];
    }
    return w;
  }

  // The cell that holds x, or -1, searching from the cell `start` if that is not -1.
  int find(const Point& x, int start, Barycentric& w) const {
    for (int steps = 0, c = start; c >= 0 && steps < 24; ++steps) {
      w = weights(cells[c], x);
      const auto least = std::min_element(w.begin(), w.end());
      if (*least >= -border) return c;
      c = cells[c].across[least - w.begin()];
    }
    int found = -1;
    double limit = 0;
    cell_tree_.search(x, limit, [&](int c) {
      w = weights(cells[c], x);
      if (*std::min_element(w.begin(), w.end()) >= -border) found = c, limit = -1;
    });
    return found;
  }

  // Calls visit(cell) on each cell in which no weight of x is below -slack.
  template <class Visit>
  void cells_at(const Point& x, double slack, Visit visit) const {
    const Box& all = cell_tree_.bounds();
    const double limit = slack * slack * Box(all.lower).squared_distance(all.upper);
    cell_tree_.search(x, limit, [&](int c) {
      if (std::ranges::min(weights(cells[c], x)) >= -slack) visit(c);
    });
  }

  // Writes the D + 1 weights of the point of the mesh that is nearest to x. Returns its distance.
  [[gnu::always_inline]] double locate(const Point& x, Weight* out) const {
    const Index bucket = bucket_of(x);
    if (bucket < 0) return nearest_on_boundary(x, out);
    Barycentric w;
    const int c = find(x, buckets_[bucket], w);
    if (c < 0) return nearest_on_boundary(x, out);
    if (*std::min_element(w.begin(), w.end()) <= border) [[unlikely]] {
      double sum = 0;
      for (double& part : w) sum += part = part <= border ? 0 : part;
      for (double& part : w) part /= sum;
    }
    for (int j = 0; j <= D; ++j) out[j] = {cells[c].vertex[j], w[j]};
    return 0;
  }

  // The same for `count` points, at(k). Whether a walk has arrived is a toss-up for the processor,
  // so all take each step together, and those that go on are sorted out without a branch.
  template <class At>
  void locate_all(int count, At at, Weight* out, double* outside) const {
    struct Walk {
      int point, cell;
    };
    Walk walks[most_at_once];
    int odd[most_at_once + 1], going = 0, odds = 0;
    for (int k = 0; k < count; ++k) {
      const Index bucket = bucket_of(at(k));
      const int cell = bucket < 0 ? -1 : buckets_[bucket];
      walks[going] = {k, cell}, going += cell >= 0;
      odd[odds] = k, odds += cell < 0;
      outside[k] = 0;
    }
    for (int round = 0; round < 4 && going > 0; ++round) {
      for (const Walk walk : std::span(walks, std::exchange(going, 0))) {
        const Cell& cell = cells[walk.cell];
        const Barycentric w = weights(cell, at(walk.point));
        double least = w[0];
        int side = 0;
        for (int j = 1; j <= D; ++j)
          side += (j - side) & -int(w[j] < least), least = std::min(least, w[j]);
        for (int j = 0; j <= D; ++j) out[walk.point * (D + 1) + j] = {cell.vertex[j], w[j]};
        const int next = cell.across[side], onward = (least < -border) & (next >= 0);
        walks[going] = {walk.point, next}, going += onward;
        odd[odds] = walk.point, odds += !(least > border) - onward;
      }
    }
    for (int k = 0; k < going; ++k) odd[odds++] = walks[k].point;
    for (const int k : std::span(odd, odds)) outside[k] = locate(at(k), out + k * (D + 1));
  }
  static constexpr int most_at_once = 128;

  // If a point of the face is within the squared distance `least` of x, writes the weights of the
  // nearest, lowers `least` to it, and returns true.
  [[gnu::always_inline]] bool approach(const Face& face, const Point& x, double& least,
                                       Weight* out) const {
    const auto& v = face.vertex;
    bool nearer = false;
    const auto consider = [&](const std::array<double, 3>& w) {
      double distance = 0;
      for (int a = 0; a < D; ++a) {
        double gap = -x[a];
        for (int j = 0; j < D; ++j) gap += w[j] * points[v[j]][a];
        distance += gap * gap;
      }
      if (!(distance < least)) return;
      least = distance;
      nearer = true;
      for (int j = 0; j < D; ++j) out[j] = {v[j], w[j]};
      out[D] = {v[0], 0};
    };
    // (p - o) . (q - o)
    const auto dot = [&](int o, const Point& p, const Point& q) {
      double sum = 0;
      for (int a = 0; a < D; ++a) sum += (p[a] - points[o][a]) * (q[a] - points[o][a]);
      return sum;
    };
    if constexpr (D == 1) consider({1, 0, 0});
    if constexpr (D == 3) {
      const Point &p = points[v[1]], &q = points[v[2]];
      const double pp = dot(v[0], p, p), pq = dot(v[0], p, q), qq = dot(v[0], q, q);
      const double xp = dot(v[0], x, p), xq = dot(v[0], x, q), area = pp * qq - pq * pq;
      const double s = (xp * qq - xq * pq) / area, t = (xq * pp - xp * pq) / area;
      if (s >= 0 && t >= 0 && s + t <= 1) {
        consider({1 - (s + t), s, t});
        return nearer;
      }
    }
    for (int i = 0; i < D; ++i) {
      for (int j = 0; j < i; ++j) {
        const Point& end = points[v[j]];
        std::array<double, 3> w{};
        w[j] = std::clamp(dot(v[i], x, end) / dot(v[i], end, end), 0.0, 1.0);
        w[i] = 1 - w[j];
        consider(w);
      }
    }
    return nearer;
  }

  // Keeps x where its square is finite.
  static Point bounded(Point x) {
    for (double& entry : x) entry = entry > -1e150 ? std::min(entry, 1e150) : -1e150;
    return x;
  }

  const BoxTree<D>& cell_tree() const { return cell_tree_; }

  std::vector<Point> points;
  std::vector<Cell> cells;
  std::vector<double> volumes;
  std::vector<Face> boundary;
  BoxTree<D> boundary_tree;

 private:
  // A weight this small is rounding: the point is on the cell's border.
  static constexpr double border = 1e-13;

  // Or -1, outside them all.
  [[gnu::always_inline]] Index bucket_of(const Point& x) const {
    Index bucket = 0;
    for (int a = 0; a < D; ++a) {
      const double k = (x[a] - cell_tree_.bounds().lower[a]) * per_length_[a];
      if (!(k >= 0 && k < double(counts_[a]))) return -1;
      bucket = bucket * counts_[a] + Index(k);
    }
    return bucket;
  }

  [[gnu::noinline]] double nearest_on_boundary(const Point& far, Weight* out) const {
    const Point x = bounded(far);
    double least = INFINITY;
    std::fill_n(out, D + 1, Weight{0, 0});
    boundary_tree.search(x, least, [&](int f) { approach(boundary[f], x, least, out); });
    return std::sqrt(least);
  }

  // Sets a cell's gradients by Gauss-Jordan elimination, and returns D! times its volume.
  double invert(Cell& cell) const {
    cell.origin = points[cell.vertex[0]];
    std::array<std::array<double, 2 * D>, D> m{};
    for (int a = 0; a < D; ++a) {
      for (int j = 0; j < D; ++j) m[a][j] = points[cell.vertex[j + 1]][a] - cell.origin[a];
      m[a][D + a] = 1;
    }
    double volume = 1;
    for (int j = 0; j < D; ++j) {
      for (int i = j + 1; i < D; ++i) {
        if (std::abs(m[i][j]) > std::abs(m[j][j])) std::swap(m[i], m[j]);
      }
      const double pivot = m[j][j];
      volume *= std::abs(pivot);
      for (double& entry : m[j]) entry /= pivot;
      for (int i = 0; i < D; ++i) {
        const double factor = i == j ? 0 : m[i][j];
        for (int k = 0; k < 2 * D; ++k) m[i][k] -= factor * m[j][k];
      }
    }
    for (int j = 0; j < D; ++j) std::copy_n(m[j].begin() + D, D, cell.gradient[j].begin());
    return volume;
  }

  // Links the cells that share a face. The other faces are the boundary.
  void connect() {
    std::vector<Face> faces;
    for (int c = 0; c < int(cells.size()); ++c) {
      for (int side = 0; side <= D; ++side) {
        faces.push_back(face(c, side));
      }
    }
    std::sort(faces.begin(), faces.end());
    std::vector<Box> boxes;
    for (std::size_t k = 0; k < faces.size(); ++k) {
      const Face& face = faces[k];
      if (k + 1 < faces.size() && faces[k + 1].vertex == face.vertex) {
        const Face& twin = faces[++k];
        cells[face.cell].across[face.side] = twin.cell;
        cells[twin.cell].across[twin.side] = face.cell;
      } else {
        cells[face.cell].across[face.side] = -1;
        boundary.push_back(face);
        boxes.push_back(box_of(face.vertex));
      }
    }
    if (boxes.empty())
      throw std::invalid_argument(
          "cells overlap: the mesh has no boundary, as a closed surface laid flat has none. Keep "
          "one side of it.");
    boundary_tree = BoxTree<D>(boxes);
  }

  // About four buckets per cell, each naming the cell at its centre, or -1.
  void fill_buckets() {
    const Box& box = cell_tree_.bounds();
    double volume = 1;
    for (int a = 0; a < D; ++a) volume *= box.upper[a] - box.lower[a];
    const double wanted = 4.0 * double(cells.size()), side = std::pow(volume / wanted, 1.0 / D);
    double total = 1;
    for (int a = 0; a < D; ++a) {
      const double length = box.upper[a] - box.lower[a];
      counts_[a] = Index(std::clamp(length / side, 1.0, std::max(1.0, 2 * wanted / total)));
      per_length_[a] = double(counts_[a]) / length;
      total *= double(counts_[a]);
    }
    buckets_.resize(std::size_t(total));
    for (Index b = 0, cell = -1; b < Index(buckets_.size()); ++b) {
      Point centre;
      for (Index a = D - 1, rest = b; a >= 0; rest /= counts_[a--]) {
        centre[a] = box.lower[a] + (double(rest % counts_[a]) + 0.5) / per_length_[a];
      }
      Barycentric w;
      cell = buckets_[b] = find(centre, int(cell), w);
    }
  }

  BoxTree<D> cell_tree_;
  std::array<Index, D> counts_;
  Point per_length_;
  std::vector<int> buckets_;
};

}  // namespace vexgame
