// An unstructured mesh of simplices in one, two or three dimensions, with P1 weights.
#pragma once

#include <array>
#include <memory>

#include "space/space.hpp"

namespace vexgame {

class MeshSpace : public Space {
 public:
  // Two cells that cover the same ground, or -1 twice.
  virtual std::array<int, 2> overlap() const = 0;
};

// `points` is (point_count, dim) and `cells` is (cell_count, dim + 1). Every cell has a volume, and
// every point is in a cell. A point outside the mesh takes the weights of the nearest one inside.
// A step does too, unless that is across a gap.
std::shared_ptr<MeshSpace> make_mesh(int dim, const double* points, Index point_count,
                                     const int* cells, Index cell_count);

}  // namespace vexgame
