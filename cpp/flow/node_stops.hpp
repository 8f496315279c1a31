// The floor and the ceiling at some nodes, as tables that others hold views of.
#pragma once

#include "flow/terrain.hpp"

namespace vexgame {

// The first entry at which a floor is above its ceiling, or -1. Both broadcast to (rows, 1, 1,
// width). It may be so by the share `slack` of the floor's size, and in a row that is not
// `in_window`.
Index first_crossing(const Array& floor, const Array& ceiling, const bool* in_window, double slack);

// A step reads nodes a cell or more away, and would pass a ridge of the floor that lies between
// them. So a node takes the height of a narrow ridge that a ray from it crosses. The same holds for
// a trough of the ceiling. Where the two then cross, the floor prevails.
struct Ridges {
  const Terrain* terrain;
  const Function* payoffs;   // as NodeStops::payoffs, but NaN in the exit
  std::vector<Array> cells;  // each node's, by axis
  std::vector<Array> rays;   // by axis, in cells, (1, rays, looks, 1)
  double prominence;         // a ridge is narrow if it rises and falls by this much along a ray
};

class NodeStops {
 public:
  // Of t, x and p, in the core's sign: the floor and the ceiling, with NaN where one is faulty. If
  // it is null, the tables are already those of the time that `update` is given.
  const Function* payoffs;
  std::vector<Array> x, p;
  Index rows, width;
  double *floor, *ceiling;  // (rows, width), or null
  const bool* in_window;    // by row, as for `first_crossing`
  double slack;
  std::optional<Ridges> ridges;
  int threads;
  std::optional<double> time = {};     // that they are at
  std::optional<double> failure = {};  // the first time at which they were faulty or crossed

  void update(double t);

 private:
  template <class Body>
  void each_block(const Function& function, Index per_row, Body body) const;
  void fill(double t) const;
  bool are_sound() const;
  void take_ridges(double t) const;
};

}  // namespace vexgame
