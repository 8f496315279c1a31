#include "flow/rebound.hpp"

#include <cmath>

namespace vexgame {

Components by_axis(const Points& points, int dim) {
  Components axes(dim);
  for (int a = 0; a < dim; ++a) {
    std::ranges::transform(points, axes[a].reshaped({Index(points.size()), 1, 1, 1}),
                           [a](const Point& point) { return point[a]; });
  }
  return axes;
}

Points as_points(const std::vector<Array>& axes, Index count) {
  Points points(count);
  for (std::size_t a = 0; a < axes.size(); ++a) {
    for (Index i = 0; i < count; ++i) points[i][a] = axes[a].at({i, 0, 0, 0});
  }
  return points;
}

Points Barriers::ends(const Points& x, const Points& moves) const {
  if (x.empty()) return {};
  Components found;
  Mover(terrain).move(views(by_axis(x, dim())), by_axis(moves, dim()), found);
  return as_points(views(found), Index(x.size()));
}

std::vector<Rebound> Barriers::rebounds(const Points& x, const Points& moves) const {
  Barriers bare = *this;
  bare.terrain.sweep = nullptr, bare.terrain.walls = nullptr;
  const Points reached = ends(x, moves);
  // Where the boundary rule alone takes them, along the axes that do not clamp.
  const Points free = terrain.walls && terrain.grid ? bare.ends(x, moves) : reached;
  std::vector<Rebound> found;
  Points starts, onto;
  for (std::size_t i = 0; i < x.size(); ++i) {
    Rebound met{Index(i), 0, {}, {}, {}};
    bool meets = false;
    double overshoot = 0, along = 0;
    for (int a = 0; a < dim(); ++a) {
      const double aim = x[i][a] + moves[i][a], ruled = clamping >> a & 1 ? aim : free[i][a];
      const double blocked = shortest(a, reached[i][a] - ruled);
      const double back = met.back[a] = blocked + (reflecting >> a & 1 ? (ruled - aim) / 2 : 0);
      met.move[a] = shortest(a, reached[i][a] - x[i][a]) + blocked;
      meets |= std::abs(back) > rounding * (upper[a] - lower[a]);
      overshoot += back * back, along -= back * moves[i][a];
    }
    if (!meets) continue;
    met.share = 1 - overshoot / std::max(along, overshoot);
    found.push_back(met), starts.push_back(x[i]), onto.push_back(moves[i]);
    for (double& shift : onto.back()) shift *= met.share + rounding;
  }
  const Points points = ends(starts, onto);
  for (std::size_t k = 0; k < found.size(); ++k) {
    for (int a = 0; a < dim(); ++a) {
      const double past = starts[k][a] + onto[k][a], edge = std::clamp(past, lower[a], upper[a]);
      found[k].point[a] = (reflecting >> a & 1) && edge != past ? edge : points[k][a];
    }
  }
  return found;
}

}  // namespace vexgame
