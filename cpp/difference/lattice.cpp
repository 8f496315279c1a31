#include "difference/lattice.hpp"

#include <algorithm>

namespace vexgame {

Lattice::Lattice(const std::vector<Axis>& axes, Index first, Index rows, Index reach,
                 unsigned creased)
    : axes(axes),
      dim(int(axes.size())),
      first(first),
      rows(rows),
      depth(std::max<Index>(reach, ghost_layers)),
      creased_(creased),
      counts_(dim),
      strides_(dim),
      node_strides_(dim),
      ghosts_(dim) {
  Index nodes = 1;
  for (int a = dim - 1; a >= 0; --a) {
    counts_[a] = axes[a].node_count();
    strides_[a] = size_;
    plane_ = node_strides_[a] = nodes;
    size_ *= counts_[a] + 2 * ghost_layers;
    nodes *= counts_[a];
  }
  for (int a = 0; a < dim; ++a) add_ghosts(a, reach > 0);
  for (const Ghosts& ghosts : ghosts_) {
    for (const Continuation& line : ghosts.continuations) edges_.push_back(line.edge);
  }
  std::sort(edges_.begin(), edges_.end());
  edges_.erase(std::unique(edges_.begin(), edges_.end()), edges_.end());
  for (Ghosts& ghosts : ghosts_) {
    for (Continuation& line : ghosts.continuations) {
      line.edge = std::lower_bound(edges_.begin(), edges_.end(), line.edge) - edges_.begin();
    }
  }
}

Index Lattice::position(Index node) const {
  Index result = 0;
  for (int a = 0; a < dim; ++a) result += (along(node, a) + ghost_layers) * strides_[a];
  return result;
}

Index Lattice::position(Index node, const Index* offset) const {
  if (std::abs(offset[0]) > depth) return -1;
  Index result = 0;
  for (int a = 0; a < dim; ++a) {
    Index k = along(node, a) + offset[a];
    if (axes[a].boundary == Boundary::periodic) k = (k % counts_[a] + counts_[a]) % counts_[a];
    if (k < -ghost_layers || k >= counts_[a] + ghost_layers) return -1;
    result += (k + ghost_layers) * strides_[a];
  }
  return result;
}

std::vector<Index> Lattice::planes_within(Index distance) const {
  const Index count = counts_[0], low = first / plane_ - distance,
              high = (first + rows - 1) / plane_ + distance;
  std::vector<Index> planes;
  if (axes[0].boundary == Boundary::periodic) {
    for (Index k = low; k <= std::min(high, low + count - 1); ++k)
      planes.push_back((k % count + count) % count);
  } else {
    for (Index k = std::max<Index>(low, 0); k <= std::min(high, count - 1); ++k)
      planes.push_back(k);
  }
  return planes;
}

std::vector<Index> Lattice::halo() const {
  std::vector<Index> nodes;
  if (dim == 0) return nodes;
  for (const Index plane : planes_within(depth)) {
    for (Index node = plane * plane_; node < (plane + 1) * plane_; ++node) {
      if (node < first || node >= first + rows) nodes.push_back(node);
    }
  }
  return nodes;
}

// Goes through the lines along an axis. For corners, those in the ghosts of later axes count too.
void Lattice::add_ghosts(int axis, bool corners) {
  const auto visit = [&](const auto& again, int a, Index position, Index node) -> void {
    if (a == dim) return add_line(axis, position, node);
    const Index beyond = corners && a > axis ? ghost_layers : 0;
    const auto next = [&](Index k) {
      const Index count = counts_[a];
      const Index real = axes[a].boundary == Boundary::periodic
                             ? (k % count + count) % count
                             : std::clamp<Index>(k, 0, count - 1);
      again(again, a + 1, position + (k + ghost_layers) * strides_[a],
            node + real * node_strides_[a]);
    };
    if (a == axis) return next(0);
    if (a == 0) {
      for (const Index plane : planes_within(corners ? depth : 0)) next(plane);
    } else {
      for (Index k = -beyond; k < counts_[a] + beyond; ++k) next(k);
    }
  };
  visit(visit, 0, 0, 0);
  std::vector<Copy>& copies = ghosts_[axis].copies;
  std::sort(copies.begin(), copies.end(), [](Copy a, Copy b) { return a.to < b.to; });
  std::vector<Copy> merged;
  for (const Copy copy : copies) {
    Copy* last = merged.empty() ? nullptr : &merged.back();
    if (last && copy.to == last->to + last->length && copy.from == last->from + last->length) {
      ++last->length;
    } else {
      merged.push_back(copy);
    }
  }
  copies = std::move(merged);
}

void Lattice::add_line(int axis, Index position, Index node) {
  const Index count = counts_[axis], stride = strides_[axis];
  const Boundary rule = axes[axis].boundary;
  for (const Index outward : {-1, 1}) {
    const Index edge = outward < 0 ? 0 : count - 1;
    const Index nearest = outward < 0 ? first / plane_ : (first + rows - 1) / plane_;
    if (axis == 0 && std::abs(nearest - edge) >= depth) continue;
    if (rule == Boundary::extrapolate) {
      ghosts_[axis].continuations.push_back(
          {position + edge * stride, -outward * stride, node + edge * node_strides_[axis]});
      continue;
    }
    for (Index layer = 1; layer <= ghost_layers; ++layer) {
      const Index k = edge + outward * layer,
                  period = rule == Boundary::periodic ? count : 2 * (count - 1);
      const Index image = (k % period + period) % period;
      const Index source = rule == Boundary::clamp ? edge : image < count ? image : period - image;
      ghosts_[axis].copies.push_back({position + k * stride, position + source * stride, 1});
    }
  }
}

Lattice::Quotient Lattice::quotient(Index node, int axis) const {
  const Index count = counts_[axis], k = along(node, axis), here = position(node);
  const auto at = [&](Index j) { return here + ((j + count) % count - k) * strides_[axis]; };
  const double half = per_length(axis) / 2;
  if (const std::vector<double>& knots = axes[axis].knots; !knots.empty()) {
    const Index before = std::max<Index>(k - 1, 0), after = std::min(k + 1, count - 1);
    const double weight = per_length(axis) / (knots[after] - knots[before]);
    return {{here, at(before), at(after)}, {0, -weight, weight}};
  }
  if (axes[axis].boundary == Boundary::periodic || (k > 0 && k < count - 1)) {
    return {{here, at(k - 1), at(k + 1)}, {0, -half, half}};
  }
  const Index in = k == 0 ? 1 : -1;
  const double unit = double(in) * half;
  if (count < 3) return {{here, at(k + in), here}, {-2 * unit, 2 * unit, 0}};
  return {{here, at(k + in), at(k + 2 * in)}, {-3 * unit, 4 * unit, -unit}};
}

}  // namespace vexgame
