// V on a lattice, with a note of which rows are affine in the belief.
#pragma once

#include <memory>

#include "difference/lattice.hpp"
#include "envelope/nodes.hpp"

namespace vexgame {

class Field {
 public:
  // A row is affine if it is so to 1e-12 of `scale` and of its own size. With a negative scale none
  // is.
  Field(const Lattice& lattice, const Beliefs& beliefs, double scale);

  double* values() { return values_.get(); }
  const double* values() const { return values_.get(); }
  double* row(Index position) { return values_.get() + position * beliefs_.count; }
  const double* row(Index position) const { return values_.get() + position * beliefs_.count; }

  // Call once a row has been written.
  void classify(Index position) {
    if (scale_ >= 0) affine_.get()[position] = is_affine(row(position));
  }

  // Whether the seven rows around a position all are.
  bool affine_around(Index position, Index stride) const {
    const char* flag = affine_.get() + position;
    return *flag && flag[-stride] && flag[stride] && flag[-2 * stride] && flag[2 * stride] &&
           flag[-3 * stride] && flag[3 * stride];
  }
  bool classifies() const { return scale_ >= 0; }

  // `speeds` is (dim, edges, count): the speed along each axis at each edge node. Where it leads
  // into the box, the ghosts continue a parabola, and otherwise a line. They stop at `least` and
  // `most`, unless the edge is beyond those already.
  void fill_ghosts(const double* speeds, double least, double most);

  // Whether they bend, on an axis of so many nodes.
  static bool bends(double inward_speed, Index nodes) { return inward_speed > 0 && nodes > 2; }

  // The one in some layer, from V at the edge and at the next two nodes inward.
  static double ghost(int layer, double here, double second, double third, bool bends) {
    const double rise = here - second, bend = bends ? rise - (second - third) : 0;
    return here + layer * rise + layer * (layer + 1) / 2 * bend;
  }

 private:
  struct Unmap {
    std::size_t bytes;
    void operator()(void* memory) const;
  };
  template <class T>
  static std::unique_ptr<T, Unmap> untouched(Index count);

  bool is_affine(const double* row) const;

  const Lattice& lattice_;
  const Beliefs beliefs_;
  const double scale_;
  std::unique_ptr<double, Unmap> values_;
  std::unique_ptr<char, Unmap> affine_;
};

}  // namespace vexgame
