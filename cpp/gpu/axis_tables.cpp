#include "gpu/axis_tables.hpp"

#define VEXGAME_LEVEL baseline
#include "difference/cell_lengths.hpp"
#include "difference/operator.hpp"

namespace vexgame {

AxisTables axis_tables(const std::vector<Axis>& axes, const GridLegs& legs, int a, double range,
                       bool creased) {
  const Axis& axis = axes[a];
  const Index count = axis.node_count();
  const Lattice line({axis}, 0, count, 0, creased);
  const baseline::CellLengths cells(line);
  AxisTables found{};
  found.per_length = line.per_length(0), found.per_width = 1 / (axis.upper - axis.lower);
  found.share = band_share(axis), found.cap = band_cap(found.share, range);

  for (Index k = -ghost_layers; k < count + ghost_layers; ++k)
    found.image.push_back(std::clamp<Index>(k, 0, count - 1));
  for (const auto [to, from, length] : line.ghosts(0).copies) {
    for (Index j = 0; j < length; ++j) found.image[to + j] = from + j - ghost_layers;
  }
  for (Index k = 0; k < count; ++k) {
    const Lattice::Quotient slope = line.quotient(k, 0);
    found.outer.push_back(!axis.is_in_box(k));
    for (int side = 0; side < 2; ++side) {
      const double length = legs.cell_length(a, k, side);
      found.length.push_back(length);
      found.inverse.push_back(cells.inverse(0, side, k));
      found.stretch.push_back(axis.is_padded() ? *cells.stretches(0, side).at(k) : 1);
      found.bend.push_back(shortley_weller(length, legs.cell_length(a, k, 1 - side)));
      found.quotient.push_back(slope.weight[1 + side]);
      found.other.push_back(slope.position[1 + side] - slope.position[0]);
    }
  }
  return found;
}

}  // namespace vexgame
