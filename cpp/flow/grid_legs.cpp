#include "flow/grid_legs.hpp"

#include <bit>
#include <cmath>

namespace vexgame {

namespace {

void sort_once_each(std::vector<Index>& numbers) {
  std::ranges::sort(numbers);
  numbers.erase(std::unique(numbers.begin(), numbers.end()), numbers.end());
}

}  // namespace

GridLegs::GridLegs(const Terrain& terrain, std::vector<Axis> axes,
                   std::vector<std::vector<double>> lines)
    : terrain_(terrain), axes_(std::move(axes)), lines_(std::move(lines)), dim_(int(axes_.size())) {
  Index stride = 1;
  for (int a = dim_ - 1; a >= 0; stride *= count(a--)) strides_[a] = stride;
}

double GridLegs::cell_length(int axis, Index k, int side) const {
  const Axis& own = axes_[axis];
  const double usual = (own.upper - own.lower) / double(own.cells);
  if (!own.is_padded()) return usual;
  const Index cell = std::clamp<Index>(k - 1 + side, 0, count(axis) - 2);
  return (own.knots[cell + 1] - own.knots[cell]) * usual;
}

Index GridLegs::neighbour(Index node, int axis, Index cells) const {
  if (const Index k = along(node, axis) + cells; k >= 0 && k < count(axis))
    return node + cells * strides_[axis];
  Index offsets[max_dim]{};
  offsets[axis] = cells;
  return grid().neighbour(node, offsets);
}

Components GridLegs::points(std::span<const Index> nodes) const {
  Components found(dim_);
  for (int a = 0; a < dim_; ++a) {
    std::ranges::transform(nodes, found[a].reshaped({1, 1, Index(nodes.size()), 1}),
                           [&](Index node) { return lines_[a][along(node, a)]; });
  }
  return found;
}

// A leg ends on a node's very coordinates, so one across a seam starts outside the box.
CutLegs GridLegs::cut(const ExitEdge& edge, double t, std::span<const Index> nodes,
                      const Index* offsets, int cells) const {
  std::vector<double> starts, ends;
  for (const Index node : nodes) {
    const Index target = grid().neighbour(node, offsets);
    for (int a = 0; a < dim_; ++a) {
      const Index k = along(node, a), reached = along(target, a), wanted = k + *offsets++;
      const Index turns =
          axes_[a].boundary == Boundary::periodic ? (wanted - reached) / count(a) : 0;
      starts.push_back(lines_[a][k] - double(turns) * (axes_[a].upper - axes_[a].lower));
      ends.push_back(lines_[a][reached]);
    }
  }
  CutLegs found;
  const int looks = int(std::bit_ceil(unsigned(edge.looks_per_cell * cells)));
  for (const Meeting& meeting :
       meet_along_legs(terrain_, *edge.region, t, starts.data(), ends.data(), Index(nodes.size()),
                       looks, edge.resolution, found.points)) {
    found.legs.push_back(meeting.path);
    found.shares.push_back(std::clamp(meeting.after, edge.least_share, 1.0));
  }
  return found;
}

// Those nodes for which the cell ahead is neither wholly in the region nor wholly outside.
std::vector<Index> GridLegs::crossed_cells(const ExitEdge& edge, double t,
                                           std::span<const Index> nodes, int axis) const {
  const int looks = edge.looks_per_cell;
  const bool wraps = axes_[axis].boundary == Boundary::periodic;
  const std::size_t length = Function::batch(edge.region->is_opaque) / 4;
  Region region(*edge.region);
  std::vector<Index> crossed;
  for (std::size_t first = 0; first < nodes.size(); first += length) {
    checkpoint();
    const auto own = nodes.subspan(first, std::min(length, nodes.size() - first));
    const Index size = Index(own.size());
    Components places = points(own);
    double* x = places[axis].reshaped({looks + 1, 1, size, 1});
    for (Index i = 0; i < size; ++i) {
      const Index k = along(own[i], axis);
      const bool at_seam = wraps && k + 1 == count(axis);
      const double from = lines_[axis][k],
                   to = at_seam ? axes_[axis].upper : coordinate(axis, k + 1);
      for (int j = 0; j < looks; ++j) x[j * size + i] = from + (to - from) * j / looks;
      x[looks * size + i] = at_seam ? lines_[axis][0] : to;
    }
    const Array& inside = region.contains(Array{&t}, places);
    for (Index i = 0; i < size && inside.shape[0] > 1; ++i) {
      const double* seen = inside.data + i * inside.strides[2];
      bool differs = false;
      for (int j = 1; j <= looks; ++j) differs |= seen[j * inside.strides[0]] != *seen;
      if (differs) crossed.push_back(own[i]);
    }
  }
  return crossed;
}

CutLegs GridLegs::cut_along_axes(const ExitEdge& edge, double t,
                                 std::span<const Index> nodes) const {
  std::vector<Index> tried;
  for (int a = 0; a < dim_; ++a) {
    std::vector<Index> lower(nodes.begin(), nodes.end());
    if (Index(nodes.size()) < grid().size()) {
      for (const Index node : nodes) lower.push_back(neighbour(node, a, -1));
      sort_once_each(lower);
    }
    for (const Index node : crossed_cells(edge, t, lower, a)) {
      for (const Index end : {node, neighbour(node, a, 1)})
        tried.insert(tried.end(), {2 * (dim_ * end + a), 2 * (dim_ * end + a) + 1});
    }
  }
  sort_once_each(tried);
  std::vector<Index> starts, offsets(tried.size() * dim_);
  for (const Index leg : tried) {
    offsets[starts.size() * dim_ + leg / 2 % dim_] = 2 * (leg % 2) - 1;
    starts.push_back(leg / 2 / dim_);
  }
  CutLegs found = cut(edge, t, starts, offsets.data(), 1);
  for (Index& leg : found.legs) leg = tried[leg];
  return found;
}

}  // namespace vexgame
