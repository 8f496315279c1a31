// Vectors of doubles, for the code that is compiled once per CPU level.
//
// Such code lives in namespace vexgame::VEXGAME_LEVEL. It never adds across lanes and is built
// without fused multiply-adds, so every level gives the same bits.
#pragma once

#include <cstdint>
#include <cstring>
#include <utility>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define VEXGAME_INLINE [[gnu::always_inline]] inline
#define VEXGAME_LAMBDA __attribute__((always_inline))

namespace vexgame::VEXGAME_LEVEL {

#if defined(__AVX512F__)
inline constexpr int lanes = 8;
#elif defined(__AVX2__)
inline constexpr int lanes = 4;
#else
inline constexpr int lanes = 2;
#endif

template <int W>
struct VectorOf {
  typedef double type __attribute__((vector_size(8 * W)));
};
template <>
struct VectorOf<1> {
  using type = double;
};
template <int W>
using Vec = typename VectorOf<W>::type;

template <int W>
VEXGAME_INLINE Vec<W> load(const double* from) {
  Vec<W> v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

template <class V>
VEXGAME_INLINE void store(double* to, V v) {
  typedef V Unaligned __attribute__((aligned(8)));
  *reinterpret_cast<Unaligned*>(to) = v;
}

template <int W>
VEXGAME_INLINE Vec<W> splat(double x) {
  return x - Vec<W>{};
}

// The vector that has entry(j) in lane j.
template <int W, class F>
VEXGAME_INLINE Vec<W> by_lane(F entry) {
  return [&]<int... J>(std::integer_sequence<int, J...>)
             VEXGAME_LAMBDA { return Vec<W>{entry(J)...}; }(std::make_integer_sequence<int, W>());
}

// Two neighbouring entries of W rows, as two vectors that have row(j)'s in lane j.
template <int W, class F>
VEXGAME_INLINE std::pair<Vec<W>, Vec<W>> by_lane_twice(F row) {
  const auto two = [&](int j) VEXGAME_LAMBDA { return load<2>(row(j)); };
  if constexpr (W == 4) {
    const Vec<4> even = __builtin_shufflevector(two(0), two(2), 0, 1, 2, 3);
    const Vec<4> odd = __builtin_shufflevector(two(1), two(3), 0, 1, 2, 3);
    return {__builtin_shufflevector(even, odd, 0, 4, 2, 6),
            __builtin_shufflevector(even, odd, 1, 5, 3, 7)};
  } else {
    return {by_lane<W>([&](int j) VEXGAME_LAMBDA { return row(j)[0]; }),
            by_lane<W>([&](int j) VEXGAME_LAMBDA { return row(j)[1]; })};
  }
}

// The vector that starts K entries after `from`. With 8 lanes nearly every such load would straddle
// two cache lines, so it is put together from two whole ones: from[15] must exist.
template <int K>
VEXGAME_INLINE Vec<lanes> load_shifted(const double* from) {
#if defined(__AVX512F__)
  return __builtin_shufflevector(load<8>(from), load<8>(from + 8), K, K + 1, K + 2, K + 3, K + 4,
                                 K + 5, K + 6, K + 7);
#else
  return load<lanes>(from + K);
#endif
}

// Both return b if either argument is NaN.
template <class V>
VEXGAME_INLINE V lesser(V a, V b) {
  return a < b ? a : b;
}
template <class V>
VEXGAME_INLINE V greater(V a, V b) {
  return a > b ? a : b;
}

template <class V>
VEXGAME_INLINE double lane(V v, [[maybe_unused]] int k) {
  if constexpr (sizeof(V) == sizeof(double)) {
    return v;
  } else {
    return v[k];
  }
}

VEXGAME_INLINE Vec<lanes> square_root(Vec<lanes> v) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_pd(0xff, v);
#elif defined(__AVX2__)
  return _mm256_sqrt_pd(v);
#elif defined(__SSE2__)
  return _mm_sqrt_pd(v);
#else
  return Vec<lanes>{__builtin_sqrt(v[0]), __builtin_sqrt(v[1])};
#endif
}

// Bit k is set where a < b in lane k.
template <class V>
VEXGAME_INLINE unsigned where_less(V a, V b) {
  constexpr int width = sizeof(V) / sizeof(double);
#if defined(__AVX512F__)
  if constexpr (width == 8) return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
#endif
#if defined(__AVX2__)
  if constexpr (width == 4) return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
#endif
#if defined(__SSE2__)
  if constexpr (width == 2) return _mm_movemask_pd(_mm_cmplt_pd(a, b));
#endif
  unsigned bits = 0;
  for (int k = 0; k < width; ++k) bits |= unsigned{lane(a, k) < lane(b, k)} << k;
  return bits;
}

template <class V>
VEXGAME_INLINE double largest_lane(V v) {
  double most = lane(v, 0);
  for (unsigned k = 1; k < sizeof(V) / sizeof(double); ++k) most = greater(lane(v, k), most);
  return most;
}

// N vectors of W lanes at consecutive positions of a row. The last may overlap the one before it,
// which is how a row's end is covered without a scalar loop.
template <int W, int N>
struct Block {
  static constexpr int width = W, vectors = N;
  using Vector = Vec<W>;
  struct Values {
    Vector at[N];
  };

