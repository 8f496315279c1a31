#include "expr/array.hpp"

#include <bit>

namespace vexgame {

// Sizes are ordered as their bits are, with NaN last. So a loop of vectors can clear a whole run.
Index first_not_finite(const double* numbers, Index count, double limit) {
  constexpr Index run = 256;
  const auto room = [most = std::bit_cast<std::int64_t>(limit) - 1](double number) {
    return most - std::bit_cast<std::int64_t>(std::abs(number));
  };
  for (const double *first = numbers, *end = numbers + count; first < end; first += run) {
    const double* last = first + std::min(run, end - first);
    std::int64_t signs = 0;
    for (const double* number = first; number < last; ++number) signs |= room(*number);
    if (signs < 0)
      return std::find_if(first, last, [&](double a) { return room(a) < 0; }) - numbers;
    if (last == end) break;
  }
  return count;
}

Flattened::Flattened(const Array& array, const Extents& shape) : data_(array.data) {
  int last = -1;
  for (int k = 3; k >= 0; --k) {
    if (shape[k] == 1) continue;
    if (last >= 0 && array.strides[k] == strides_[last] * lengths_[last]) {
      lengths_[last] *= shape[k];
    } else {
      lengths_[++last] = shape[k], strides_[last] = array.strides[k];
    }
  }
}

const double* Flattened::read(Index first, Index count, double* room) const {
  if (count == 0) return room;
  Extents index;
  const double* from = data_;
  for (int k = 0; k < 4; first /= lengths_[k++]) {
    index[k] = first % lengths_[k];
    from += index[k] * strides_[k];
  }
  const Index stride = strides_[0];
  if ((stride == 1 || count == 1) && index[0] + count <= lengths_[0]) return from;
  for (double *out = room, *end = room + count;;) {
    const Index run = std::min(end - out, lengths_[0] - index[0]);
    if (stride == 0) {
      std::fill_n(out, run, *from);
    } else {
      for (Index i = 0; i < run; ++i) out[i] = from[i * stride];
    }
    if ((out += run) == end) return room;
    from -= index[0] * stride, index[0] = 0;
    int k = 1;
    for (; ++index[k] == lengths_[k]; ++k) from -= (lengths_[k] - 1) * strides_[k], index[k] = 0;
    from += strides_[k];
  }
}

void Flattened::copy(Index first, Index count, double* out) const {
  const double* from = read(first, count, out);
  if (from != out) std::copy_n(from, count, out);
}

}  // namespace vexgame
