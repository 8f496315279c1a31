#include "space/screened_space.hpp"

#include <cmath>
#include <span>

namespace vexgame {

bool ScreenedSpace::is_clear(Index node, const double* shift) const {
  bool fits = true;
  for (int a = 0; a < dim_; ++a)
    fits &= std::abs(shift[a]) <= screen_->room[node] * screen_->cell[a];
  return fits || screen_->sites[node] < 0;
}

// A node in the exit holds its payoff, which is right from either side.
bool ScreenedSpace::hides(Index node, Index other) const {
  const RegionLattice& exit = *screen_->exit;
  if (screen_->sites[other] < 0) return false;
  Site walker = exit.site(screen_->sites[node]);
  return !exit.walk(walker, exit.site(screen_->sites[other]));
}

// A step that would read a hidden node reads the corners of its simplex that are in sight. If none
// is, it is cut short.
void ScreenedSpace::screen(Index node, const double* shifts, int count, Interpolation kind,
                           Weight* out) const {
  const auto is_hidden = [&](Weight term) { return term.weight != 0 && hides(node, term.node); };
  for (int k = 0; k < count; ++k, shifts += dim_, out += width(kind)) {
    if (is_clear(node, shifts) || std::none_of(out, out + width(kind), is_hidden)) continue;
    std::fill_n(out, width(kind), Weight{node, 0});
    const std::span<Weight> corners(out, dim_ + 1);
    double seen = 0;
    for (const double share : {1.0, 0.75, 0.5, 0.25}) {
      double part[max_dim];
      for (int a = 0; a < dim_; ++a) part[a] = share * shifts[a];
      space_->around(node, part, 1, Interpolation::linear, out);
      for (Weight& term : corners) {
        if (term.weight < 0 || is_hidden(term)) term = {node, 0};
        seen += term.weight;
      }
      if (seen > 0) break;
    }
    if (seen == 0) out[0] = {node, seen = 1};
    for (Weight& term : corners) term.weight /= seen;
  }
}

double ScreenedSpace::from(const double* point, const double* shifts, int count, Interpolation kind,
                           Weight* out) const {
  Weight own[max_dim + 1];
  space_->at(point, Interpolation::linear, own);
  const double outside = space_->from(point, shifts, count, kind, out);
  screen(std::ranges::max(std::span(own, dim_ + 1), {}, &Weight::weight).node, shifts, count, kind,
         out);
  return outside;
}

void ScreenedSpace::around(Index node, const double* shifts, int count, Interpolation kind,
                           Weight* out) const {
  space_->around(node, shifts, count, kind, out);
  screen(node, shifts, count, kind, out);
}

}  // namespace vexgame
