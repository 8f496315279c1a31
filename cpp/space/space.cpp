#include "space/space.hpp"

namespace vexgame {

void weigh_points(const Space& space, const double* points, const double* shifts, Index count,
                  Interpolation kind, Index* nodes, double* weights, double* outside) {
  const int dim = space.dim();
  const auto body = [&](std::vector<Weight>& found, Index begin, Index end) {
    for (Index q = begin; q < end; ++q) {
      outside[q] = shifts ? space.from(points + q * dim, shifts + q * dim, 1, kind, found.data())
                          : space.at(points + q * dim, kind, found.data());
      for (const Weight& term : found) *nodes++ = term.node, *weights++ = term.weight;
    }
  };
  parallel_ranges(count, 50, 1, [&] { return std::vector<Weight>(space.width(kind)); }, body);
}

}  // namespace vexgame
