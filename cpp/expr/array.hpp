// Numbers on the four axes of a batch, which broadcast as NumPy's do.
#pragma once

#include <array>
#include <cmath>
#include <memory>

#include "machine/parallel.hpp"

namespace vexgame {

using Extents = std::array<Index, 4>;

inline constexpr Extents one_entry{1, 1, 1, 1};

inline Index entries(const Extents& shape) { return shape[0] * shape[1] * shape[2] * shape[3]; }

inline Extents broadcast(Extents shape, const Extents& other) {
  for (int k = 0; k < 4; ++k) shape[k] = shape[k] == 1 ? other[k] : shape[k];
  return shape;
}

// A view. Its stride is 0 along an axis of length 1.
struct Array {
  const double* data = nullptr;
  Extents shape = one_entry, strides{};

  static Array dense(const double* data, const Extents& shape) {
    Array array{data, shape, {}};
    Index stride = 1;
    for (int k = 3; k >= 0; stride *= shape[k--]) array.strides[k] = shape[k] == 1 ? 0 : stride;
    return array;
  }

  // Bit k is set if it varies along axis k.
  unsigned axes() const {
    unsigned bits = 0;
    for (int k = 0; k < 4; ++k) bits |= unsigned{shape[k] != 1} << k;
    return bits;
  }

  double at(const Extents& index) const {
    Index offset = 0;
    for (int k = 0; k < 4; ++k) offset += index[k] * strides[k];
    return data[offset];
  }

  // A range of the first axis, unless it is the same all along that.
  Array rows(Index first, Index count) const {
    if (shape[0] == 1) return *this;
    Array part = *this;
    part.data += first * strides[0], part.shape[0] = count;
    if (count == 1) part.strides[0] = 0;
    return part;
  }
};

// Reads an array as if it had been broadcast to a shape and flattened.
class Flattened {
 public:
  Flattened(const Array& array, const Extents& shape);

  // Entries [first, first + count): where they lie, if they are contiguous, or else in `room`.
  const double* read(Index first, Index count, double* room) const;

  void copy(Index first, Index count, double* out) const;

 private:
  const double* data_;
  Extents lengths_ = one_entry, strides_{};  // innermost first, with axes merged where they can be
};

// The place of the first number that is not below `limit` in size, or else `count`.
Index first_not_finite(const double* numbers, Index count, double limit = INFINITY);

// Memory that is reused, and never cleared.
class Buffer {
 public:
  double* resized(Index count) {
    if (count > capacity_ || !data_) data_.reset(new double[capacity_ = count]);
    return data_.get();
  }
  double* data() const { return data_.get(); }

 private:
  std::unique_ptr<double[]> data_;
  Index capacity_ = 0;
};

}  // namespace vexgame
