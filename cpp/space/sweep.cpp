#include "space/sweep.hpp"

#include <cmath>

namespace vexgame {

bool Sweep::fits(double room, const double* shifts, int count) const {
  const Walls& walls = first();
  for (int k = 0; k < count; ++k) {
    for (const RegionLattice::Line& line : walls.lines()) {
      if (!(std::abs(*shifts++) <= room * walls.parts() * line.cell)) return false;
    }
  }
  return true;
}

// Between two frames both of them block: the earlier one first, and then the later one, which also
// pushes the start out of itself on the side where it was.
std::optional<Spot> Sweep::move(Spot spot, const double* shift) const {
  const auto& lines = first().lines();
  const int dim = first().dim();
  const int widest = int(std::ranges::max(lines, {}, &RegionLattice::Line::nodes).nodes);
  for (std::size_t k = 0; k + moves() < frames_.size(); ++k) {
    const double share = moves() ? shares_[k + 1] - shares_[k] : 1;
    double cells[max_dim];
    for (int a = 0; a < dim; ++a) cells[a] = share * shift[a] / lines[a].cell;
    std::optional<Spot> start = spot;
    frames_[k]->slide(spot, cells);
    if (!moves()) break;

    const Walls& later = *frames_[k + 1];
    if (!later.is_free(start->site)) start = later.nearest_free(*start, widest, frames_[k].get());
    if (!start) return start;
    start->is_deflected |= spot.is_deflected;
    if (Site walker = start->site; later.walk(walker, spot.site))
      std::copy_n(spot.q, dim, start->q), start->site = spot.site;
    later.slide_to(*start, spot);
    spot = *start;
  }
  return spot;
}

}  // namespace vexgame
