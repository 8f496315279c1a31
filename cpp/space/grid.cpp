#include "space/grid.hpp"

#include <array>
#include <cmath>
#include <new>
#include <stdexcept>

namespace vexgame {

Grid::Grid(const std::vector<Axis>& axes) : lines_(axes.size()) {
  dim_ = int(axes.size());
  if (dim_ > max_dim) throw std::length_error("too many axes");
  for (int a = dim_ - 1; a >= 0; --a) {
    const Axis& axis = axes[a];
    const Index nodes = axis.node_count();
    lines_[a] = {axis, nodes, size_, double(axis.cells) / (axis.upper - axis.lower)};
    size_ *= nodes;
  }
}

Grid::Position Grid::place_among_knots(const Line& line, double cells, double rounding) {
  const double* knots = line.knots.data();
  const Index cell = std::upper_bound(knots + 1, knots + line.nodes - 1, cells) - knots - 1;
  const double slack = rounding + few_roundings * std::abs(cells);
  if (cells - knots[cell] <= slack) return {cell, 0};
  if (knots[cell + 1] - cells <= slack) return {cell, 1};
  return {cell, (cells - knots[cell]) / (knots[cell + 1] - knots[cell])};
}

// P1 on Kuhn's simplices: step along the axes in order of falling fraction.
template <class Dim>
[[gnu::always_inline]] inline void Grid::kuhn(Dim dim, const Position* position,
                                              Weight* out) const {
  double fractions[max_dim + 1];
  Index steps[max_dim], node = 0;
  for (int a = 0; a < dim; ++a) {
    const Line& line = lines_[a];
    const auto [cell, fraction] = position[a];
    int rank = 0;
    for (int b = 0; b < a; ++b) rank += position[b].fraction >= fraction;
    for (int b = a + 1; b < dim; ++b) rank += position[b].fraction > fraction;
    fractions[rank] = fraction;
    steps[rank] = (cell + 1 == line.nodes ? -cell : 1) * line.stride;
    node += cell * line.stride;
  }
  double previous = 1;
  for (int k = 0; k < dim; ++k) {
    out[k] = {node, previous - fractions[k]};
    previous = fractions[k];
    node += steps[k];
  }
  out[dim] = {node, previous};
}

// Lagrange's weights at t, for nodes at 0, 1, 2 and 3.
static std::array<double, 4> through_four(double t) {
  const double t1 = t - 1, t2 = t - 2, t3 = t - 3;
  return {t1 * t2 * t3 / -6, t * t2 * t3 / 2, t * t1 * t3 / -2, t * t1 * t2 / 6};
}

// Through four nodes: one-sided at an edge, and linear beyond it.
inline void Grid::cubic(const Line& line, Position position, Cubic& along) {
  const auto [cell, fraction] = position;
  if (line.is_in_box(cell - 1) && line.is_in_box(cell + 3)) [[likely]] {
    const auto basis = through_four(fraction + 1);
    for (int i = 0; i < 4; ++i) along[i] = {(cell - 1 + i) * line.stride, basis[i]};
    return;
  }
  const bool periodic = line.boundary == Boundary::periodic;
  const bool beyond = fraction < 0 || fraction > 1;
  const int points = beyond ? 2 : periodic ? 4 : int(std::min<Index>(4, line.nodes));
  const Index first = beyond     ? cell
                      : periodic ? cell - 1
                                 : std::clamp<Index>(cell - 1, 0, line.nodes - points);
  const double t = fraction + double(cell - first);
  if (line.is_padded() && !(line.is_in_box(first) && line.is_in_box(first + points - 1))) {
    const double* knots = line.knots.data() + first;
    const double x = std::lerp(line.knots[cell], line.knots[cell + 1], fraction);
    for (int i = 0; i < 4; ++i) {
      double weight = i < points;
      for (int j = 0; j < points && i < points; ++j)
        weight *= j == i ? 1 : (x - knots[j]) / (knots[i] - knots[j]);
      along[i] = {(first + std::min(i, points - 1)) * line.stride, weight};
    }
    return;
  }
  const double t1 = t - 1, t2 = t - 2;
  const auto basis = points == 4   ? through_four(t)
                     : points == 3 ? std::array{t1 * t2 / 2, -t * t2, t * t1 / 2, 0.0}
                                   : std::array{-t1, t, 0.0, 0.0};
  for (int i = 0; i < 4; ++i) {
    const Index k = first + std::min(i, points - 1);
    along[i] = {(k < 0 || k >= line.nodes ? wrapped(k, line.nodes) : k) * line.stride, basis[i]};
  }
}

void Grid::lagrange(const Position* position, Weight* out) const {
  out[0] = {0, 1};
  for (int a = 0, count = 1; a < dim_; ++a, count *= 4) {
    Cubic along;
    cubic(lines_[a], position[a], along);
    for (int k = count - 1; k >= 0; --k) {
      const Weight so_far = out[k];
      for (int i = 0; i < 4; ++i) {
        out[4 * k + i] = {so_far.node + along[i].node, so_far.weight * along[i].weight};
      }
    }
  }
}

inline Grid::Position Grid::place_point(const Line& line, double x) {
  const double size = (std::abs(line.lower) + std::abs(line.upper)) * line.per_length;
  return place(line, line.below, (x - line.lower) * line.per_length, few_roundings * size);
}

[[gnu::flatten]] Cubic Grid::factor_at(int axis, double x) const {
  Cubic along;
  cubic(lines_[axis], place_point(lines_[axis], x), along);
  return along;
}

[[gnu::flatten]] void Grid::factors_at(const double* point, Cubic* out, Weight* linear) const {
  with_dim(dim_, [&](auto dim) {
    Position position[max_dim];
    for (int a = 0; a < dim; ++a) position[a] = place_point(lines_[a], point[a]);
    for (int a = 0; a < dim; ++a) cubic(lines_[a], position[a], out[a]);
    kuhn(dim, position, linear);
  });
}

double Grid::at(const double* point, Interpolation kind, Weight* out) const {
  Position position[max_dim];
  double outside = 0;
  for (int a = 0; a < dim_; ++a) {
    const Line& line = lines_[a];
    position[a] = place_point(line, point[a]);
    if (line.is_padded()) {
      const double cells = (point[a] - line.lower) * line.per_length;
      const double beyond = std::max(line.knots.front() - cells, cells - line.knots.back());
      outside = std::max(outside, beyond / line.per_length);
    } else if (line.boundary != Boundary::periodic) {
      outside = std::max({outside, line.lower - point[a], point[a] - line.upper});
    }
  }
  kind == Interpolation::cubic ? lagrange(position, out) : kuhn(dim_, position, out);
  return outside;
}

[[gnu::flatten]] double Grid::from(const double* point, const double* shifts, int count,
                                   Interpolation kind, Weight* out) const {
  double end[max_dim], outside = 0;
  for (int k = 0; k < count; ++k, shifts += dim_, out += width(kind)) {
    for (int a = 0; a < dim_; ++a) end[a] = point[a] + shifts[a];
    outside = at(end, kind, out);
  }
  return outside;
}

[[gnu::flatten]] void Grid::around(Index node, const double* shifts, int count, Interpolation kind,
                                   Weight* out) const {
  Index from[max_dim];
  for (int a = 0; a < dim_; ++a) {
    from[a] = a + 1 < dim_ ? node / lines_[a].stride : node;
    node -= from[a] * lines_[a].stride;
  }
  const auto each = [&](auto dim, int width, auto weigh) {
    for (int k = 0; k < count; ++k) {
      Position position[max_dim];
      for (int a = 0; a < dim; ++a) {
        const double cells = shifts[k * dim + a] * lines_[a].per_length;
        position[a] = place(lines_[a], from[a], cells, few_roundings * std::abs(cells));
      }
      weigh(position, out + k * width);
    }
  };
  if (kind == Interpolation::cubic)
    return each(dim_, width(kind), [&](const Position* at, Weight* to) { lagrange(at, to); });
  with_dim(dim_, [&](auto dim) {
    each(dim, dim + 1, [&](const Position* at, Weight* to) { kuhn(dim, at, to); });
  });
}

[[gnu::flatten]] bool Grid::factors(Index node, const double* shift, Cubic* out,
                                    Weight* linear) const {
  with_dim(dim_, [&](auto dim) {
    Position position[max_dim];
    for (int a = 0; a < dim; ++a) {
      const Line& line = lines_[a];
      const Index from = a + 1 < dim ? node / line.stride : node;
      const double cells = shift[a] * line.per_length;
      position[a] = place(line, from, cells, few_roundings * std::abs(cells));
      cubic(line, position[a], out[a]);
      node -= from * line.stride;
    }
    kuhn(dim, position, linear);
  });
  return true;
}

double Grid::fold_back(const Line& line, double x) {
  if (line.is_padded()) {
    return std::clamp(x, line.lower + line.knots.front() / line.per_length,
                      line.lower + line.knots.back() / line.per_length);
  }
  const auto [cell, fraction] = place(line, 0, (x - line.lower) * line.per_length, 0);
  const double share = (double(cell) + fraction) / double(line.cells);
  return std::lerp(line.lower, line.upper, std::clamp(share, 0.0, 1.0));
}

Index Grid::neighbour(Index node, const Index* offsets) const {
  Index found = 0;
  for (int a = 0; a < dim_; ++a) {
    const Line& line = lines_[a];
    Index k = node / line.stride % line.nodes + offsets[a];
    if (!line.is_padded()) {
      const auto [cell, fraction] = place(line, k, 0, 0);
      k = cell + Index(fraction);
    }
    found += std::clamp<Index>(k, 0, line.nodes - 1) * line.stride;
  }
  return found;
}

double Grid::shortest(int axis, double shift) const {
  const Line& line = lines_[axis];
  return line.boundary == Boundary::periodic ? std::remainder(shift, line.upper - line.lower)
                                             : shift;
}

Index Grid::nearest(const double* point) const {
  Index node = 0;
  for (int a = 0; a < dim_; ++a) {
    const Line& line = lines_[a];
    const double cells = (point[a] - line.lower) / (line.upper - line.lower) * double(line.cells);
    const auto [cell, fraction] = place(line, line.below, cells, 0);
    const Index k = cell + (fraction == 0.5 ? cell % 2 : fraction > 0.5);  // a tie goes to the even
    node += (k == line.nodes ? 0 : k) * line.stride;
  }
  return node;
}

void Grid::slope(Index node, int axis, std::vector<Weight>& out) const {
  const Line& line = lines_[axis];
  const Index k = node / line.stride % line.nodes;
  Index before = wrapped(k - 1, line.nodes), after = wrapped(k + 1, line.nodes), span = 2;
  if (line.boundary != Boundary::periodic && (k == 0 || k == line.nodes - 1)) {
    if (line.boundary == Boundary::reflect) return;
    (k == 0 ? before : after) = k;
    span = 1;
  }
  const double cells = line.is_padded() ? line.knots[after] - line.knots[before] : double(span);
  out.push_back({node + (before - k) * line.stride, -line.per_length / cells});
  out.push_back({node + (after - k) * line.stride, line.per_length / cells});
}

// A family is named after its first node. Along an axis, all nodes clear of both edges of
// the equal cells are alike.
void Grid::families(const Index* nodes, Index count, const double* reach, Interpolation kind,
                    Index* out) const {
  Index margin[max_dim];
  for (int a = 0; a < dim_; ++a)
    margin[a] = Index(std::min(reach[a] * lines_[a].per_length * (1 + 0x1p-40), 1e15)) +
                (kind == Interpolation::cubic ? 2 : 1);
  Index line_start = 0, line_end = 0, line_family = 0;
  bool line_shares = false;
  const auto is_clear = [&](int a, Index k) {
    const Line& line = lines_[a];
    const Index end = line.is_padded() ? line.below + line.cells + 1 : line.nodes;
    return k >= line.below + margin[a] && k < end - margin[a];
  };
  const auto merged = [&](int a, Index k) {
    return is_clear(a, k) ? lines_[a].below + margin[a] : k;
  };
  for (Index r = 0; r < count; ++r) {
    if (dim_ == 0) {
      out[r] = 0;
      continue;
    }
    if (nodes[r] < line_start || nodes[r] >= line_end) {
      Index rest = nodes[r];
      line_family = 0, line_shares = false;
      for (int a = 0; a + 1 < dim_; ++a) {
        line_family += merged(a, rest / lines_[a].stride) * lines_[a].stride;
        line_shares |= is_clear(a, rest / lines_[a].stride);
        rest %= lines_[a].stride;
      }
      line_start = nodes[r] - rest;
      line_end = line_start + lines_.back().nodes;
    }
    const Index k = nodes[r] - line_start;
    out[r] =
        line_shares || is_clear(dim_ - 1, k) ? line_family + merged(dim_ - 1, k) : size_ + nodes[r];
  }
}

}  // namespace vexgame
