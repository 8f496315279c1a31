#include "space/walled_grid.hpp"

#include <cmath>
#include <functional>
#include <stdexcept>

namespace vexgame {
namespace {

constexpr int most_room = 48;
// A move that wraps or reflects for longer than this many faces ends there.
constexpr int most_faces = 1 << 16;

// A coordinate that is whole but for rounding.
double tidy(double q) {
  const double bounded = std::clamp(q, -1e13, 1e13), whole = std::nearbyint(bounded);
  return std::abs(bounded - whole) < 1e-9 ? whole : bounded;
}

bool has_ends(const Axis& axis) {
  return axis.boundary == Boundary::clamp || axis.boundary == Boundary::extrapolate;
}

}  // namespace

Grid WalledGrid::finer(std::vector<Axis> axes, int parts) {
  for (Axis& axis : axes) {
    axis.cells *= parts;
    if (has_ends(axis)) axis.boundary = Boundary::clamp;
  }
  return Grid(axes);
}

WalledGrid::WalledGrid(const std::vector<Axis>& axes, int parts, std::vector<std::uint8_t> codes)
    : coarse_{Grid(axes), {}}, fine_{finer(axes, parts), std::move(codes)}, parts_(parts) {
  dim_ = coarse_.grid.dim();
  size_ = coarse_.grid.size();
  if (Index(fine_.codes.size()) != fine_.grid.size())
    throw std::invalid_argument("codes must have one entry per node of the lattice");
  coarsen();
  measure_room();
}

void WalledGrid::coarsen() {
  coarse_.codes.resize(size_);
  for (Index node = 0; node < size_; ++node) {
    Index same = 0, k[max_dim];
    for (int a = 0; a < dim_; ++a) {
      k[a] = node / coarse_.grid.lines_[a].stride % coarse_.grid.lines_[a].nodes;
      same += k[a] * parts_ * fine_.grid.lines_[a].stride;
    }
    std::uint8_t code = fine_.codes[same];
    for (int a = 0; a < dim_; ++a) {
      for (int j = 1; j < parts_ && k[a] < coarse_.grid.lines_[a].cells; ++j)
        code &= fine_.codes[same + j * fine_.grid.lines_[a].stride] | ~(1 << a);
    }
    coarse_.codes[node] = code;
  }
}

// The distance, along the axis where it is largest, to the lowest node of a cell that holds a wall.
void WalledGrid::measure_room() {
  const auto &lines = coarse_.grid.lines_, &fine = fine_.grid.lines_;
  room_.assign(size_, most_room);
  const int open = free_bit | ((1 << dim_) - 1);
  const Index length = fine.back().nodes;
  for (Index first = 0; first < fine_.grid.size(); first += length) {
    Index line = 0;
    for (int a = 0; a + 1 < dim_; ++a)
      line += first / fine[a].stride % fine[a].nodes / parts_ * lines[a].stride;
    for (Index k = 0; k < length; ++k) {
      if (fine_.codes[first + k] != open) room_[line + k / parts_] = 0;
    }
  }
  for (const Grid::Line& line : lines) {
    const std::vector<std::int8_t> before = room_;
    for (Index node = 0; node < size_; ++node) {
      const Index k = node / line.stride % line.nodes;
      int least = before[node];
      for (int r = 1; r < least && r < line.nodes; ++r) {
        for (Index j : {k - r, k + r}) {
          if (j < 0 || j >= line.nodes) {
            if (line.boundary != Boundary::periodic) continue;
            j += j < 0 ? line.nodes : -line.nodes;
          }
          least = std::min(least, std::max<int>(r, before[node + (j - k) * line.stride]));
        }
      }
      room_[node] = std::int8_t(least);
    }
  }
  // From any point of the node's cell, to any point of the wall's.
  for (std::int8_t& room : room_) room = std::int8_t(room - 2);
}

bool WalledGrid::Lattice::open(const double* q) const {
  Index node = 0, steps[max_dim];
  int axes[max_dim], count = 0, spanned = 0;
  for (int a = 0; a < grid.dim(); ++a) {
    const Grid::Line& line = grid.lines_[a];
    const auto [cell, fraction] = Grid::place(line, 0, q[a], 0);
    node += (cell + (fraction == 1)) * line.stride;
    if (fraction == 0 || fraction == 1) continue;
    steps[count] = (cell + 1 == line.nodes ? -cell : 1) * line.stride;
    spanned |= axes[count++] = 1 << a;
  }
  for (int corner = 0; corner < 1 << count; ++corner) {
    Index at = node;
    int needed = free_bit | spanned;
    for (int j = 0; j < count; ++j) {
      if (corner >> j & 1) at += steps[j], needed ^= axes[j];
    }
    if ((codes[at] & needed) != needed) return false;
  }
  return true;
}

void WalledGrid::in_cells(const double* point, double* q) const {
  for (int a = 0; a < dim_; ++a) {
    const Grid::Line& line = coarse_.grid.lines_[a];
    q[a] = tidy((point[a] - line.lower) * line.per_length * parts_) / parts_;
  }
}

int WalledGrid::room_at(const double* q) const {
  Index node = 0;
  for (int a = 0; a < dim_; ++a) {
    const Grid::Line& line = coarse_.grid.lines_[a];
    node += Grid::place(line, 0, q[a], 0).cell * line.stride;
  }
  return room_[node];
}

void WalledGrid::room(const double* points, Index count, int* out) const {
  for (double q[max_dim]; count > 0; --count, points += dim_) {
    in_cells(points, q);
    *out++ = room_at(q);
  }
}

bool WalledGrid::is_clear(int room, const double* shifts, int count, Interpolation kind) const {
  room -= kind == Interpolation::cubic ? cubic_room + 1 : 0;
  for (int k = 0; k < count; ++k) {
    for (const Grid::Line& line : coarse_.grid.lines_) {
      if (!(std::abs(*shifts++) * line.per_length <= room)) return false;
    }
  }
  return true;
}

// Moves q toward `aim` through the open faces of the fine lattice. Returns whether it got there.
bool WalledGrid::walk(double* q, const double* aim) const {
  double at[max_dim], rate[max_dim], goal[max_dim], left = 1;
  int order[max_dim];
  bool lost[max_dim] = {};
  for (int a = 0; a < dim_; ++a) {
    at[a] = q[a] * parts_, goal[a] = tidy(aim[a] * parts_), rate[a] = goal[a] - at[a];
    int rank = a;  // where only one of two axes can go on, the faster does
    for (; rank > 0 && std::abs(rate[order[rank - 1]]) < std::abs(rate[a]); --rank)
      order[rank] = order[rank - 1];
    order[rank] = a;
  }
  for (int faces = 0; left > 1e-12; ++faces) {
    if (faces == most_faces) {
      std::fill_n(lost, dim_, true);
      break;
    }
    double face[max_dim], plane[max_dim], time = left;
    for (int a = 0; a < dim_; ++a) {
      const double low = std::floor(at[a]);
      face[a] = low == at[a] ? low : low + 0.5;
    }
    for (int rank = 0; rank < dim_ && rate[order[rank]] != 0; ++rank) {
      const int a = order[rank];
      const Grid::Line& line = fine_.grid.lines_[a];
      const double half = std::copysign(0.5, rate[a]);
      if (has_ends(line) && (half > 0 ? at[a] >= double(line.cells) : at[a] <= 0)) {
        plane[a] = half * INFINITY;
        continue;
      }
      if (at[a] == std::floor(at[a])) {
        face[a] += half;
        if (!fine_.open(face)) {
          plane[a] = face[a] = at[a], lost[a] = true;
          continue;
        }
      }
      plane[a] = face[a] + half;
      time = std::min(time, (plane[a] - at[a]) / rate[a]);
    }
    for (int a = 0; a < dim_; ++a) {
      if (rate[a] == 0) continue;
      const bool arrives = (plane[a] - at[a]) / rate[a] <= time * (1 + 1e-12);
      at[a] = arrives ? plane[a] : tidy(at[a] + rate[a] * time);
    }
    left -= time;
  }
  bool arrived = true;
  for (int a = 0; a < dim_; ++a) {
    q[a] = (lost[a] ? at[a] : goal[a]) / parts_;
    arrived &= q[a] * parts_ == goal[a];
  }
  return arrived;
}

// Moves q, by one of `ways` along each axis, to the nearest open face that it can walk to. `start`
// is where its move began. If `finely`, q is in no open face at all, and takes one of the fine
// ones.
bool WalledGrid::settle(double* q, const double* start, std::initializer_list<Way> ways,
                        bool finely) const {
  const Lattice& lattice = finely ? fine_ : coarse_;
  const double scale = finely ? parts_ : 1;
  double options[max_dim][5], best[max_dim], least = INFINITY;
  int counts[max_dim] = {}, choice[max_dim] = {};
  for (int a = 0; a < dim_; ++a) {
    const Grid::Line& line = lattice.grid.lines_[a];
    const double here = q[a] * scale;
    const double inside = has_ends(line) ? std::clamp(here, 0.0, double(line.cells)) : here;
    for (const Way way : ways) {
      const bool lower = way == down || (way == back && q[a] >= start[a]);
      const double beyond = way == below ? -1 : way == above;
      const double option = beyond        ? std::round(inside) + beyond
                            : way == stay ? here
                            : way == home ? start[a]
                            : lower       ? std::floor(inside)
                                          : std::ceil(inside);
      if (std::count(options[a], options[a] + counts[a], option) == 0)
        options[a][counts[a]++] = option;
    }
  }
  for (int carry = 0; carry < dim_;) {
    double tried[max_dim], walker[max_dim], distance = 0;
    for (int a = 0; a < dim_; ++a) {
      tried[a] = options[a][choice[a]], walker[a] = q[a];
      distance += (tried[a] - q[a] * scale) * (tried[a] - q[a] * scale);
    }
    if (distance < least && lattice.open(tried) &&
        (finely || std::equal(tried, tried + dim_, start) || walk(walker, tried))) {
      least = distance;
      std::copy_n(tried, dim_, best);
    }
    for (carry = 0; carry < dim_ && ++choice[carry] == counts[carry]; ++carry) choice[carry] = 0;
  }
  if (least == INFINITY) return false;
  for (int a = 0; a < dim_; ++a) q[a] = best[a] / scale;
  return true;
}

// Moves a point to the nearest open face of the fine lattice, unless it is deep in a wall.
bool WalledGrid::anchor(double* q) const {
  double fine[max_dim];
  for (int a = 0; a < dim_; ++a) fine[a] = q[a] * parts_;
  return fine_.open(fine) || settle(q, q, {stay, down, up}, true) ||
         settle(q, q, {stay, below, above}, true);  // as from a node on the wall's very surface
}

void WalledGrid::move(const double* start, const double* shift, Interpolation kind,
                      Weight* out) const {
  double q[max_dim], aim[max_dim];
  for (int a = 0; a < dim_; ++a)
    q[a] = start[a], aim[a] = start[a] + shift[a] * coarse_.grid.lines_[a].per_length;
  walk(q, aim);
  const bool moved = !std::equal(q, q + dim_, start);
  const auto by = [&](std::initializer_list<Way> ways) { return settle(q, start, ways, false); };
  if (!(coarse_.open(q) || (moved && (by({stay, back}) || by({stay, back, home}))) ||
        by({stay, down, up}))) {
    std::copy_n(start, dim_, q);
    by({stay, down, up});
  }
  weigh(q, kind, out);
}

// As on the grid, but near a wall a cubic gives way to the simplex in q's own face.
void WalledGrid::weigh(const double* q, Interpolation kind, Weight* out) const {
  const Grid& grid = coarse_.grid;
  Grid::Position position[max_dim];
  for (int a = 0; a < dim_; ++a) position[a] = Grid::place(grid.lines_[a], 0, q[a], 0);
  if (kind == Interpolation::cubic && room_at(q) >= cubic_room) return grid.lagrange(position, out);
  Weight sides[max_dim];  // the step along each axis that the face spans, and the fraction
  Index node = 0;
  int count = 0;
  for (int a = 0; a < dim_; ++a) {
    const Grid::Line& line = grid.lines_[a];
    const auto [cell, fraction] = position[a];
    node += (cell + (fraction == 1)) * line.stride;
    if (fraction == 0 || fraction == 1) continue;
    int rank = count++;
    for (; rank > 0 && sides[rank - 1].weight < fraction; --rank) sides[rank] = sides[rank - 1];
    sides[rank] = {(cell + 1 == line.nodes ? -cell : 1) * line.stride, fraction};
  }
  std::fill_n(out, width(kind), Weight{node, 0});
  double previous = 1;
  for (int k = 0; k < count; ++k) {
    out[k] = {node, previous - sides[k].weight};
    previous = sides[k].weight;
    node += sides[k].node;
  }
  out[count] = {node, previous};
}

double WalledGrid::at(const double* point, Interpolation kind, Weight* out) const {
  const double nowhere[max_dim] = {};
  return from(point, nowhere, 1, kind, out);
}

double WalledGrid::from(const double* point, const double* shifts, int count, Interpolation kind,
                        Weight* out) const {
  double q[max_dim];
  in_cells(point, q);
  if (is_clear(room_at(q), shifts, count, kind))
    return coarse_.grid.from(point, shifts, count, kind, out);
  const bool free = anchor(q);
  for (int k = 0; k < count; ++k, shifts += dim_, out += width(kind))
    free ? move(q, shifts, kind, out) : weigh(q, kind, out);
  double end[max_dim];
  Weight unused[max_dim + 1];
  std::transform(point, point + dim_, shifts - dim_, end, std::plus());
  return coarse_.grid.at(end, Interpolation::linear, unused);
}

void WalledGrid::around(Index node, const double* shifts, int count, Interpolation kind,
                        Weight* out) const {
  if (is_clear(room_[node], shifts, count, kind))
    return coarse_.grid.around(node, shifts, count, kind, out);
  double q[max_dim];
  for (int a = 0; a < dim_; ++a)
    q[a] = double(node / coarse_.grid.lines_[a].stride % coarse_.grid.lines_[a].nodes);
  for (int k = 0; k < count; ++k, shifts += dim_, out += width(kind))
    coarse_.codes[node] & free_bit ? move(q, shifts, kind, out) : weigh(q, kind, out);
}

bool WalledGrid::factors(Index node, const double* shift, Cubic* out) const {
  return is_clear(room_[node], shift, 1, Interpolation::cubic) &&
         coarse_.grid.factors(node, shift, out);
}

void WalledGrid::slope(Index node, int axis, std::vector<Weight>& out) const {
  if (room_[node] >= 1) coarse_.grid.slope(node, axis, out);
}

void WalledGrid::families(const Index* nodes, Index count, const double* reach, Interpolation kind,
                          Index* out) const {
  coarse_.grid.families(nodes, count, reach, kind, out);
  for (Index r = 0; r < count; ++r) {
    if (!is_clear(room_[nodes[r]] - 1, reach, 1, kind)) out[r] = size_ + nodes[r];
  }
}

void WalledGrid::slide(const double* point, double* shift, int count) const {
  const auto& lines = coarse_.grid.lines_;
  double start[max_dim], q[max_dim], aim[max_dim];
  in_cells(point, start);
  const int room = room_at(start);
  if (room < 0 && !anchor(start)) return void(std::fill_n(shift, count * dim_, 0));
  for (int k = 0; k < count; ++k, shift += dim_) {
    if (is_clear(room, shift, 1, Interpolation::linear)) continue;
    for (int a = 0; a < dim_; ++a)
      q[a] = start[a], aim[a] = start[a] + shift[a] * lines[a].per_length;
    if (walk(q, aim)) continue;
    for (int a = 0; a < dim_; ++a) {
      if (std::abs(q[a] - aim[a]) > 1e-9) shift[a] = (q[a] - start[a]) / lines[a].per_length;
    }
  }
}

}  // namespace vexgame
