// Two vectors that move in step, so that the processor has work while one waits for a result.
#pragma once

#include "machine/simd.hpp"

namespace vexgame::VEXGAME_LEVEL {

struct Lanes {
  static constexpr int size = 2 * lanes;
  Vec<lanes> a, b;

  Lanes() = default;
  VEXGAME_INLINE Lanes(double x) : a(splat<lanes>(x)), b(a) {}
  VEXGAME_INLINE Lanes(Vec<lanes> first, Vec<lanes> second) : a(first), b(second) {}
};

VEXGAME_INLINE Lanes at(const double* from) {
  return {load<lanes>(from), load<lanes>(from + lanes)};
}
VEXGAME_INLINE void store(double* to, Lanes v) { store(to, v.a), store(to + lanes, v.b); }

VEXGAME_INLINE Lanes operator+(Lanes x, Lanes y) { return {x.a + y.a, x.b + y.b}; }
VEXGAME_INLINE Lanes operator-(Lanes x, Lanes y) { return {x.a - y.a, x.b - y.b}; }
VEXGAME_INLINE Lanes operator*(Lanes x, Lanes y) { return {x.a * y.a, x.b * y.b}; }
VEXGAME_INLINE Lanes operator/(Lanes x, Lanes y) { return {x.a / y.a, x.b / y.b}; }
VEXGAME_INLINE Lanes operator-(Lanes x) { return {-x.a, -x.b}; }
VEXGAME_INLINE Lanes lesser(Lanes x, Lanes y) { return {lesser(x.a, y.a), lesser(x.b, y.b)}; }
VEXGAME_INLINE Lanes greater(Lanes x, Lanes y) { return {greater(x.a, y.a), greater(x.b, y.b)}; }
VEXGAME_INLINE Lanes square_root(Lanes x) { return {square_root(x.a), square_root(x.b)}; }

VEXGAME_INLINE Lanes positive(Lanes x) { return greater(x, Lanes(0)); }

inline double square_root(double x) { return __builtin_sqrt(x); }

// x < y ? yes : no
inline double if_less(double x, double y, double yes, double no) { return x < y ? yes : no; }
VEXGAME_INLINE Lanes if_less(Lanes x, Lanes y, Lanes yes, Lanes no) {
  return {x.a < y.a ? yes.a : no.a, x.b < y.b ? yes.b : no.b};
}

typedef std::uint64_t Bits __attribute__((vector_size(8 * lanes)));

// f on the bits of each number.
template <class F>
VEXGAME_INLINE double with_bits(double x, F f) {
  return __builtin_bit_cast(double, f(__builtin_bit_cast(std::uint64_t, x)));
}
template <class F>
VEXGAME_INLINE Lanes with_bits(Lanes x, F f) {
  return {Vec<lanes>(f(Bits(x.a))), Vec<lanes>(f(Bits(x.b)))};
}

template <class V>
VEXGAME_INLINE V absolute(V x) {
  return with_bits(x, [](auto bits) VEXGAME_LAMBDA { return bits & ~(std::uint64_t{1} << 63); });
}

// A size that is not negative, with the sign of another number.
VEXGAME_INLINE Lanes with_sign(Lanes size, Lanes sign) {
  const auto one = [](Vec<lanes> x, Vec<lanes> y) VEXGAME_LAMBDA {
    return Vec<lanes>(Bits(x) | (Bits(y) & std::uint64_t{1} << 63));
  };
  return {one(size.a, sign.a), one(size.b, sign.b)};
}

// The power of two that takes a positive x into [2, 4).
template <class V>
VEXGAME_INLINE V rough_inverse(V x) {
  return with_bits(x, [](auto bits) VEXGAME_LAMBDA { return ~bits & std::uint64_t{0x7ff} << 52; });
}

}  // namespace vexgame::VEXGAME_LEVEL
