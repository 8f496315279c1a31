// V on a lattice, with a note of which rows are affine in the belief.
#pragma once

#include <memory>

#include "difference/lattice.hpp"
#include "envelope/nodes.hpp"

namespace vexgame {

class Field {
 public:
  // Rounding in a row is judged against `scale` and its own size. With a negative scale no row
  // counts as affine.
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

  // `speeds` is (dim, edges, count): the speed along each axis at each edge node. `least` and
  // `most` limit the ghosts that extrapolate.
  void fill_ghosts(const double* speeds, double least, double most, int threads);

 private:
  struct Unmap {
    std::size_t bytes;
    void operator()(void* memory) const;
  };
  template <class T>
  static std::unique_ptr<T, Unmap> untouched(Index count);

  bool is_affine(const double* row) const;
  void repeat(Lattice::Copy);
  void extrapolate(Lattice::Continuation, Index nodes, const double* speed, double least,
                   double most);

  const Lattice& lattice_;
  const Beliefs beliefs_;
  const double scale_;
  std::unique_ptr<double, Unmap> values_;
  std::unique_ptr<char, Unmap> affine_;
};

}  // namespace vexgame
