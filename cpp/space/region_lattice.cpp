#include "space/region_lattice.hpp"

#include <cmath>
#include <stdexcept>
#include <unordered_set>

namespace vexgame {

namespace {

// Room is measured up to this many cells, which few moves exceed.
constexpr int most_room = 48;

}  // namespace

std::vector<RegionLattice::Line> RegionLattice::lines_of(const std::vector<Axis>& axes, int parts) {
  std::vector<Line> lines(axes.size());
  Index stride = 1;
  for (int a = int(axes.size()) - 1; a >= 0; stride *= lines[a--].nodes) {
    Axis axis = axes[a];
    axis.cells *= parts;
    lines[a] = {axis, axis.node_count(), stride, (axis.upper - axis.lower) / double(axis.cells)};
  }
  return lines;
}

RegionLattice::RegionLattice(const std::vector<Axis>& axes, int parts,
                             std::vector<std::uint8_t> codes)
    : grid_(axes),
      coarse_(lines_of(axes, 1)),
      lines_(lines_of(axes, parts)),
      parts_(parts),
      codes_(std::move(codes)) {
  if (Index(codes_.size()) != lines_[0].nodes * lines_[0].stride)
    throw std::invalid_argument("codes must have one entry per node of the lattice");
  measure_room();
}

Site RegionLattice::site(Index node) const {
  Site found{node, {}};
  for (int a = 0; a < dim(); ++a) found.k[a] = node / lines_[a].stride % lines_[a].nodes;
  return found;
}

bool RegionLattice::walk(Site& site, const Site& goal) const {
  Index left[max_dim];
  for (int a = 0; a < dim(); ++a) left[a] = gap(site, goal, a);
  for (unsigned blocked = 0; site.node != goal.node;) {
    int axis = -1;  // the one with furthest to go, which keeps near to the straight line
    Index furthest = 0;
    for (int a = 0; a < dim(); ++a) {
      if (std::abs(left[a]) > furthest && !(blocked >> a & 1))
        axis = a, furthest = std::abs(left[a]);
    }
    if (axis < 0) return false;
    const int way = left[axis] > 0 ? 1 : -1;
    if (step(site, {axis, way})) {
      left[axis] -= way, blocked = 0;
    } else {
      blocked |= 1 << axis;
    }
  }
  return true;
}

bool RegionLattice::connects(const Site& site, const Site& goal, int slack) const {
  std::vector<Site> open{site};
  std::unordered_set<Index> seen{site.node};
  while (!open.empty() && !seen.contains(goal.node)) {
    const Site here = open.back();
    open.pop_back();
    for (int a = 0; a < dim(); ++a) {
      const Index far = gap(site, goal, a), gone = here.k[a] - site.k[a];
      for (const int way : {-1, 1}) {
        if (way * gone >= std::max<Index>(0, way * far) + slack) continue;
        if (Site next = here; step(next, {a, way}) && seen.insert(next.node).second)
          open.push_back(next);
      }
    }
  }
  return seen.contains(goal.node);
}

Index RegionLattice::coarse_node(const Site& site) const {
  double point[max_dim];
  for (int a = 0; a < dim(); ++a) point[a] = lines_[a].point(double(site.k[a]));
  return grid_.nearest(point);
}

// The distance, along the axis where it is largest, to the lowest node of a cell that is not clear.
void RegionLattice::measure_room() {
  room_.assign(grid_.size(), most_room);
  const int open = free_bit | ((1 << dim()) - 1);
  const Index length = lines_.back().nodes;
  for (Index first = 0; first < Index(codes_.size()); first += length) {
    Index line = 0;
    for (int a = 0; a + 1 < dim(); ++a)
      line += first / lines_[a].stride % lines_[a].nodes / parts_ * coarse_[a].stride;
    for (Index k = 0; k < length; ++k) {
      if (codes_[first + k] != open) room_[line + k / parts_] = 0;
    }
  }
  for (const Line& line : coarse_) {
    const std::vector<std::int8_t> before = room_;
    for (Index node = 0; node < grid_.size(); ++node) {
      const Index k = node / line.stride % line.nodes;
      int least = before[node];
      for (int r = 1; r < least && r < line.nodes; ++r) {
        for (Index j : {k - r, k + r}) {
          if (j < 0 || j >= line.nodes) {
            if (!line.wraps()) continue;
            j += j < 0 ? line.nodes : -line.nodes;
          }
          least = std::min(least, std::max<int>(r, before[node + (j - k) * line.stride]));
        }
      }
      room_[node] = std::int8_t(least);
    }
  }
  // From any point of the node's cell, to any point of that one.
  for (std::int8_t& room : room_) room = std::int8_t(room - 2);
}

int RegionLattice::room_at(const double* point) const {
  Index node = 0;
  for (int a = 0; a < dim(); ++a) {
    const Line& line = coarse_[a];
    const double cells =
        line.in_cells(grid_.fold(a, point[a])) + 1e-9;  // a node is in its own cell
    node += (cells > 0 ? std::min(Index(cells), line.axis.cells - 1) : 0) * line.stride;
  }
  return room_[node];
}

}  // namespace vexgame
