// Where moves end, once the walls and the boundary have had their say.
#pragma once

#include <optional>

#include "flow/region.hpp"
#include "space/sweep.hpp"

namespace vexgame {

struct Terrain {
  const Space* space;
  const Grid* grid;  // the same, unless it is a mesh
  // A grid's axes along which a move may go on past the edge, as bits.
  unsigned open_axes;
  // A mesh's points, (size, dim); and by how much a point may miss the mesh through rounding.
  const double* nodes;
  double slack;
  // If it has walls: their frames, and their indicator with the time of the last.
  const Sweep* sweep = nullptr;
  const Function* walls = nullptr;
  double t = 0;

  bool is_opaque() const { return walls && walls->is_opaque; }

  // The same with no way past an edge.
  Terrain closed() const {
    Terrain copy = *this;
    return copy.open_axes = 0, copy;
  }
};

// It serves one thread. Starts are arrays (rows, 1, 1, 1), and shifts broadcast against them.
class Mover {
 public:
  explicit Mover(const Terrain& terrain);

  // The nearest points of the space.
  void fold(Components& points) const;

  // What the walls leave of the shifts. It is valid until the next call.
  const Components& slide(const std::vector<Array>& starts, const Components& shifts);

  void move(const std::vector<Array>& starts, const Components& shifts, Components& ends);

 private:
  template <class F>
  void each_row(const std::vector<Array>& starts, const Components& shifts, Components& out, F f);
  void end(const std::vector<Array>& starts, const Components& shifts, Components& ends);
  void back_out(const Components& ends);
  void mix(const Weight* weights, double* point) const;

  const Terrain& terrain_;
  const int dim_;
  std::optional<Region> walls_;
  Components slid_, tried_;
  // A move that has come near a wall: its entry of the shifts, and where it started and ended.
  struct Slid {
    Index entry;
    double start[max_dim];
    Spot end;
  };
  std::vector<Slid> near_;
  std::vector<double> row_;
  std::vector<Weight> weights_;
};

}  // namespace vexgame
