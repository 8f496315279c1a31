// Arrays that own their numbers, and arithmetic on them that broadcasts.
#pragma once

#include <vector>

#include "expr/array.hpp"

namespace vexgame {

struct Values : Array {
  static constexpr double zero = 0;

  Buffer buffer;

  // It has no buffer until it is written.
  Values() { data = &zero; }

  // Its numbers, which are then to be written.
  double* reshaped(const Extents& extents) {
    double* own = buffer.resized(entries(extents));
    static_cast<Array&>(*this) = Array::dense(own, extents);
    return own;
  }

  // f of some arrays' entries. It must not be one of them.
  template <class F, class... Arrays>
  void assign(F f, const Arrays&... arrays) {
    constexpr Index block = 256;
    Extents whole = one_entry;
    ((whole = broadcast(whole, arrays.shape)), ...);
    double* out = reshaped(whole);
    const Flattened readers[]{Flattened(arrays, whole)...};
    double room[sizeof...(arrays)][block];
    [&]<std::size_t... K>(std::index_sequence<K...>) {
      for (Index first = 0, size = entries(whole); first < size; first += block) {
        const Index count = std::min(block, size - first);
        const double* from[]{readers[K].read(first, count, room[K])...};
        for (Index i = 0; i < count; ++i) out[first + i] = f(from[K][i]...);
      }
    }(std::index_sequence_for<Arrays...>());
  }

  void assign(const Array& array) {
    Flattened(array, array.shape).copy(0, entries(array.shape), reshaped(array.shape));
  }
};

// One per axis of the state, or one per cost.
using Components = std::vector<Values>;

inline std::vector<Array> views(const Components& components) {
  return {components.begin(), components.end()};
}

}  // namespace vexgame
