#include "space/space.hpp"

namespace vexgame {

void weigh_points(const Space& space, const double* points, const double* shifts, Index count,
                  Interpolation kind, Index* nodes, double* weights, double* outside) {
  const int dim = space.dim();
  const auto body = [=, &space](std::vector<Weight>& found, Index begin, Index end) {
    const int width = int(found.size());
    Weight* terms = found.data();
    for (Index q = begin; q < end; ++q) {
      outside[q] = shifts ? space.from(points + q * dim, shifts + q * dim, 1, kind, terms)
                          : space.at(points + q * dim, kind, terms);
      for (int j = 0; j < width; ++j)
        nodes[q * width + j] = terms[j].node, weights[q * width + j] = terms[j].weight;
    }
  };
  parallel_ranges(count, 50, 1, [&] { return std::vector<Weight>(space.width(kind)); }, body);
}

}  // namespace vexgame