  int first, last;

  VEXGAME_INLINE int position(int k) const { return k == N - 1 ? last : first + k * W; }

  template <class F>
  VEXGAME_INLINE static void each(F f) {
#pragma GCC unroll 8
    for (int k = 0; k < N; ++k) f(k);
  }
  VEXGAME_INLINE static Values filled(double x) {
    Values values;
    each([&](int k) VEXGAME_LAMBDA { values.at[k] = splat<W>(x); });
    return values;
  }
  VEXGAME_INLINE Values read(const double* row) const {
    Values values;
    each([&](int k) VEXGAME_LAMBDA { values.at[k] = load<W>(row + position(k)); });
    return values;
  }
  VEXGAME_INLINE void write(double* row, const Values& values) const {
    each([&](int k) VEXGAME_LAMBDA { store(row + position(k), values.at[k]); });
  }
  // sum += weight * row
  VEXGAME_INLINE void add(Values& sum, const double* row, double weight) const {
    each([&](int k) VEXGAME_LAMBDA { sum.at[k] += weight * load<W>(row + position(k)); });
  }
};

// Covers [begin, end) with blocks of at most N vectors. A position may be visited twice.
template <int N, int W = lanes, class F>
VEXGAME_INLINE void for_blocks(int begin, int end, F f) {
  if (end - begin < W) {
    if constexpr (W > 1) for_blocks<(W == 2 || N == 1) ? 1 : 2, W / 2>(begin, end, f);
    return;
  }
  int m = begin;
  for (; m + N * W <= end; m += N * W) f(Block<W, N>{m, m + (N - 1) * W});
  if constexpr (W > 1) {
    const int left = (end - m + W - 1) / W;
    [&]<int... K>(std::integer_sequence<int, K...>) VEXGAME_LAMBDA {
      ((left == K + 1 ? f(Block<W, K + 1>{m, end - W}) : void()), ...);
    }(std::make_integer_sequence<int, N>());
  }
}

// The largest |y[m]|, or NaN if an entry is not finite.
inline double magnitude(const double* y, int count) {
  double most = 0, poison = 0;
  int m = 0;
  if (count >= lanes) {
    Vec<lanes> top{}, zero{};
    for (; m + 4 * lanes <= count; m += 4 * lanes) {  // in pairs, which do not wait for each other
      const auto a = load<lanes>(y + m), b = load<lanes>(y + m + lanes);
      const auto c = load<lanes>(y + m + 2 * lanes), d = load<lanes>(y + m + 3 * lanes);
      const auto high = greater(greater(a, b), greater(c, d));
      top = greater(greater(high, -lesser(lesser(a, b), lesser(c, d))), top);
      zero += ((a - a) + (b - b)) + ((c - c) + (d - d));
    }
    for (; m + lanes <= count; m += lanes) {
      const auto v = load<lanes>(y + m);
      top = greater(greater(v, -v), top);
      zero += v - v;
    }
    most = largest_lane(top);
    for (int k = 0; k < lanes; ++k) poison += zero[k];
  }
  for (; m < count; ++m) {
    most = greater(greater(y[m], -y[m]), most);
    poison += y[m] - y[m];
  }
  return most + poison;
}

}  // namespace vexgame::VEXGAME_LEVEL
